"""How two exposures of one scene relate, from their histograms alone (Grossberg and Nayar, 2003).

More exposure keeps the order of the values, so equal quantiles show equal light whatever the tone curve is.
Values run from 0 at black to 1 where the frames clip.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._native import loops
from ...core.statistics import thinned
from ...model.burst import Frame

Response = Callable[[np.ndarray], np.ndarray]
"""From values to light, as a new array."""
CLIPPED = 0.9
"""From this value up a pixel may have been clipped: compression and interpolation ripple below white."""
_LEAST_LIGHT = 1e-6
"""Keeps the ratio of two blacks finite."""
_SHARES = (np.arange(1000) + 0.5) / 1000
VALUES = np.linspace(0, 1, 2**16, dtype=np.float32)
"""The values for which a look-up table has entries."""


def quantiles(values: np.ndarray) -> np.ndarray:
    """A thousand of the values, at even steps of rank."""
    ranked = np.sort(thinned(values, 100_000))
    return ranked[(_SHARES * len(ranked)).astype(int)]


def ranks_of(frame: Frame) -> np.ndarray:
    """The `quantiles` of a frame's working values, from a few thousand of its pixels."""
    sample = np.s_[:: math.isqrt(math.prod(frame.shape) // 10_000) | 1]
    pixels = frame.pixels[sample, sample][... if frame.known is None else frame.known[sample, sample]]
    return quantiles(frame.levels.working(0) + pixels.astype(float) / frame.levels.unit) if pixels.size else 0 * _SHARES


def looked_up(table: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The nearest entries of a table that spans 0..1."""
    result = np.empty(values.shape, np.float32)
    loops.look_up(
        table.astype(np.float32), 0, len(table) - 1, np.asarray(values, np.float32).ravel(), result.reshape(-1)
    )
    return result


def transfer(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The table that takes values with the `source` quantiles to values with the `target` quantiles."""
    levels, group = np.unique(source, return_inverse=True)
    return np.interp(VALUES, levels, np.bincount(group, target) / np.bincount(group))


def gain_between(first: np.ndarray, second: np.ndarray, response: Response) -> float:
    """The second's light over the first's, from values that match: equal quantiles, or aligned pixels.

    It is the median ratio over the upper half of the values that are not clipped, where noise matters least.
    """
    # Choosing by the darker frame's values too would favour the noise that brightens them.
    brighter = max(first, second, key=lambda values: float(values.mean()))
    if (usable := brighter < CLIPPED).any():
        middle, top = np.quantile(brighter[usable], [0.5, 0.995])
        usable &= brighter >= max(middle, top - abs(top) / 2)
    pairs = (each[usable] if usable.any() else each.mean(keepdims=True) for each in (first, second))
    ours, theirs = (np.maximum(response(each), _LEAST_LIGHT) for each in pairs)
    return float(np.median(theirs / ours))
