"""A cubic B-spline read at fixed, scattered places, again and again, and the transpose of that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._native import loops
from . import kernels
from .warp import PhaseTable

_CUBICS = PhaseTable.of(kernels.bspline(3)).cubics


class Places(NamedTuple):
    """Each frame's samples lie at `(x + offset, y + offset)` among the nodes."""

    x: Sequence[np.ndarray]
    y: Sequence[np.ndarray]
    offset: float = 0.0

    def tally(self, weights: Sequence[np.ndarray], fineness: float, totals: np.ndarray) -> None:
        """Add each sample's weight to the nearest point of `totals`, which has `fineness` points to a node's step."""
        loops.tally(*self, weights, fineness, totals)


class Scattered:
    """The samples are sorted into slots, in which the loops take a vector of them at a time.

    `slots` has each sample's. Those whose taps would leave the plane share one that is never read or spread.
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
        """Put each sample's values in its slot: from planes for each frame, into (planes, slots)."""
        loops.into_slots(self.slots, frames, slotted)

    def read(self, plane: np.ndarray, values: np.ndarray) -> None:
        """Overwrite `values`, which has one for each sample."""
        slotted = np.empty(self.size, np.float32)
        slotted[-1] = 0
        loops.read_slots(*self._layout, plane, slotted)
        loops.from_slots(self.slots, self._ends, slotted, values)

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
