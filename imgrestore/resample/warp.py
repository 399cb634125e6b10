"""Sampling an image at arbitrary positions."""

from typing import NamedTuple

import numpy as np

from .._native import loops
from .kernels import Kernel, cubic, cubic6, linear

_PHASES = 512


class PhaseTable(NamedTuple):
    """A kernel's weights at even steps across one pixel, as the warp loops read them."""

    weights: np.ndarray
    taps: int

    @classmethod
    def of(cls, kernel: Kernel) -> "PhaseTable":
        # Kept just inside the pixel, because some kernels jump at its ends.
        phase = np.clip(np.linspace(0, 1, _PHASES + 1), 1e-9, 1 - 1e-9)
        weights = kernel.profile(np.arange(kernel.taps) + 1 - kernel.taps / 2 - phase[:, None])
        if kernel.normalize:
            weights = weights / weights.sum(axis=1, keepdims=True)
        return cls(np.pad(weights, ((0, 0), (0, -kernel.taps % 4))).astype(np.float32), kernel.taps)


LINEAR, CUBIC, CUBIC6 = PhaseTable.of(linear()), PhaseTable.of(cubic()), PhaseTable.of(cubic6())


def sample(image: np.ndarray, x: np.ndarray, y: np.ndarray, table: PhaseTable) -> np.ndarray:
    """Float32 values at float32 positions of one or two axes; beyond the border the image is mirrored."""
    columns, rows = np.atleast_2d(x, y)
    values = np.empty((*columns.shape, *image.shape[2:]), np.float32)
    loops.warp(image, values, columns, rows, *table)
    return values.reshape(*x.shape, *image.shape[2:])
