"""Sampling an image at arbitrary positions."""

from typing import NamedTuple

import numpy as np

from .._native import loops
from .kernels import Kernel, cubic, cubic6, linear

_PHASES = 512
"""The number of steps in one pixel at which a kernel's weights are tabulated."""


class PhaseTable(NamedTuple):
    """A kernel's weights at even steps across one pixel, as the warp loops read them."""

    weights: np.ndarray
    taps: int
    cubics: np.ndarray | None
    """Each tap's weight as a polynomial in the position's fraction, if it is a cubic: the quickest loop reads that."""

    @classmethod
    def of(cls, kernel: Kernel) -> "PhaseTable":
        # Kept just inside the pixel, because some kernels jump at its ends.
        phase = np.clip(np.linspace(0, 1, _PHASES + 1), 1e-9, 1 - 1e-9)
        weights = kernel.profile(np.arange(kernel.taps) + 1 - kernel.taps / 2 - phase[:, None])
        if kernel.normalize:
            weights = weights / weights.sum(axis=1, keepdims=True)
        cubics = np.linalg.lstsq(powers := np.vander(phase, 4), weights)[0]
        fits = kernel.taps in (2, 4, 6) and np.abs(powers @ cubics - weights).max() < 1e-8
        padded = np.pad(weights, ((0, 0), (0, -kernel.taps % 4))).astype(np.float32)
        return cls(padded, kernel.taps, np.ascontiguousarray(cubics.T.round(12), np.float32) if fits else None)


LINEAR, CUBIC, CUBIC6 = PhaseTable.of(linear()), PhaseTable.of(cubic()), PhaseTable.of(cubic6())


def sample_planes(planes: np.ndarray, x: np.ndarray, y: np.ndarray, table: PhaseTable) -> np.ndarray:
    """As `sample`, for float32 (planes, rows, columns) and a piecewise cubic kernel. The planes share the weights."""
    assert table.cubics is not None
    values, step = np.empty((len(planes), x.size), np.float32), loops.MOST_PLANES
    for first in range(0, len(planes), step):
        loops.sample_planes(planes[first : first + step], x.ravel(), y.ravel(), table.cubics, values[first:][:step])
    return values.reshape(len(planes), *x.shape)


def sample(image: np.ndarray, x: np.ndarray, y: np.ndarray, table: PhaseTable) -> np.ndarray:
    """Interpolate an image at the float32 positions (x, y), which have one or two axes.

    The result is float32, and has the positions' shape followed by the image's channels. Beyond its border the image is
    mirrored.
    """
    if table.cubics is not None and image.ndim == 2 and image.dtype == np.float32 and image.strides[0] > 0:
        return sample_planes(image[None], x, y, table)[0]
    columns, rows = np.atleast_2d(x, y)
    values = np.empty((*columns.shape, *image.shape[2:]), np.float32)
    loops.warp(image, values, columns, rows, table.weights, table.taps)
    return values.reshape(*x.shape, *image.shape[2:])
