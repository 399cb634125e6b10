"""Small displacements between two planes, by Lucas and Kanade (1981)."""

import numpy as np

from .filters import gaussian

_WINDOW = 3.0
"""A sigma, in pixels."""


def flow_correction(
    gx: np.ndarray, gy: np.ndarray, residual: np.ndarray, weight: np.ndarray, noise: float, *, most: float = 0.3
) -> np.ndarray:
    """The local displacement (rows, columns, 2) that best explains a residual, given the prediction's gradient."""
    xx, yy, xy, xr, yr = (
        gaussian(a * b * weight, _WINDOW) for a, b in ((gx, gx), (gy, gy), (gx, gy), (gx, residual), (gy, residual))
    )
    damping = noise**2 + 0.02 * (xx + yy) + 1e-12
    xx, yy = xx + damping, yy + damping
    return np.clip(np.dstack([yy * xr - xy * yr, xx * yr - xy * xr]) / (xx * yy - xy * xy)[..., None], -most, most)
