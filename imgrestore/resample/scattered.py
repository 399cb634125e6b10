"""A cubic B-spline read at fixed, scattered places, again and again, and the transpose of that."""

import numpy as np

from .._native import loops

_CUBICS = np.array([[-1, 3, -3, 1], [3, -6, 0, 4], [-3, 3, 3, 1], [1, 0, 0, 0]], np.float32) / 6
"""Each of the four taps' weights, as a polynomial in the position's fraction."""


class Scattered:
    """The samples are sorted into slots, in which the loops take a vector of them at a time.

    `slots` has each sample's. Those whose taps would leave the plane share one that is never read or spread.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, shape: tuple[int, int]) -> None:
        self.shape, self.slots = shape, np.empty(len(x), np.int64)
        starts = np.empty(shape[0] * -(-shape[1] // loops.SLOTS) + 1, np.int32)
        loops.arrange(x, y, *shape, starts, self.slots)
        self.size = int(starts[-1]) * loops.SLOTS + 1
        fractions = np.zeros((2, self.size), np.float32)
        for fraction, axis in zip(fractions, (x, y), strict=True):
            fraction[self.slots] = axis - np.floor(axis)
        self._layout = starts, fractions, _CUBICS

    def read(self, plane: np.ndarray) -> np.ndarray:
        """A value for each slot."""
        values = np.empty(self.size, np.float32)
        values[-1] = 0
        loops.read_slots(*self._layout, plane, values)
        return values

    def weigh(self, plane: np.ndarray, weights: np.ndarray, target: np.ndarray) -> None:
        """Overwrite `target` with the transpose of `read`, applied to `weights * read(plane)`.

        Empty slots must weigh zero.
        """
        self.misfit(plane, weights, np.empty((0, self.size), np.float32), np.empty(0, np.float32), target)

    def misfit(
        self, plane: np.ndarray, weights: np.ndarray, data: np.ndarray, mixture: np.ndarray, target: np.ndarray
    ) -> None:
        """As `weigh`, for `read(plane) - mixture @ data`."""
        loops.weigh_slots(*self._layout, plane, weights, data, mixture, target)
