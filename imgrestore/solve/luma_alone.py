"""A fast path for JPEG frames with subsampled chroma: only luma is solved for, and chroma is a robust mean.

    chroma = sum w_k warp(chroma_k) / sum w_k

The mean is taken at the frames' resolution, and an unsharp mask compensates for its blur. `w_k` is luma's robust
weight, reduced where frame k's chroma differs from the reference frame's.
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
from .robust import robust_initial_estimate
from .variation import Fit, joint_total_variation

_MAX_LENS_SIGMA = 0.6
"""The greatest standard deviation of the lens's PSF, in input pixels. An unsharp mask cannot undo a wider blur."""
_NEIGHBOURHOOD_SIGMA = 1.4
"""The Gaussian sigma, in input pixels, over which squared differences in chroma are averaged."""
_NOISE_TOLERANCE = 10.0
"""The squared difference in chroma that is tolerated, as a multiple of the noise's variance."""
_RANGE_TOLERANCE = 0.5
"""The further difference that is tolerated, as a fraction of chroma's local range."""
_FALSE_COLOUR_FRACTION = 0.5
"""This fraction of luma's local range counts towards chroma's, since demosaicing tints each frame's edges differently.
"""
_MIN_REFERENCE_WEIGHT = 1e-3
"""A weight that is added to the reference frame's, so that the mean is defined where no frame has data."""


def luma_suffices(problem: CameraProblem) -> bool:
    """Whether the burst is several sharp JPEG frames with subsampled chroma, all of which are in memory."""
    burst, compression = problem.burst, problem.burst.reference.compression
    if compression is None or not compression.halving:
        return False
    if problem.shape[0] != 3 or burst.reference.pattern or burst.sky or problem.pilot_scene is not None:
        return False
    widest = max(frame.psf.lens.width for frame in burst.frames)
    return problem.is_nearly_convolution and widest <= _MAX_LENS_SIGMA * problem.camera.scale


def _chroma_blur(problem: CameraProblem) -> float:
    """Return the sigma, in input pixels, of chroma's blur by the lens, the sensor and the file's subsampling."""
    frame, scale = problem.burst.reference, problem.camera.scale
    halved = frame.compression.halving if frame.compression else 0
    sensor_variance = sum(weight * offset**2 for offset, weight in problem.camera.sensor_points)
    return math.sqrt((frame.psf.lens.width**2 + sensor_variance) / scale**2 + halved * HALVING_BLUR**2)


def _mean_chroma(views: Sequence[View], weights: list[np.ndarray], variance: float) -> np.ndarray:
    """Return the robust mean of the views' chroma, as (2, rows, columns) on the first view's pixels."""
    reference, (y, x) = views[0], (axis.astype(np.float32) for axis in np.ogrid[views[0].area])
    reference_chroma = np.tensordot(CHROMA, reference.data, 1)
    squared_ranges = sum(
        np.square(local_range(plane))
        for plane in (*reference_chroma, np.float32(_FALSE_COLOUR_FRACTION) * mean_of(reference.data))
    )
    inverse_tolerance = (reference.validity > 0) / (
        np.float32(_NOISE_TOLERANCE * variance) + np.float32(_RANGE_TOLERANCE**2) * squared_ranges
    )
    total, total_weight = np.zeros_like(reference_chroma), weights[0] + np.float32(_MIN_REFERENCE_WEIGHT)
    for view, weight in zip(views[1:], weights[1:], strict=True):
        u, v = (
            np.subtract(axis, span.start, dtype=np.float32)
            for axis, span in zip(view.frame.motion.to_frame(x, y), view.area[::-1], strict=True)
        )
        inside = on_pixels(u, v, weight.shape)
        difference = sample_planes(np.tensordot(CHROMA, view.data, 1), u, v, CUBIC)
        difference -= reference_chroma
        misfit = gaussian(
            np.einsum("cyx,cyx->yx", difference, difference) * inverse_tolerance * inside, _NEIGHBOURHOOD_SIGMA
        )
        weight = sample(weight, u, v, LINEAR) * inside / (1 + np.square(np.square(misfit)))
        difference *= weight
        total += difference
        total_weight += weight
    return reference_chroma + total / total_weight


def luma_total_variation(problem: CameraProblem, iterations: int, share: float) -> Fit:
    """Minimise total variation for the mean of the colours, as a separate grey problem."""
    grey = problem.with_views(map(View.as_grey, problem.views)).mixed(np.ones((1, 1), np.float32))
    return joint_total_variation(grey, robust_initial_estimate(grey), iterations, share)


def mean_chroma(problem: CameraProblem, grey: CameraProblem) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean chroma, and the detail that an unsharp mask would add, both enlarged onto the window.

    The mean uses the robust weights of `grey`, the solved luma problem.
    """
    chroma = _mean_chroma(problem.views, [view.weight for view in grey.views], problem.scatter**2)
    detail = np.stack([plane - gaussian(plane, _chroma_blur(problem)) for plane in chroma])
    return problem.enlarged(chroma, problem.views[0].area), problem.enlarged(detail, problem.views[0].area)
