"""The noise and the background of a z-stack, and whether pages are one."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from ..core.statistics import thinned
from ..resample.filters import gaussian

_SAMPLED_ROWS = 128
"""Noise is measured in a band of so many rows."""
_CELL, _DARKEST_SHARE = 5, 0.001
"""The background is this quantile of the means of cubes of this side, corrected for their noise."""
_FEWEST_SLICES, _GRADUAL = 8, 0.4
"""Pages are slices if there are so many, and neighbours' squared difference is below this share of that at lag 3."""


def noise_of(stack: np.ndarray) -> float:
    """The noise's deviation in (slices, rows, columns), from second differences along all three axes."""
    top = max((stack.shape[1] - _SAMPLED_ROWS) // 2, 0)
    residual = stack[:, top : top + _SAMPLED_ROWS]
    for axis in np.flatnonzero(np.array(residual.shape) > 2):
        residual = np.diff(residual, 2, int(axis)) / np.float32(math.sqrt(6))
    sizes = np.abs(thinned(residual, 200_000))
    sizes = sizes[np.isfinite(sizes)]
    return math.sqrt(math.pi / 2) * float(sizes.mean()) if sizes.size else 0.0


def background_of(stack: np.ndarray, noise: float) -> float:
    """The level of the darkest part: the camera's offset, and whatever light is everywhere."""
    sides = [min(_CELL, size) for size in stack.shape]
    whole = stack[tuple(slice(size // side * side) for size, side in zip(stack.shape, sides, strict=True))]
    cubes = whole.reshape([n for size, side in zip(whole.shape, sides, strict=True) for n in (size // side, side)])
    means = cubes.mean(axis=(1, 3, 5))
    means = means[np.isfinite(means)] if np.isfinite(means).any() else stack[np.isfinite(stack)]
    bias = NormalDist().inv_cdf(_DARKEST_SHARE) * noise / math.sqrt(math.prod(sides))
    darkest = np.quantile(means, _DARKEST_SHARE) - bias
    return float(min(darkest, np.median(means)))


def change_gradually(pages: Sequence[np.ndarray]) -> bool:
    """Whether pages change gradually, as a specimen's slices do and a document's pages or a burst's frames do not."""
    if len(pages) < _FEWEST_SLICES or any(page.shape != pages[0].shape for page in pages):
        return False
    step = max(max(pages[0].shape) // 128, 2)
    small = np.array([gaussian(np.nan_to_num(page), step, step) for page in pages], float)
    near, far = (np.square(small[lag:] - small[:-lag]).mean() for lag in (1, 3))
    return bool(near < _GRADUAL * far)
