"""Correct the bias of clipped noise, which makes averaging or denoising pull black and white towards grey.

If the true value lies `t` standard deviations inside a limit, the mean of the clipped values lies `t Phi(t) + phi(t)`
inside it. `Phi` and `phi` are the standard normal distribution function and density.
"""

import math
from functools import cache

import numpy as np

_MAX_DISTANCE = 2.5
"""The distance from a limit, in standard deviations, within which values are corrected. The bias there is 0.002."""


@cache
def _bias_table() -> tuple[np.ndarray, np.ndarray]:
    """Tabulate the clipped mean's distance from the limit, and its bias, both in standard deviations."""
    distance = np.linspace(0, _MAX_DISTANCE, 26)
    tail_probability = np.array([math.erfc(each / math.sqrt(2)) / 2 for each in distance])
    bias = np.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi) - distance * tail_probability
    return np.r_[0, distance + bias], np.r_[0, bias]


def undo_clipping(means: np.ndarray, limit: float, deviation: float) -> None:
    """Replace denoised `means`, in place, by the true values whose clipped noisy versions have those means.

    `deviation` is the noise's standard deviation at `limit`. It is negated for an upper limit.
    """
    if not deviation or not math.isfinite(limit):
        return
    edge = limit + _MAX_DISTANCE * deviation
    near = np.flatnonzero(means < edge if deviation > 0 else means > edge)
    values = means.take(near)
    means.put(near, values - deviation * np.interp((values - limit) / deviation, *_bias_table()))
