"""`zoom --method reconstruct`: single-image super-resolution of a picture that software has downsampled."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.errors import UsageError
from ..core.parallel import Progress, part_of
from ..core.pixels import band_of, joined, without_alpha
from ..core.registry import Method
from ..estimate.bands import are_unrelated_bands
from ..estimate.compression import compression_in
from ..estimate.resolution import repeats_in
from ..estimate.screening import screened, without_hatching
from ..learned.restorer import scale_for
from ..model import psf
from ..model.burst import Burst, Frame
from ..model.camera import Camera, Window
from ..model.compression import Compression
from ..model.frames import as_frames, require_data
from ..model.noise import Noise
from ..resample import kernels
from ..resample.resize import resize
from ..solve.cleaning import Degradations, restore_by_tiles
from ..solve.options import LARGEST_SCALE
from .output import as_image

_DOWNSAMPLING_ERROR = 0.1
"""The noise level that the solver assumes, as a share of the picture's mean gradient. It stands for the unknown
downsampling kernel alone, because the picture's own grain is to be kept."""


def _enlarge_by_network(frame: Frame, image: np.ndarray, scale: int, progress: Progress) -> np.ndarray:
    """Enlarge by 2 or 4 with the network.

    Each tile is converted to the image's type at once, so that the whole result is never held as floats.
    """
    burst, degradations = (
        Burst((frame,), Camera(scale), Noise()),
        Degradations(None, compression_in(frame), lossy=frame.lossy),
    )
    result = np.empty((*burst.camera.output_shape(frame.shape), *image.shape[2:]), image.dtype)

    def store(area: Sequence[slice], core: np.ndarray) -> None:
        window = Window(area[0].start, area[1].start, *core.shape[1:])
        result[*area] = as_image(burst, core, window, [image], image.dtype)

    restore_by_tiles(frame.planes(), degradations, scale, store, partial(progress, "enlarging"))
    return result


def _enlarge_by_solver(frame: Frame, image: np.ndarray, camera: Camera, progress: Progress) -> np.ndarray:
    """Enlarge by inverting the camera model, for a PSF or a sampling grid that the network was not trained on."""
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
    burst = burst.with_noise(deviation=_DOWNSAMPLING_ERROR * burst.contrast)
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
    lossy: bool = False,
) -> np.ndarray:
    """Enlarge an image to `shape`: reconstruct it at a nearby integer scale, and resample that by Lanczos.

    `blur` is the standard deviation, in output pixels, of a Gaussian PSF to remove as well. `compression` and `lossy`
    are what the image's file states: a JPEG's tables, or that another lossy codec made it.
    """
    factors = shape[0] / image.shape[0], shape[1] / image.shape[1]
    if min(factors) < 1:
        raise UsageError("method reconstruct only enlarges; to shrink, choose a kernel such as lanczos3")
    if grid == "centres" and not blur and (repeats := repeats_in(image)):
        small, scale = repeats.dropped(image), scale_for(repeats.factor * max(factors))
        enlarged_shape = scale * len(small), scale * small.shape[1]
        return repeats.fitted(enlarge(small, enlarged_shape, blur, grid, alpha, progress), shape, alpha)
    colours = without_alpha(image, alpha)
    if not (compression or lossy) and are_unrelated_bands(colours):
        count = colours.shape[2]
        bands = ((band_of(image, index, alpha), part_of(progress, index, count)) for index in range(count))
        return joined([enlarge(band, shape, blur, grid, alpha, part) for band, part in bands])
    source = screened(image, alpha)
    (frame,) = as_frames([source.image], ["the image"], alpha)
    require_data(frame)
    frame = replace(without_hatching(frame, source.hatched), compression=compression, lossy=lossy)
    if grid == "centres" and not blur:
        result = _enlarge_by_network(frame, source.image, scale_for(max(factors)), progress)
    else:
        camera = Camera(min(math.ceil(max(factors)), LARGEST_SCALE), "box" if grid == "centres" else "point")
        frame = replace(frame, psf=psf.gaussian(blur * camera.scale / max(factors)))
        result = _enlarge_by_solver(frame, source.image, camera, progress)
    if result.shape[:2] != shape:
        result = resize(result, shape, kernels.lanczos(3), grid=grid, alpha=alpha)
    source.put_back(result, grid=grid)
    return result
