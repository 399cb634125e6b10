"""The check of every restored scene before it becomes an image: it is finite, and it has the light of its frames.

It comes before rounding, which would turn NaN into black.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..core.area import Area
from ..core.errors import ResultError
from ..model.burst import Burst
from ..model.camera import Window

_SAMPLED_ROWS = 16
_LEAST_TOLERANCE = 0.05
"""What even a flat picture may gain or lose: this share of its light, and of the range of the frames' values."""


def _area_under(burst: Burst, window: Window) -> Area:
    """The reference's pixels that a window of the result covers; at least one."""
    scale = burst.camera.scale
    rows, cols = (
        slice(min(int(start / scale), size - 1), min(math.ceil((start + length) / scale), size))
        for start, length, size in zip(window[:2], window.shape, burst.reference.shape, strict=True)
    )
    return rows, cols


def _evidence(burst: Burst, area: Area) -> Iterator[np.ndarray]:
    """Working values whose light the scene may have, the cheapest first.

    Blur and motion bring light into an area from outside it, so whole frames count too.
    """
    reference = burst.reference
    if reference.known is None:
        rows = reference.pixels[area]
        yield (rows[:: len(rows) // _SAMPLED_ROWS | 1].astype(float) - burst.levels.black) / burst.levels.unit
    yield reference.values(area)
    yield from (frame.values() for frame in burst.frames)


def finite_sum(scene: np.ndarray) -> float:
    """Raises unless every value is finite, as it must be: gaps are marked later."""
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(scene.sum())
    if not math.isfinite(total):
        raise ResultError("it is not finite")
    return total


def require_light(burst: Burst, window: Window, mean: float, extent: float) -> None:
    """`mean` is that of the scene over the window, and `extent` the range of the frames, in working values.

    Rejecting outliers moves a mean towards the median, and so by at most one standard deviation. More is a failure.
    """
    levels, low, high = burst.levels, math.inf, -math.inf
    for values in _evidence(burst, area := _area_under(burst, window)):
        own = float(values.mean(dtype=float))
        least = _LEAST_TOLERANCE * (abs(own - levels.working(0)) + extent) + levels.step / levels.unit
        tolerance = float(values.std(dtype=float)) + least
        low, high = min(low, own - tolerance), max(high, own + tolerance)
        if low <= mean <= high:
            return
    given, made = (levels.black + levels.unit * each for each in (burst.reference.values(area).mean(), mean))
    raise ResultError(f"its mean is {made:.4g}, and that of {burst.reference.name} is {given:.4g}")
