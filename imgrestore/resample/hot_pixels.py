"""Lone values that lie far outside a picture's range, as hot pixels and cosmic rays do."""

import math

import numpy as np

from ..core.pixels import cast, finite_range
from ..core.statistics import inner_range
from .filters import around

_SAMPLES = 20_000
"""About how many values are sampled to measure a picture's range."""


def many_impulses(pixels: np.ndarray) -> float:
    """The number of isolated extreme values from which they count as impulse noise, and no longer as hot pixels."""
    return max(20, 5e-4 * pixels.size)


def exceeded_bounds(pixels: np.ndarray, widths: float) -> tuple[np.float64, np.float64] | None:
    """The picture's `inner_range`, extended at each end by `widths` times its width; None if no value lies outside."""
    stride = math.isqrt(pixels.size // _SAMPLES) | 1
    sample = pixels[::stride, ::stride].astype(float)
    if not (sample := sample[np.isfinite(sample)]).size:
        return None
    (low, high), (least, greatest) = inner_range(sample), finite_range(pixels)
    floor, ceiling = np.float64(low - widths * (high - low)), np.float64(high + widths * (high - low))
    return None if low == high or (floor <= least and greatest <= ceiling) else (floor, ceiling)


def without_hot_pixels(pixels: np.ndarray, height: float = 10) -> np.ndarray:
    """Replace each hot pixel of (rows, columns, colours) by its neighbours' median; without any, return the same array.

    A value is hot if it lies more than the width of `inner_range` outside that range, and differs from the median of
    its eight neighbours by more than `height` times their range. The core of a star fails the second test, because its
    light reaches the pixels beside it more than those at its corners.
    """
    if (bounds := exceeded_bounds(pixels, 1)) is None:
        return pixels
    floor, ceiling = bounds
    rows, cols, colours = np.nonzero(np.isfinite(pixels) & ((pixels < floor) | (pixels > ceiling)))
    near = around(pixels, rows, cols)[:, np.arange(len(rows)), colours].astype(float)
    neighbours = np.delete(near, 4, axis=0)
    with np.errstate(invalid="ignore"):
        medians = np.median(neighbours, axis=0)
        is_lone = np.abs(near[4] - medians) > height * np.ptp(neighbours, axis=0)
    if not 0 < is_lone.sum() < many_impulses(pixels):
        return pixels
    result = pixels.copy()
    result[rows[is_lone], cols[is_lone], colours[is_lone]] = cast(medians[is_lone], pixels.dtype)
    return result
