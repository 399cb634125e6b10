"""A cubic B-spline read at fixed, scattered places, again and again, and the transpose of that."""

from collections.abc import Sequence

import numpy as np

from .._native import loops
from . import kernels
from .warp import PhaseTable

_CUBICS = PhaseTable.of(kernels.bspline(3)).cubics


class Scattered:
    """The samples are sorted into slots, in which the loops take a vector of them at a time.

    `slots` has each sample's. Those whose taps would leave the plane share one that is never read or spread.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, ends: Sequence[int], shape: tuple[int, int]) -> None:
        """`ends` says where each frame's samples end."""
        self.shape, self.slots, self._ends = shape, np.empty(len(x), np.int32), np.array(ends, np.int32)
        starts = np.empty(shape[0] * -(-shape[1] // loops.SLOTS) + 1, np.int32)
        loops.arrange(x, y, self._ends, *shape, starts, self.slots)
        self.size = int(starts[-1]) * loops.SLOTS + 1
        fractions = np.zeros((2, self.size), np.float32)
        for fraction, axis in zip(fractions, (x, y), strict=True):
            self.place(np.subtract(axis, whole := np.floor(axis), out=whole), fraction)
        assert _CUBICS is not None
        self._layout = starts, fractions, _CUBICS

    def place(self, values: np.ndarray, slotted: np.ndarray) -> None:
        """Put each sample's value in its slot."""
        loops.reorder(self.slots, self._ends, True, values, slotted)

    def read(self, plane: np.ndarray, values: np.ndarray) -> None:
        """Overwrite `values`, which has one for each sample."""
        slotted = np.empty(self.size, np.float32)
        slotted[-1] = 0
        loops.read_slots(*self._layout, plane, slotted)
        loops.reorder(self.slots, self._ends, False, slotted, values)

    def normal(self, plane: np.ndarray, weights: np.ndarray, target: np.ndarray) -> None:
        """Overwrite `target` with the transpose of `read`, applied to `weights * read(plane)`.

        `weights` are in slots, and the empty ones must weigh zero.
        """
        self.gradient(plane, weights, np.empty((0, self.size), np.float32), np.empty(0, np.float32), target)

    def energy(self, plane: np.ndarray, weights: np.ndarray) -> float:
        """The sum of `weights * read(plane)**2`."""
        sums = np.empty(len(plane), np.float32)
        loops.square_slots(*self._layout, plane, weights, sums)
        return float(sums.sum(dtype=float))

    def gradient(
        self, plane: np.ndarray, weights: np.ndarray, data: np.ndarray, mixture: np.ndarray, target: np.ndarray
    ) -> None:
        """As `normal`, for `read(plane) - mixture @ data`."""
        loops.weigh_slots(*self._layout, plane, weights, data, mixture, target)
