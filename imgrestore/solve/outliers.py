"""Which pixels to trust: bad pixels, and whatever does not move with the scene."""

import numpy as np

from ..core.area import Area
from ..core.colour import mean_of
from ..model.burst import Burst, Frame
from ..resample.filters import around, gaussian, local_range, median3, places_of
from ..resample.warp import LINEAR, sample

_MOST_CONSULTED = 7
_IMPULSE_DEVIATIONS, _LEAST_IMPULSE = 4.5, 0.02
"""Beside the contrast around it, an impulse exceeds so many deviations, and so much in working values."""
_LONE_SHARE = 0.04
"""Of an impulse's height: what its direct neighbours have at most. A lens gives a star's more."""
_SOFTER, _CONFIRMING = 0.15, 0.25
"""Frames whose blur has up to this much more variance, in their own pixels, confirm an impulse by this share of it."""
_NEIGHBOURHOOD = 1.4
"""A sigma, in pixels."""
_CAP, _NEARBY_LIMIT, _OWN_LIMIT = 12, 2.5, 14.0
"""In squared deviations: the most that a pixel adds to its neighbourhood, so that one bad pixel does not condemn the
others; and where the neighbourhood's mean, or a pixel's own residual, halves its weight."""


def impulses(grey: np.ndarray, noise: float, contrast_share: float = 0.7) -> tuple[np.ndarray, np.ndarray]:
    """Which pixels stand out by more than a share of the contrast around them, and the local median."""
    median = median3(grey)
    excess, allowed = grey - median, local_range(median)
    allowed *= np.float32(contrast_share)
    allowed += np.float32(_IMPULSE_DEVIATIONS * noise + _LEAST_IMPULSE)
    return np.abs(excess, out=excess) > allowed, median


def despeckled(grey: np.ndarray, noise: float) -> np.ndarray:
    """Without the specks that leave their neighbours untouched, as no star does."""
    if min(grey.shape) < 3:
        return grey
    found, median = impulses(grey, noise)
    rows, cols = places_of(found)
    lift = around(grey, rows, cols) - median[rows, cols]
    lone = np.sort(lift[1::2] / lift[4], axis=0)[-2] < _LONE_SHARE + 2 * noise / np.abs(lift[4])
    places, result = (rows[lone], cols[lone]), grey.copy()
    result[places] = median[places]
    return result


def _seen_by(frame: Frame, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A frame's mean over colours at points of the reference, at the reference's exposure."""
    u, v = (
        np.clip(axis, 0, size - 1) for axis, size in zip(frame.motion.to_frame(x, y), frame.shape[::-1], strict=True)
    )
    area = slice(int(v.min()), int(v.max()) + 2), slice(int(u.min()), int(u.max()) + 2)
    positions = (u - area[1].start).astype(np.float32), (v - area[0].start).astype(np.float32)
    return sample(frame.mean_plane(area), *positions, LINEAR)


def bad_reference_pixels(burst: Burst, area: Area, planes: np.ndarray) -> np.ndarray:
    """Specks in an area of the reference that other frames do not confirm, as they would a star."""
    grey = mean_of(planes)
    if len(burst.frames) == 1 or burst.reference.pattern or min(grey.shape) < 3:
        return np.zeros(grey.shape, bool)
    # A softer frame would fail to confirm any fine detail.
    softest = burst.reference.psf.lens.width**2 + _SOFTER * burst.camera.scale**2
    others = [frame for frame in burst.frames[1:] if frame.psf.lens.width**2 <= softest][:_MOST_CONSULTED]
    if not others:
        return despeckled(grey, burst.noise.greatest) != grey
    found, median = impulses(grey, burst.noise.greatest, 0.2)
    rows, cols = places_of(found)
    if len(rows):
        seen = np.median([_seen_by(frame, cols + area[1].start, rows + area[0].start) for frame in others], axis=0)
        found[rows, cols] = (seen - median[rows, cols]) / (grey - median)[rows, cols] < _CONFIRMING
    return found


def aliasing(residual: np.ndarray) -> np.ndarray:
    """The local variance of what alternates from pixel to pixel, as neither a bad pixel nor a passing object does.

    Stripes two pixels apart can vanish in one frame and be bold in the next.
    """
    products = np.zeros_like(residual)
    np.multiply(residual[1:], residual[:-1], out=products[1:])
    np.minimum(products[:, 1:], residual[:, 1:] * residual[:, :-1], out=products[:, 1:])
    return np.maximum(-gaussian(products, _NEIGHBOURHOOD), 0)


def pixel_weights(
    residual: np.ndarray, grey: np.ndarray, variance: float | np.ndarray, slack: float, known: np.ndarray
) -> np.ndarray:
    """`w = 1 / (1 + (nearby^4 + own^2)^2)`: a pixel and its neighbourhood must both agree with the prediction.

    Both are `r^2 / (variance + (slack * local range)^2)` over their limits, for a `residual` r of (colours, rows,
    columns). `grey` is the prediction's mean over the colours.

    Beside the noise `variance`, a share `slack` of the local contrast is forgiven, since detail that the
    scene still lacks shows up at its edges.
    """
    tolerance = local_range(grey)
    tolerance *= np.float32(slack)
    tolerance *= tolerance
    tolerance += variance
    score = np.einsum("cyx,cyx->yx", residual, residual)
    score /= tolerance
    score *= known
    nearby = gaussian(np.minimum(score, np.float32(_CAP * len(residual))), _NEIGHBOURHOOD)
    nearby *= np.float32(1 / (_NEARBY_LIMIT * len(residual)))
    np.minimum(score, 1e3, out=score)
    score *= np.float32(1 / (_OWN_LIMIT * len(residual)))
    inverse = np.square(np.square(nearby, out=nearby), out=nearby)
    inverse += np.square(score, out=score)
    inverse *= inverse
    inverse += 1
    return np.reciprocal(inverse, out=inverse)
