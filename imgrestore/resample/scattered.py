"""The operator `S` that evaluates a cubic B-spline at fixed, scattered positions, and products with its adjoint.

    (S c)_i = sum over nodes j of  B(p_i - j) c_j

`c` is a plane of spline coefficients, and `p_i` the position of sample i. The positions are sorted once, because a
solver applies `S` many times.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._native import loops
from . import kernels
from .warp import PhaseTable

_CUBICS = PhaseTable.of(kernels.bspline(3)).cubics


class Places(NamedTuple):
    """The positions of each frame's samples, `(x + offset, y + offset)`, in units of the spline's nodes."""

    x: Sequence[np.ndarray]
    y: Sequence[np.ndarray]
    offset: float = 0.0

    def tally(self, weights: Sequence[np.ndarray], fineness: float, totals: np.ndarray) -> None:
        """Add each sample's weight to the nearest point of `totals`, a grid with `fineness` points for each node."""
        loops.tally(*self, weights, fineness, totals)


class Scattered:
    """`S` for a plane of `shape`. The samples are sorted into slots, which the compiled loops take a vector at a time.

    `slots` holds each sample's slot. Samples whose taps would leave the plane share one last slot, which is ignored.
    """

    def __init__(self, places: Places, shape: tuple[int, int]) -> None:
        self.shape, self._ends = shape, np.cumsum([each.size for each in places.x], dtype=np.int32)
        starts = np.empty(shape[0] * -(-shape[1] // loops.SLOTS) + 1, np.int32)
        loops.count_layers(*places, *shape, starts)
        self.size = int(starts[-1]) * loops.SLOTS + 1
        self.slots, fractions = np.empty(self._ends[-1], np.int32), np.zeros((2, self.size), np.float32)
        loops.arrange(*places, *shape, starts, self.slots, fractions)
        assert _CUBICS is not None
        self._layout = starts, fractions, _CUBICS

    def place(self, frames: Sequence[np.ndarray], slotted: np.ndarray) -> None:
        """Copy each frame's planes of per-sample values into `slotted`, which is (planes, slots)."""
        loops.into_slots(self.slots, frames, slotted)

    def read(self, plane: np.ndarray, values: np.ndarray) -> None:
        """`values[:] = S plane`, in the samples' original order."""
        slotted = np.empty(self.size, np.float32)
        slotted[-1] = 0
        loops.read_slots(*self._layout, plane, slotted)
        loops.from_slots(self.slots, self._ends, slotted, values)

    def normal(self, plane: np.ndarray, weights: np.ndarray, target: np.ndarray) -> None:
        """`target[:] = S' (weights * S plane)`. The `weights` are in slots, and must be zero in the empty ones."""
        self.gradient(plane, weights, np.empty((0, self.size), np.float32), np.empty(0, np.float32), target)

    def energy(self, plane: np.ndarray, weights: np.ndarray) -> float:
        """`sum(weights * (S plane)^2)`."""
        sums = np.empty(len(plane), np.float32)
        loops.square_slots(*self._layout, plane, weights, sums)
        return float(sums.sum(dtype=float))

    def gradient(
        self, plane: np.ndarray, weights: np.ndarray, data: np.ndarray, mixture: np.ndarray, target: np.ndarray
    ) -> None:
        """`target[:] = S' (weights * (S plane - mixture @ data))`, where `data` is (planes, slots)."""
        loops.weigh_slots(*self._layout, plane, weights, data, mixture, target)
