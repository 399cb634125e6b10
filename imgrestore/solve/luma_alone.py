"""Once JPEG has halved chroma, only luma is worth solving for, and chroma is a robust mean.

    chroma = sum w_k warp(chroma_k) / sum w_k

at the frames' own size, with an unsharp mask against its blur. `w_k` is luma's robust weight, lowered where a
frame's colour is not the reference's.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..core.area import on_pixels
from ..core.colour import CHROMA, mean_of
from ..model.compression import HALVING_BLUR
from ..resample.filters import gaussian, local_range
from ..resample.warp import CUBIC, LINEAR, sample, sample_planes
from .camera_problem import CameraProblem
from .problem import View
from .robust import robust_start
from .variation import Fit, joint_variation

_WIDEST_LENS = 0.6
"""In the frames' pixels. A wider blur is more than an unsharp mask undoes."""
_NEIGHBOURHOOD, _NOISE_LIMIT, _SLACK = 1.4, 10.0, 0.5
"""Over this sigma, chroma may differ by so many times the noise's variance, and by this share of its local range."""
_FALSE_COLOUR = 0.5
"""Demosaicing tints edges differently in each frame, so this share of luma's range counts as chroma's."""
_LEAST_WEIGHT = 1e-3
"""The reference's, where no frame has data."""


def luma_suffices(problem: CameraProblem) -> bool:
    """Whether these are several sharp JPEG frames with halved chroma, all held at once."""
    burst, tables = problem.burst, problem.burst.reference.compression
    if tables is None or not tables.halving:
        return False
    if problem.shape[0] != 3 or burst.reference.pattern or burst.sky or problem.settled is not None:
        return False
    widest = max(frame.psf.lens.width for frame in burst.frames)
    return problem.fills_the_grid and widest <= _WIDEST_LENS * problem.camera.scale


def _chroma_blur(problem: CameraProblem) -> float:
    """A sigma, in the frames' pixels: of the lens, the sensor, and a file's halving of chroma."""
    frame, scale = problem.burst.reference, problem.camera.scale
    halved = frame.compression.halving if frame.compression else 0
    sensor = sum(weight * offset**2 for offset, weight in problem.camera.sensor_points)
    return math.sqrt((frame.psf.lens.width**2 + sensor) / scale**2 + halved * HALVING_BLUR**2)


def _mean_chroma(views: Sequence[View], weights: list[np.ndarray], variance: float) -> np.ndarray:
    """On the first view's pixels."""
    reference, (y, x) = views[0], (axis.astype(np.float32) for axis in np.ogrid[views[0].area])
    own = np.tensordot(CHROMA, reference.data, 1)
    ranges = sum(np.square(local_range(plane)) for plane in (*own, np.float32(_FALSE_COLOUR) * mean_of(reference.data)))
    strictness = (reference.validity > 0) / (np.float32(_NOISE_LIMIT * variance) + np.float32(_SLACK**2) * ranges)
    total, cover = np.zeros_like(own), weights[0] + np.float32(_LEAST_WEIGHT)
    for view, weight in zip(views[1:], weights[1:], strict=True):
        u, v = (
            np.subtract(axis, span.start, dtype=np.float32)
            for axis, span in zip(view.frame.motion.to_frame(x, y), view.area[::-1], strict=True)
        )
        inside = on_pixels(u, v, weight.shape)
        difference = sample_planes(np.tensordot(CHROMA, view.data, 1), u, v, CUBIC)
        difference -= own
        misfit = gaussian(np.einsum("cyx,cyx->yx", difference, difference) * strictness * inside, _NEIGHBOURHOOD)
        weight = sample(weight, u, v, LINEAR) * inside / (1 + np.square(np.square(misfit)))
        difference *= weight
        total += difference
        cover += weight
    return own + total / cover


def luma_variation(problem: CameraProblem, iterations: int, share: float) -> Fit:
    """Total variation of the colours' mean, as a problem of its own."""
    grey = problem.with_views(map(View.in_grey, problem.views)).mixed(np.ones((1, 1), np.float32))
    return joint_variation(grey, robust_start(grey), iterations, share)


def mean_chroma(problem: CameraProblem, grey: CameraProblem) -> tuple[np.ndarray, np.ndarray]:
    """Over the window, under the weights of the solved `grey`: the mean chroma, and what an unsharp mask would add."""
    chroma = _mean_chroma(problem.views, [view.weight for view in grey.views], problem.scatter**2)
    detail = np.stack([plane - gaussian(plane, _chroma_blur(problem)) for plane in chroma])
    return problem.enlarged(chroma, problem.views[0].area), problem.enlarged(detail, problem.views[0].area)
