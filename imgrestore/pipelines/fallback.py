"""Where a fusion does not hold, the result fades to what the reference gives as a single picture."""

import numpy as np

from ..core.area import Area, area_within, grid_of, grown_area
from ..core.findings import ReferenceAlone
from ..core.parallel import run_all, spans
from ..estimate.motion.check import belief_in_fusion
from ..estimate.survey import survey_of
from ..estimate.texture import busiest_area
from ..learned.restorer import scale_for
from ..learned.tiles import cell_counts
from ..model.burst import Burst
from ..model.compression import corner_of
from ..model.noise_map import NoiseMap
from ..resample.filters import gaussian
from ..resample.warp import CUBIC6, LINEAR, sample, sample_planes
from ..solve.cleaning import Faults, cleaned
from ..solve.options import Options
from .solving import Solution

_WIDEST_LENS = 0.75
"""In the frames' pixels. A wider blur is undone by the solver alone, however badly the frames fit."""
_SIDE, _CONTEXT = 96, 12
"""In the frames' pixels: only squares that hold a doubted region are made again."""
_SURVEYED = 384
"""The side over which the reference's own noise is read."""
_NEGLIGIBLE, _WORTH_SAYING = 0.1, 0.01
"""A region's doubt, and the picture's."""


def _alone(burst: Burst, area: Area, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The reference cleaned and enlarged by the picture network, at some of its places within an area."""
    frame, scale = burst.reference, 1 if burst.camera.scale == 1 else scale_for(burst.camera.scale)
    area = grown_area(area, _CONTEXT, frame.shape)
    planes, corner = frame.planes(area), (area[0].start, area[1].start)
    compression = frame.compression and frame.compression.scaled(1 / frame.levels.unit).from_corner(*corner)
    cells = np.zeros(cell_counts(planes.shape[1:], corner_of(compression)), np.float32)
    faults = Faults(NoiseMap.even(burst.noise, cells, len(planes)), compression, frame.lossy, frame.lossy)
    x, y = (
        scale * (axis - start) + np.float32((scale - 1) / 2) for axis, start in zip((x, y), corner[::-1], strict=True)
    )
    return sample_planes(cleaned(planes, faults, scale), x, y, CUBIC6)


def _own_noise(burst: Burst, options: Options) -> float:
    """As the reference alone shows it: between frames that do not fit, misfit passes for noise."""
    if options.noise is not None:
        return burst.noise.deviation
    area = area_within(busiest_area(burst.reference.grey(whole := options.area_in(burst.reference)), _SURVEYED), whole)
    return survey_of(burst.reference, area, burst.noise, None).deviation


def _has_a_fallback(burst: Burst, options: Options) -> bool:
    frame = burst.reference
    is_whole = not frame.pattern and frame.field is None and frame.known is None
    is_sharp = frame.psf.lens.width <= _WIDEST_LENS * burst.camera.scale
    return options.uses_learned_prior and len(burst.frames) > 1 and is_whole and is_sharp and not burst.sky


def checked_fusion(burst: Burst, solution: Solution, options: Options) -> Solution:
    """`x + (1 - belief) (alone - x)`. The scene is too large to copy, so the given solution is used up."""
    if not _has_a_fallback(burst, options):
        return solution
    (scene, picture, _), camera = solution, burst.camera
    belief, share = belief_in_fusion(burst, scene, picture)
    doubts = gaussian(np.maximum(1 - belief.regions - np.float32(_NEGLIGIBLE), 0) / np.float32(1 - _NEGLIGIBLE), 0.6)
    if not doubts.any():
        return solution
    burst = burst.with_noise(deviation=min(share * burst.noise.deviation, _own_noise(burst, options)))
    steps = np.divide(doubts.shape, picture.shape).tolist()

    def fade(part: Area) -> None:
        near = (
            slice(max(int(span.start * step) - 1, 0), int(span.stop * step) + 2)
            for span, step in zip(part, steps, strict=True)
        )
        if not doubts[*near].any():
            return
        x, y = grid_of(part)
        doubt = sample(doubts, (x + 0.5) * steps[1] - 0.5, (y + 0.5) * steps[0] - 0.5, LINEAR)
        x, y = ((axis + edge - camera.centre) / camera.scale for axis, edge in ((x, picture.left), (y, picture.top)))
        area = slice(max(int(y.min()), 0), int(y.max()) + 1), slice(max(int(x.min()), 0), int(x.max()) + 1)
        scene[:, *part] += doubt * (_alone(burst, area, x, y) - scene[:, *part])

    side = round(_SIDE * camera.scale)
    run_all(fade, [(rows, cols) for rows in spans(picture.rows, side) for cols in spans(picture.cols, side)])
    unfitted = [ReferenceAlone(belief.doubted)] * (belief.doubted >= _WORTH_SAYING)
    return Solution(scene, picture, [*solution.findings, *unfitted])
