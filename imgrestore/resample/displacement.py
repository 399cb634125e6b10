"""Small displacements between two planes, by Lucas and Kanade (1981)."""

import numpy as np

from .filters import gaussian

_WINDOW = 3.0
"""The sigma, in pixels, of the Gaussian window over which each displacement is fitted."""


def flow_correction(
    gx: np.ndarray, gy: np.ndarray, residual: np.ndarray, weight: np.ndarray, noise: float, *, most: float = 0.3
) -> np.ndarray:
    """One Lucas-Kanade step: the `d` that minimises `sum weight (residual - g . d)^2 + damping |d|^2` in each window.

    `g = (gx, gy)` is the prediction's gradient, and the damping grows with `noise`. The inputs are (rows, columns). The
    result is (rows, columns, 2), holds (dx, dy) in pixels, and is clipped to `most`.
    """
    xx, yy, xy, xr, yr = (
        gaussian(a * b * weight, _WINDOW) for a, b in ((gx, gx), (gy, gy), (gx, gy), (gx, residual), (gy, residual))
    )
    damping = noise**2 + 0.02 * (xx + yy) + 1e-12
    xx, yy = xx + damping, yy + damping
    return np.clip(np.dstack([yy * xr - xy * yr, xx * yr - xy * xr]) / (xx * yy - xy * xy)[..., None], -most, most)
