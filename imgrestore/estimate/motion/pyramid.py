"""A Gaussian pyramid of a frame's luma. Pixel i of level n lies at pixel `i * 2**n` of the frame."""

import numpy as np

from ..._native import loops
from ...core.area import Area, grid_of
from ...resample import kernels
from ...resample.filters import gaussian
from ...resample.warp import PhaseTable, sample

# The cubic B-spline blurs alike at every phase, so sampling with it favours no sub-pixel offset.
_EVEN_BLUR = PhaseTable.of(kernels.bspline(3))
_BORDER = 1.5
"""In a level's pixels: samples nearer to the edge than this are not valid."""
_UNMOVED = np.eye(3)


def depth_for(area: Area) -> int:
    """Enough levels to bring an area down to about a hundred pixels."""
    short, long = sorted(span.stop - span.start for span in area)
    depth = 1
    while (long > 128 and short >= 32) or short >= 72:
        short, long, depth = short // 2, long // 2, depth + 1
    return depth


def at_level(matrix: np.ndarray, level: int) -> np.ndarray:
    """The same motion in the pixels of another level; a negative level leads back."""
    factors = np.array([0.5**level, 0.5**level, 1])
    return matrix * np.outer(factors, 1 / factors)


def area_at(area: Area, level: int) -> Area:
    rows, cols = (slice(-(-span.start >> level), -(-span.stop >> level)) for span in area)
    return rows, cols


class Pyramid:
    def __init__(self, grey: np.ndarray, known: np.ndarray | None, depth: int) -> None:
        self.planes = [gaussian(grey, 0.7)]
        self._known = None if known is None else [gaussian(known, 0.7)]
        self._cache: dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]] = {}
        for _ in range(depth - 1):
            for levels in filter(None, (self.planes, self._known)):
                levels.append(gaussian(levels[-1], 1.0, 2))

    @property
    def top(self) -> int:
        return len(self.planes) - 1

    def read(
        self, level: int, x: np.ndarray, y: np.ndarray, matrix: np.ndarray = _UNMOVED
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values at `matrix @ (x, y, 1)`, in a level's pixels, and the mask of those that are valid."""
        plane, places, valid = self.planes[level], np.empty((2, x.size), np.float32), np.empty(x.size, bool)
        loops.place_points(matrix, x.ravel(), y.ravel(), len(plane), plane.shape[1], _BORDER, places, valid)
        if self._known is not None:
            valid &= sample(self._known[level], places[0], places[1], _EVEN_BLUR) > 0.8
        return sample(plane, places[0], places[1], _EVEN_BLUR).reshape(x.shape), valid.reshape(x.shape)

    def over(self, level: int, area: Area) -> tuple[np.ndarray, np.ndarray]:
        """`read` at the pixels of an area of that level; cached, since every frame is compared with the reference."""
        key = level, area[0].start, area[0].stop, area[1].start, area[1].stop
        if key not in self._cache:
            self._cache[key] = self.read(level, *grid_of(area))
        return self._cache[key]

    def through(self, matrix: np.ndarray, level: int, area: Area) -> tuple[np.ndarray, np.ndarray]:
        """`read` over an area of the reference at that level, for a frame that has moved by `matrix`."""
        return self.read(level, *grid_of(area), at_level(matrix, level))
