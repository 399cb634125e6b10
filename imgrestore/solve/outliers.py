"""Detect outliers: bad pixels, and anything that does not move with the scene."""

import numpy as np

from ..core.area import Area
from ..core.colour import mean_of
from ..model.burst import Burst, Frame
from ..resample.filters import around, gaussian, local_range, median3, places_of
from ..resample.warp import LINEAR, sample

_MAX_CONFIRMING_FRAMES = 7
"""The greatest number of other frames in which an impulse of the reference frame is looked for."""
_IMPULSE_DEVIATIONS = 4.5
"""The part of the impulse threshold that grows with the noise, in standard deviations."""
_MIN_IMPULSE_HEIGHT = 0.02
"""The constant part of the impulse threshold, in working values."""
_MAX_NEIGHBOUR_FRACTION = 0.04
"""An impulse is isolated if three of its four direct neighbours have less than this fraction of its height, allowing
for noise. A lens spreads more of a star's light than that.
"""
_MAX_EXTRA_BLUR_VARIANCE = 0.15
"""A frame can confirm an impulse if its PSF's variance exceeds the reference's by at most this, in input pixels^2."""
_CONFIRMING_FRACTION = 0.25
"""An impulse is real detail if the other frames' median shows at least this fraction of its height."""
_NEIGHBOURHOOD_SIGMA = 1.4
"""The Gaussian sigma over which residuals are averaged, in input pixels."""
_MAX_SCORE = 12
"""The most that one pixel's score adds to its neighbourhood, so that a bad pixel does not get its neighbours rejected.
A score is a squared residual over its tolerated variance.
"""
_NEIGHBOURHOOD_LIMIT = 2.5
"""The neighbourhood's mean score at which a pixel's weight is halved."""
_PIXEL_LIMIT = 14.0
"""The pixel's own score at which its weight is halved."""


def impulses(grey: np.ndarray, noise: float, contrast_fraction: float = 0.7) -> tuple[np.ndarray, np.ndarray]:
    """Return a mask of the pixels that differ too much from their 3x3 median, and that median.

    The threshold is `contrast_fraction` of the median's local range, plus a margin for the standard deviation `noise`.
    """
    median = median3(grey)
    excess, threshold = grey - median, local_range(median)
    threshold *= np.float32(contrast_fraction)
    threshold += np.float32(_IMPULSE_DEVIATIONS * noise + _MIN_IMPULSE_HEIGHT)
    return np.abs(excess, out=excess) > threshold, median


def despeckled(grey: np.ndarray, noise: float) -> np.ndarray:
    """Return `grey` with isolated impulses replaced by the local median. Stars stay, as they light their neighbours."""
    if min(grey.shape) < 3:
        return grey
    found, median = impulses(grey, noise)
    rows, cols = places_of(found)
    heights = around(grey, rows, cols) - median[rows, cols]
    isolated = np.sort(heights[1::2] / heights[4], axis=0)[-2] < _MAX_NEIGHBOUR_FRACTION + 2 * noise / np.abs(
        heights[4]
    )
    indices, result = (rows[isolated], cols[isolated]), grey.copy()
    result[indices] = median[indices]
    return result


def _sample_frame(frame: Frame, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Sample a frame's mean over the colours at points (x, y) of the reference frame, at the reference's exposure."""
    u, v = (
        np.clip(axis, 0, size - 1) for axis, size in zip(frame.motion.to_frame(x, y), frame.shape[::-1], strict=True)
    )
    area = slice(int(v.min()), int(v.max()) + 2), slice(int(u.min()), int(u.max()) + 2)
    positions = (u - area[1].start).astype(np.float32), (v - area[0].start).astype(np.float32)
    return sample(frame.mean_plane(area), *positions, LINEAR)


def bad_reference_pixels(burst: Burst, area: Area, planes: np.ndarray) -> np.ndarray:
    """Return a mask of the impulses in `area` of the reference frame that other frames do not show, unlike stars."""
    grey = mean_of(planes)
    if len(burst.frames) == 1 or burst.reference.pattern or min(grey.shape) < 3:
        return np.zeros(grey.shape, bool)
    # A more blurred frame would fail to confirm any fine detail.
    max_variance = burst.reference.psf.lens.width**2 + _MAX_EXTRA_BLUR_VARIANCE * burst.camera.scale**2
    others = [frame for frame in burst.frames[1:] if frame.psf.lens.width**2 <= max_variance][:_MAX_CONFIRMING_FRAMES]
    if not others:
        return despeckled(grey, burst.noise.greatest) != grey
    found, median = impulses(grey, burst.noise.greatest, 0.2)
    rows, cols = places_of(found)
    if len(rows):
        in_others = np.median(
            [_sample_frame(frame, cols + area[1].start, rows + area[0].start) for frame in others], axis=0
        )
        found[rows, cols] = (in_others - median[rows, cols]) / (grey - median)[rows, cols] < _CONFIRMING_FRACTION
    return found


def aliasing_variance(residual: np.ndarray) -> np.ndarray:
    """Return the local variance of the part of `residual` whose sign alternates from pixel to pixel.

    That part is aliasing: stripes with a period of two pixels can vanish in one frame and be strong in the next.
    Neither a bad pixel nor a moving object alternates in this way.
    """
    products = np.zeros_like(residual)
    np.multiply(residual[1:], residual[:-1], out=products[1:])
    np.minimum(products[:, 1:], residual[:, 1:] * residual[:, :-1], out=products[:, 1:])
    return np.maximum(-gaussian(products, _NEIGHBOURHOOD_SIGMA), 0)


def robust_weights(
    residual: np.ndarray, grey: np.ndarray, variance: float | np.ndarray, contrast_tolerance: float, known: np.ndarray
) -> np.ndarray:
    """Return weights in 0..1 that are high only if both a pixel and its neighbourhood agree with the prediction.

        w = 1 / (1 + (n^4 + p^2)^2)        score = r^2 / (variance + (contrast_tolerance * local range)^2)

    `r` is the `residual`, (colours, rows, columns), and the score is averaged over the colours. `p` is the pixel's
    score and `n` its neighbourhood's mean score, each divided by its limit. The local range is that of `grey`, the
    prediction's mean over the colours. It is tolerated because detail that the scene still lacks leaves residuals at
    edges. Pixels that are not `known` score zero.
    """
    tolerance = local_range(grey)
    tolerance *= np.float32(contrast_tolerance)
    tolerance *= tolerance
    tolerance += variance
    score = np.einsum("cyx,cyx->yx", residual, residual)
    score /= tolerance
    score *= known
    neighbourhood = gaussian(np.minimum(score, np.float32(_MAX_SCORE * len(residual))), _NEIGHBOURHOOD_SIGMA)
    neighbourhood *= np.float32(1 / (_NEIGHBOURHOOD_LIMIT * len(residual)))
    np.minimum(score, 1e3, out=score)
    score *= np.float32(1 / (_PIXEL_LIMIT * len(residual)))
    inverse_weight = np.square(np.square(neighbourhood, out=neighbourhood), out=neighbourhood)
    inverse_weight += np.square(score, out=score)
    inverse_weight *= inverse_weight
    inverse_weight += 1
    return np.reciprocal(inverse_weight, out=inverse_weight)
