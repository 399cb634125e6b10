"""Enlargement whose weights follow the edges in the picture (E. Kara, 2006).

Each method returns an `Enlarger`: it fills a strip of output from a float32 strip of input, given
the strip's luma on 0..255 and the position of each output row and column in it.
"""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from .._native import loops
from ..core.pixels import cast
from ..core.registry import Between
from . import kernels
from .bands import Band, apply_bands
from .grid import Axis

MARGIN = 5
"""Input pixels that a method may read beyond those under its output."""
Alpha = Annotated[float, Between(0, 1, "how much less a sample on a steep gradient weighs; 0 is the plain kernel")]


class Enlarger(NamedTuple):
    """An adaptive method. `fill(values, luma, rows, cols, out)` writes one strip of the result into `out`."""

    fill: Callable[[np.ndarray, np.ndarray, Axis, Axis, np.ndarray], None]


def _four_taps(kernel: kernels.Kernel, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each position: the index of the first of its four nearest samples, and the kernel's weights for them."""
    first = np.floor(positions).astype(np.int32) - 1
    phases, phase_of = np.unique(np.round(first - positions, 9), return_inverse=True)
    return first, kernel.response(phases[:, None] + np.arange(4)).astype(np.float32)[phase_of]


def _gates(steps: np.ndarray, axis: int, alpha: float) -> np.ndarray:
    """For each cell between samples, the factors for the weights on its two sides along `axis`.

    A side's factor is `1 / sqrt(1 + alpha * step)`, where `step` is the summed absolute luma difference beyond that
    side.
    """
    smoothness = 1 / np.sqrt(1 + np.float32(alpha) * steps)
    before, after = (smoothness[:-2], smoothness[2:]) if axis == 0 else (smoothness[:, :-2], smoothness[:, 2:])
    # Scaled to mean one: unscaled, the cubic's negative outer weights can cancel the inner ones.
    scale = 2 / (before + after)
    gates = np.empty((*scale.shape, 2), np.float32)
    np.multiply(before, scale, out=gates[..., 0])
    np.multiply(after, scale, out=gates[..., 1])
    return gates


def _gated(kernel: kernels.Kernel, alpha: float) -> Enlarger:
    """Interpolation by a kernel whose weights are multiplied by the `_gates`, so that the smoother side counts more."""

    def fill(values: np.ndarray, luma: np.ndarray, rows: Axis, cols: Axis, out: np.ndarray) -> None:
        down, across = np.abs(np.diff(luma, axis=0)), np.abs(np.diff(luma, axis=1))
        gates = _gates(down[:, 1:-2] + down[:, 2:-1], 0, alpha), _gates(across[1:-2] + across[2:-1], 1, alpha)
        taps = *_four_taps(kernel, rows.positions), *_four_taps(kernel, cols.positions)
        if values.shape[2] <= 4:
            loops.adaptive(values, out, *gates, *taps)
            return
        plane = np.empty(out.shape[:2], out.dtype)
        for channel in range(values.shape[2]):
            loops.adaptive(values[..., channel].copy(), plane, *gates, *taps)
            out[..., channel] = plane

    return Enlarger(fill)


def adaptive_linear(*, alpha: Alpha = 0.02) -> Enlarger:
    return _gated(kernels.linear(), alpha)


def adaptive_cubic(*, alpha: Alpha = 0.02) -> Enlarger:
    return _gated(kernels.cubic(), alpha)


def _between_rows(values: np.ndarray, k: float) -> np.ndarray:
    """Interpolate halfway between each row `b` and the next, `c`. The last channel is luma.

    With the rows `a` before and `d` after them, the result is `m b + (1 - m) c`, where in luma

        m = (k (c - d)^2 + 1) / (k (a - b)^2 + k (c - d)^2 + 2).
    """
    padded = np.pad(values, ((1, 2), (0, 0), (0, 0)), "edge")
    steps = np.float32(k) * np.diff(padded[..., -1:], axis=0) ** 2
    share = (steps[2:] + 1) / (steps[:-2] + steps[2:] + 2)
    return padded[2:-1] + share * (values - padded[2:-1])


def _between_columns(values: np.ndarray, k: float) -> np.ndarray:
    return _between_rows(values.swapaxes(0, 1), k).swapaxes(0, 1)


def _doubled(values: np.ndarray, k: float) -> np.ndarray:
    rows, cols, channels = values.shape
    result = np.empty((2 * rows, 2 * cols, channels), np.float32)
    beside, below = _between_columns(values, k), _between_rows(values, k)
    result[::2, ::2], result[::2, 1::2], result[1::2, ::2] = values, beside, below
    result[1::2, 1::2] = (_between_columns(below, k) + _between_rows(beside, k)) / 2
    return result


def edge_sensitive(*, k: Annotated[float, Between(0, 100, "edge sensitivity; 0 is linear")] = 0.0005) -> Enlarger:
    """Double the size by `_between_rows` as often as needed, and interpolate linearly to the exact size."""

    def fill(values: np.ndarray, luma: np.ndarray, rows: Axis, cols: Axis, out: np.ndarray) -> None:
        doublings = max(1, math.ceil(-math.log2(min(rows.step, cols.step)) - 1e-9))
        fine = np.dstack([values, luma])
        for _ in range(doublings):
            fine = _doubled(fine, k)
        bands = []
        for axis, size in zip((rows, cols), fine.shape, strict=False):
            positions = axis.positions * 2**doublings
            first = np.floor(positions)
            weights = np.stack([1 - (positions - first), positions - first], axis=1)
            bands.append(Band.folded(first.astype(np.intp), weights, size, "nearest"))
        out[...] = cast(apply_bands(fine, bands[0], bands[1])[..., :-1], out.dtype)

    return Enlarger(fill)
