"""`zoom --method reconstruct`: one picture that software has reduced in, a larger one out."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.errors import UsageError
from ..core.parallel import Progress
from ..core.registry import Method
from ..estimate.noise.stabilisation import stabilised
from ..estimate.picture import lone_burst
from ..estimate.texture import contrast
from ..methods import auto
from ..model import psf
from ..model.camera import Camera
from ..model.frames import as_frames
from ..resample import kernels
from ..resample.resize import resize
from ..solve.alternation import SINGLE_PASS
from ..solve.options import LARGEST_SCALE
from .output import as_image
from .solving import solve

_REDUCTION_ERROR = 0.1
"""The picture's grain is kept: only the doubt about how it was reduced counts as noise, as a share of its contrast."""
_ON_SAMPLES = Method("reconstruct", auto.full, ("zoom",), "The default method", whole_camera=True)
_ON_CENTRES = _ON_SAMPLES._replace(function=partial(auto.full, prior="enlarger", schedule=SINGLE_PASS))


def enlarge(
    image: np.ndarray, shape: tuple[int, int], blur: float, grid: str, alpha: bool | None, progress: Progress
) -> np.ndarray:
    """Solved at the next whole scale, up to the largest that the solver takes, and resampled from there."""
    factors = shape[0] / image.shape[0], shape[1] / image.shape[1]
    if min(factors) < 1:
        raise UsageError("method reconstruct only enlarges; to shrink, choose a kernel such as lanczos3")
    scale = min(math.ceil(max(factors)), LARGEST_SCALE)
    sensor, method = ("cubic", _ON_CENTRES) if grid == "centres" else ("point", _ON_SAMPLES)
    (frame,) = as_frames([image], ["the image"], alpha)
    frame, area = (
        replace(frame, psf=psf.gaussian(blur * scale / max(factors))),
        np.s_[0 : len(image), 0 : image.shape[1]],
    )

    burst = replace(lone_burst(frame, Camera(scale, sensor), area), contrast=contrast(frame.grey()))
    burst = burst.with_noise(deviation=_REDUCTION_ERROR * burst.contrast)
    if not frame.psf.is_sharp:
        burst = stabilised(burst, area) or burst

    scene, window, _ = solve(burst, area, method, progress)

    result = as_image(burst, scene, window, [image], image.dtype)
    return result if result.shape[:2] == shape else resize(result, shape, kernels.lanczos(3), grid=grid, alpha=alpha)
