"""The blur of marks on a plain ground, such as print or stars, which have no clean steps to measure.

Ink only darkens paper and stars only brighten the sky. Under too wide a blur, no such marks can explain the picture.
"""

import math

import numpy as np

from ..resample.filters import gaussian
from .statistics import thinned

_ROUNDS, _STEEP = 50, 0.1
_VARIANCES = np.array([0, 0.06, 0.13, 0.2, 0.3, 0.42, 0.56, 0.75, 1, 1.4, 2, 3])
"""The blurs that are tried, in units of the scale squared."""


def _marks(grey: np.ndarray) -> np.ndarray | None:
    """How far each pixel stands out from the ground; None unless much of the picture lies at one end of its range."""
    values = thinned(grey)
    for sign in (1, -1):
        low, ground, high = np.quantile(sign * values, [0.01, 0.15, 0.999]).tolist()
        reach = 0.04 * (high - low)
        if ground - low < 2 * reach and (np.abs(sign * values - ground) < reach).mean() > 0.25:
            level = float(np.median(sign * values[np.abs(sign * values - ground) < reach]))
            return (sign * grey - level) / np.float32(high - low)
    return None


def _misfit(marks: np.ndarray, variance: float) -> float:
    """What the best non-negative marks under a Gaussian blur leave unexplained, as a share of the fine detail."""
    sigma, scene = math.sqrt(variance), np.maximum(marks, 0)
    ahead, wanted = scene, gaussian(marks, sigma)
    for index in range(_ROUNDS):
        scene, previous = np.maximum(ahead + wanted - gaussian(gaussian(ahead, sigma), sigma), 0), scene
        ahead = scene + np.float32(index / (index + 3)) * (scene - previous)
    left = gaussian(scene, sigma) - np.maximum(marks, 0)
    return float(
        np.linalg.norm(left - gaussian(left, 2 * sigma)) / (np.linalg.norm(marks - gaussian(marks, 2 * sigma)) + 1e-9)
    )


def widest_possible_variance(fused: np.ndarray, scale: float) -> float | None:
    """The blur at which the misfit starts to climb; None unless it then climbs steeply, as it does for thin marks."""
    # Smoothed, to drop the fine detail that the prior made up.
    smoothing = 0.35 * scale
    marks = _marks(gaussian(fused, smoothing))
    if marks is None:
        return None
    variances, misfits = _VARIANCES * scale**2, [_misfit(marks, smoothing**2)]
    tolerated = 2.2 * misfits[0] + 0.02
    for index, variance in enumerate(variances[1:].tolist(), 1):
        misfits.append(_misfit(marks, variance + smoothing**2))
        if misfits[-1] > tolerated:
            knee = float(np.interp(tolerated, misfits[-2:], variances[index - 1 : index + 1]))
            return knee if _misfit(marks, 1.6 * knee + 0.3 + smoothing**2) > tolerated + _STEEP else None
    return None
