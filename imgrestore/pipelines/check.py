"""Sanity checks of every restored scene: it must be finite, and have about the mean brightness of its frames.

The checks come before rounding to integers, which would turn NaN into black.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..core.area import Area
from ..core.errors import ResultError
from ..model.burst import Burst
from ..model.camera import Window

_SAMPLED_ROWS = 16
"""The first and cheapest comparison samples about this many rows of the reference."""
_LEAST_TOLERANCE = 0.05
"""The change of mean that is allowed even in a flat picture, as a share of its mean plus the frames' range."""


def _area_under(burst: Burst, window: Window) -> Area:
    """Return the area of the reference that a window of the result covers. It holds at least one pixel."""
    scale = burst.camera.scale
    rows, cols = (
        slice(min(int(start / scale), size - 1), min(math.ceil((start + length) / scale), size))
        for start, length, size in zip(window[:2], window.shape, burst.reference.shape, strict=True)
    )
    return rows, cols


def _input_samples(burst: Burst, area: Area) -> Iterator[np.ndarray]:
    """Yield samples of the input, in working values, with whose mean the scene's may agree. The cheapest comes first.

    Blur and motion bring light into an area from outside it, so whole frames are included.
    """
    reference = burst.reference
    if reference.known is None:
        rows = reference.pixels[area]
        yield (rows[:: len(rows) // _SAMPLED_ROWS | 1].astype(float) - burst.levels.black) / burst.levels.unit
    yield reference.values(area)
    yield from (frame.values() for frame in burst.frames)


def finite_sum(scene: np.ndarray) -> float:
    """Return the scene's sum, or raise `ResultError` if it is not finite.

    A valid scene holds no NaN at this point, because missing data is marked later.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(scene.sum())
    if not math.isfinite(total):
        raise ResultError("it is not finite")
    return total


def require_mean_preserved(burst: Burst, window: Window, mean: float, extent: float) -> None:
    """Raise `ResultError` if the scene's mean is too far from the input's.

    `mean` is the scene's mean over `window`, and `extent` is the range of the frames' values, both in working values.
    Rejecting outliers moves a mean towards the median, which is at most one standard deviation away. So the tolerance
    is one standard deviation, plus `_LEAST_TOLERANCE` and one quantisation step.
    """
    levels, low, high = burst.levels, math.inf, -math.inf
    for values in _input_samples(burst, area := _area_under(burst, window)):
        input_mean = float(values.mean(dtype=float))
        margin = _LEAST_TOLERANCE * (abs(input_mean - levels.working(0)) + extent) + levels.step / levels.unit
        tolerance = float(values.std(dtype=float)) + margin
        low, high = min(low, input_mean - tolerance), max(high, input_mean + tolerance)
        if low <= mean <= high:
            return
    expected, found = (levels.black + levels.unit * each for each in (burst.reference.values(area).mean(), mean))
    raise ResultError(f"its mean is {found:.4g}, and that of {burst.reference.name} is {expected:.4g}")
