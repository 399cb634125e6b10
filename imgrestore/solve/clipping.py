"""Noise that a file has clipped is lopsided, so what is left of it when it is averaged draws black and white to grey.

At `t` deviations inside a limit, the mean lies `t Phi(t) + phi(t)` inside it.
"""

import math
from functools import cache

import numpy as np

_REACH = 2.5
"""In deviations. Further from a limit, the mean errs by under a five-hundredth of one."""


@cache
def _distances() -> tuple[np.ndarray, np.ndarray]:
    """From a limit, in deviations: the mean's, and by how much that exceeds the true value's."""
    true = np.linspace(0, _REACH, 26)
    beyond = np.array([math.erfc(each / math.sqrt(2)) / 2 for each in true])
    excess = np.exp(-(true**2) / 2) / math.sqrt(2 * math.pi) - true * beyond
    return np.r_[0, true + excess], np.r_[0, excess]


def undo_clipping(means: np.ndarray, limit: float, deviation: float) -> None:
    """Moves cleaned values to those whose clipped noise has these means.

    `deviation` is the noise's at the limit, and negative if that is an upper one.
    """
    if not deviation or not math.isfinite(limit):
        return
    edge = limit + _REACH * deviation
    near = np.flatnonzero(means < edge if deviation > 0 else means > edge)
    values = means.take(near)
    means.put(near, values - deviation * np.interp((values - limit) / deviation, *_distances()))
