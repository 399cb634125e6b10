"""`zoom --method reconstruct`: one picture that software has reduced in, a larger one out."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.errors import UsageError
from ..core.parallel import Progress, part_of, run_all
from ..core.pixels import band_of, joined, without_alpha
from ..core.registry import Method
from ..estimate.bands import are_unrelated_bands
from ..estimate.compression import compression_in
from ..estimate.screening import screened, without_hatching
from ..learned.tiles import Tile
from ..model import psf
from ..model.burst import Burst, Frame
from ..model.camera import Camera, Window
from ..model.compression import Compression
from ..model.frames import as_frames, require_data
from ..model.noise import Noise
from ..resample import kernels
from ..resample.resize import resize
from ..solve.enlarging import doubled_core, tiles_to_double
from ..solve.options import LARGEST_SCALE
from .output import as_image

_MOST_DOUBLINGS, _SHORTFALL = 3, 0.2
"""Interpolation makes up what is left beyond so many, or within this share of one."""
_REDUCTION_ERROR = 0.1
"""The picture's grain is kept: only the doubt about how it was reduced counts as noise, as a share of its contrast."""


def _by_doubling(frame: Frame, image: np.ndarray, factor: float, progress: Progress) -> np.ndarray:
    """Only the last pass makes pixels of the image's type, a tile at a time; only the first sees the compression."""
    passes = min(max(math.ceil(math.log2(factor) - _SHORTFALL), 1), _MOST_DOUBLINGS)
    planes, compression, done = frame.planes(), compression_in(frame), [0]
    burst, work = Burst((frame,), Camera(2**passes), Noise()), planes[0].size * (4**passes - 1) // 3

    def double(store: Callable[[tuple[slice, ...], np.ndarray], None]) -> None:
        def one(tile: Tile) -> None:
            store(tile.in_picture(2), core := doubled_core(planes, tile, compression))
            done.append(core[0].size // 4)
            progress("enlarging", sum(done) / work)

        run_all(one, tiles_to_double(planes.shape[1:], compression))

    for _ in range(passes - 1):
        larger = np.empty((len(planes), 2 * planes.shape[1], 2 * planes.shape[2]), np.float32)
        double(lambda area, core, larger=larger: np.copyto(larger[:, *area], core))  # type: ignore[misc]
        planes, compression = larger, None
    result = np.empty((*burst.camera.output_shape(frame.shape), *image.shape[2:]), image.dtype)

    def finish(area: tuple[slice, ...], core: np.ndarray) -> None:
        window = Window(area[0].start, area[1].start, *core.shape[1:])
        result[area] = as_image(burst, core, window, [image], image.dtype)

    double(finish)
    return result


def _by_solving(frame: Frame, image: np.ndarray, camera: Camera, progress: Progress) -> np.ndarray:
    """For a lens or a grid that the enlarging network does not know."""
    # Imported here, because most zooms need none of the solver.
    from ..estimate.noise.stabilisation import stabilised
    from ..estimate.picture import lone_burst, with_planes
    from ..estimate.survey import survey_of
    from ..estimate.texture import contrast
    from ..methods import auto
    from .solving import solve

    area = np.s_[0 : len(image), 0 : image.shape[1]]
    if compression_in(frame):
        frame = with_planes(frame, survey_of(frame, area, Noise(), 0).cleaned(), area)
    burst = replace(lone_burst(frame, camera, area), contrast=contrast(frame.grey()))
    burst = burst.with_noise(deviation=_REDUCTION_ERROR * burst.contrast)
    if not frame.psf.is_sharp:
        burst = stabilised(burst, area) or burst
    scene, window, _ = solve(burst, area, Method("reconstruct", auto.full, (), "", whole_camera=True), progress)
    return as_image(burst, scene, window, [image], image.dtype)


def enlarge(
    image: np.ndarray,
    shape: tuple[int, int],
    blur: float,
    grid: str,
    alpha: bool | None,
    progress: Progress,
    compression: Compression | None = None,
) -> np.ndarray:
    """Made at a whole scale near the wanted one, and resampled from there."""
    factors = shape[0] / image.shape[0], shape[1] / image.shape[1]
    if min(factors) < 1:
        raise UsageError("method reconstruct only enlarges; to shrink, choose a kernel such as lanczos3")
    colours = without_alpha(image, alpha)
    if not compression and are_unrelated_bands(colours):
        count = colours.shape[2]
        bands = ((band_of(image, index, alpha), part_of(progress, index, count)) for index in range(count))
        return joined([enlarge(band, shape, blur, grid, alpha, part) for band, part in bands])
    source = screened(image, alpha)
    (frame,) = as_frames([source.image], ["the image"], alpha)
    require_data(frame)
    frame = replace(without_hatching(frame, source.hatched), compression=compression)
    if grid == "centres" and not blur:
        result = _by_doubling(frame, source.image, max(factors), progress)
    else:
        camera = Camera(min(math.ceil(max(factors)), LARGEST_SCALE), "box" if grid == "centres" else "point")
        frame = replace(frame, psf=psf.gaussian(blur * camera.scale / max(factors)))
        result = _by_solving(frame, source.image, camera, progress)
    if result.shape[:2] != shape:
        result = resize(result, shape, kernels.lanczos(3), grid=grid, alpha=alpha)
    source.put_back(result, grid=grid)
    return result
