"""The fallback for regions where a fused result does not predict its frames, as when their motion was misjudged.

Those regions are blended with a single-frame restoration of the reference.
"""

import numpy as np

from ..core.area import Area, area_within, grid_of, grown_area
from ..core.findings import ReferenceAlone
from ..core.parallel import run_all, spans
from ..estimate.motion.check import fusion_confidence
from ..estimate.survey import survey_of
from ..estimate.texture import busiest_area
from ..learned.restorer import scale_for
from ..learned.tiles import cell_counts
from ..model.burst import Burst
from ..model.compression import corner_of
from ..model.noise_map import NoiseMap
from ..resample.filters import gaussian
from ..resample.warp import CUBIC6, LINEAR, sample, sample_planes
from ..solve.cleaning import Degradations, cleaned
from ..solve.options import Options
from .solving import Solution

_WIDEST_PSF = 0.75
"""The widest PSF that allows a fallback, as a standard deviation in input pixels. Only the solver undoes a wider blur,
so its result is kept however badly the frames fit."""
_SIDE, _CONTEXT = 96, 12
"""In input pixels: the side of a tile, and the margin that the network sees around it. Only tiles that hold a region of
low confidence are restored again."""
_NOISE_SIDE = 384
"""The side of the square in which the reference's own noise is estimated, in input pixels."""
_TOLERANCE = 0.1
"""A region whose confidence is within this distance of 1 keeps the fused result."""
_LEAST_REPORTED_SHARE = 0.01
"""The fallback is reported if it makes up at least this share of the picture."""


def _restore_reference(burst: Burst, area: Area, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Denoise and enlarge an `area` of the reference with the single-picture network, and sample it at (x, y).

    `x` and `y` are in the reference's pixels. The result is (colours, *x.shape), in working values.
    """
    frame, scale = burst.reference, 1 if burst.camera.scale == 1 else scale_for(burst.camera.scale)
    area = grown_area(area, _CONTEXT, frame.shape)
    planes, corner = frame.planes(area), (area[0].start, area[1].start)
    compression = frame.compression and frame.compression.scaled(1 / frame.levels.unit).from_corner(*corner)
    cells = np.zeros(cell_counts(planes.shape[1:], corner_of(compression)), np.float32)
    faults = Degradations(NoiseMap.even(burst.noise, cells, len(planes)), compression, frame.lossy, frame.lossy)
    x, y = (
        scale * (axis - start) + np.float32((scale - 1) / 2) for axis, start in zip((x, y), corner[::-1], strict=True)
    )
    return sample_planes(cleaned(planes, faults, scale), x, y, CUBIC6)


def _reference_noise(burst: Burst, options: Options) -> float:
    """Return the noise's standard deviation in the reference alone, in working values.

    The burst's estimate comes from differences between frames, so misregistration inflates it.
    """
    if options.noise is not None:
        return burst.noise.deviation
    area = area_within(
        busiest_area(burst.reference.grey(whole := options.area_in(burst.reference)), _NOISE_SIDE), whole
    )
    return survey_of(burst.reference, area, burst.noise, None).deviation


def _has_a_fallback(burst: Burst, options: Options) -> bool:
    """Whether the single-picture network can stand in for the solver on this burst."""
    frame = burst.reference
    is_complete = not frame.pattern and frame.field is None and frame.known is None
    is_sharp = frame.psf.lens.width <= _WIDEST_PSF * burst.camera.scale
    return options.uses_learned_prior and len(burst.frames) > 1 and is_complete and is_sharp and not burst.sky


def fall_back_to_reference(burst: Burst, solution: Solution, options: Options) -> Solution:
    """Blend the fused scene `x` with the reference's single-frame restoration `r`: `x + w (r - x)`.

    The weight `w` is about one minus the confidence in each region. The scene is too large to copy, so `solution.scene`
    is changed in place.
    """
    if not _has_a_fallback(burst, options):
        return solution
    (scene, window, _), camera = solution, burst.camera
    confidence, noise_factor = fusion_confidence(burst, scene, window)
    weights = gaussian(np.maximum(1 - confidence.regions - np.float32(_TOLERANCE), 0) / np.float32(1 - _TOLERANCE), 0.6)
    if not weights.any():
        return solution
    burst = burst.with_noise(deviation=min(noise_factor * burst.noise.deviation, _reference_noise(burst, options)))
    cells_per_pixel = np.divide(weights.shape, window.shape).tolist()

    def blend(tile: Area) -> None:
        near = (
            slice(max(int(span.start * step) - 1, 0), int(span.stop * step) + 2)
            for span, step in zip(tile, cells_per_pixel, strict=True)
        )
        if not weights[*near].any():
            return
        x, y = grid_of(tile)
        weight = sample(weights, (x + 0.5) * cells_per_pixel[1] - 0.5, (y + 0.5) * cells_per_pixel[0] - 0.5, LINEAR)
        x, y = ((axis + edge - camera.centre) / camera.scale for axis, edge in ((x, window.left), (y, window.top)))
        area = slice(max(int(y.min()), 0), int(y.max()) + 1), slice(max(int(x.min()), 0), int(x.max()) + 1)
        scene[:, *tile] += weight * (_restore_reference(burst, area, x, y) - scene[:, *tile])

    side = round(_SIDE * camera.scale)
    run_all(blend, [(rows, cols) for rows in spans(window.rows, side) for cols in spans(window.cols, side)])
    findings = [ReferenceAlone(confidence.doubted)] * (confidence.doubted >= _LEAST_REPORTED_SHARE)
    return Solution(scene, window, [*solution.findings, *findings])
