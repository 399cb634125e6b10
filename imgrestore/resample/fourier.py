"""A kernel's figures of merit, computed from the kernel itself."""

from typing import NamedTuple

import numpy as np

from .kernels import Kernel

_STEPS = 256
"""The number of points in one pixel at which a kernel is sampled for integration."""


class Figures(NamedTuple):
    interpolates: bool
    """Whether the kernel is one at zero, and zero at every other whole distance."""
    sum_error: float
    """Greatest departure of the raw weights' sum from one."""
    passband_deviation: float
    """Greatest departure of the gain from one below a quarter of the sampling rate."""
    cutoff_gain: float
    """The gain at the Nyquist frequency, half a cycle a sample."""
    cutoff_slope: float
    """The gain's derivative there."""
    side_lobe: float
    """Greatest gain at or above the sampling rate."""


def _sampled(kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
    """Mid-point samples, so that none falls on a jump."""
    reach = int(np.ceil(kernel.radius)) * _STEPS
    x = (np.arange(-reach, reach) + 0.5) / _STEPS
    return x, kernel.response(x)


def frequency_response(kernel: Kernel, frequencies: np.ndarray) -> np.ndarray:
    """The gain at each frequency, in cycles a sample."""
    x, weights = _sampled(kernel)
    right = x > 0
    return np.cos(2 * np.pi * np.outer(frequencies, x[right])) @ weights[right] * 2 / _STEPS


def figures(kernel: Kernel) -> Figures:
    whole = np.arange(-int(kernel.radius), int(kernel.radius) + 1, dtype=float)
    below, cutoff, above = frequency_response(kernel, np.array([0.499, 0.5, 0.501]))
    return Figures(
        interpolates=bool(np.allclose(kernel.response(whole), whole == 0, atol=1e-6)),
        sum_error=float(np.abs(_sampled(kernel)[1].reshape(-1, _STEPS).sum(axis=0) - 1).max()),
        passband_deviation=float(np.abs(frequency_response(kernel, np.linspace(0, 0.25, 26)) - 1).max()),
        cutoff_gain=float(cutoff),
        cutoff_slope=float((above - below) / 0.002),
        side_lobe=float(np.abs(frequency_response(kernel, np.linspace(1, 3, 201))).max()),
    )
