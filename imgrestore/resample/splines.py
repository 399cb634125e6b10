"""B-spline interpolation (Unser, 1999): a prefilter turns the samples into the coefficients of the basis functions."""

from functools import lru_cache
from typing import Annotated

import numpy as np

from .._native import loops
from ..core.errors import UsageError
from ..core.registry import Between
from .bands import fold
from .filters import correlate
from .kernels import Kernel, bspline

_NEGLIGIBLE = 2e-8
"""The prefilter's impulse response is cut off below this value, which float32 could not resolve beside one."""


@lru_cache(maxsize=64)
def spline(
    degree: int,
    *,
    window: Annotated[int | None, Between(3, 99, "find each coefficient from this many samples (odd)")] = None,
    smooth: Annotated[float, Between(0, 1e4, "weight of the roughness penalty; 0 interpolates")] = 0.0,
) -> Kernel:
    """The spline whose coefficients are the samples filtered by `1 / (B(z) + smooth * roughness(z))`."""
    if window is not None and window % 2 == 0:
        raise UsageError(f"parameter window must be odd, not {window}")
    basis = bspline(degree)
    if degree < 2 and not smooth:
        return basis
    knots = np.arange(-(degree // 2), degree // 2 + 1)
    sampled = basis.profile(knots.astype(float))
    turn = np.linspace(0, np.pi, 2049)
    roughness = (2 - 2 * np.cos(turn)) ** (degree // 2 + 1)
    half = np.fft.irfft(1 / (np.cos(np.outer(turn, knots)) @ sampled + smooth * roughness))[:2048]
    half = half[: np.flatnonzero(np.abs(half) > _NEGLIGIBLE)[-1] + 1]
    response = np.concatenate([half[:0:-1], half])
    if window is not None:
        # Solving on a window with mirrored ends folds the full response into that window.
        offsets = np.arange(len(response)) - len(response) // 2
        response = np.bincount(fold(offsets + window // 2, window, "mirror"), response, window)
    poles = () if smooth or window else tuple(float(root.real) for root in np.roots(sampled) if abs(root) < 1)
    return basis._replace(prefilter=response / response.sum(), poles=poles, stepped=False)


def coefficients(samples: np.ndarray, kernel: Kernel) -> np.ndarray:
    """Prefilter float32 samples, in place where possible. They are exact `kernel.radius` away from the ends."""
    if kernel.prefilter is None:
        return samples
    if not kernel.poles:
        return correlate(samples, kernel.prefilter, kernel.prefilter)
    for pole in kernel.poles:
        loops.spline_recursion(samples, pole)
    return samples
