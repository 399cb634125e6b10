"""Pictures cut into overlapping pieces for the networks, along the grid of their cells."""

from typing import NamedTuple

import numpy as np

from ..core.area import Area
from ..core.parallel import spans

CELL = 8
"""The networks' coarsest step: they answer alike only to pictures that are cut at multiples of it."""
_SIDE, _CONTEXT = 896, 32


class Span(NamedTuple):
    """Along one axis, in pixels from the corner of the picture's first cell, which may lie outside the picture."""

    whole: range
    core: range
    """The part for which this piece answers; the rest is its context."""
    picture: range

    def cut(self, scale: int) -> tuple[slice, tuple[int, int]]:
        """The picture's pixels that the piece holds, and how many it lacks at either end."""
        start, stop = max(self.whole.start, self.picture.start), min(self.whole.stop, self.picture.stop)
        inside = slice((start - self.picture.start) * scale, (stop - self.picture.start) * scale)
        return inside, ((start - self.whole.start) * scale, (self.whole.stop - stop) * scale)

    def core_from(self, first: int, scale: int) -> slice:
        start, stop = max(self.core.start, self.picture.start), min(self.core.stop, self.picture.stop)
        return slice((start - first) * scale, (stop - first) * scale)


def _cells(span: range, first: int = 0) -> slice:
    return slice((span.start - first) // CELL, (span.stop - first) // CELL)


class Tile(NamedTuple):
    rows: Span
    cols: Span

    @property
    def area(self) -> Area:
        """The picture's pixels that the piece holds."""
        return self.rows.cut(1)[0], self.cols.cut(1)[0]

    def padded(self, piece: np.ndarray, scale: int = 1) -> np.ndarray:
        """Those pixels, mirrored where cells reach past the picture."""
        down, across = (span.cut(scale)[1] for span in self)
        return np.pad(piece, [(0, 0), down, across], "symmetric") if any((*down, *across)) else piece

    def cut(self, planes: np.ndarray) -> np.ndarray:
        """The piece of (planes, rows, columns)."""
        return self.padded(planes[:, *self.area])

    def in_picture(self, scale: int = 1) -> tuple[slice, ...]:
        """Where the core lies in the picture, or in one `scale` times as large."""
        return tuple(span.core_from(span.picture.start, scale) for span in self)

    def in_piece(self, scale: int = 1) -> tuple[slice, ...]:
        return tuple(span.core_from(span.whole.start, scale) for span in self)

    @property
    def corner(self) -> tuple[int, int]:
        """The piece's first row and column, in the picture."""
        return self.rows.whole.start - self.rows.picture.start, self.cols.whole.start - self.cols.picture.start

    @property
    def cells(self) -> tuple[slice, ...]:
        """The piece's cells among the picture's."""
        return tuple(_cells(span.whole) for span in self)

    @property
    def core_cells(self) -> tuple[slice, ...]:
        """The core's cells among the piece's."""
        return tuple(_cells(span.core, span.whole.start) for span in self)


def cell_counts(shape: tuple[int, ...], corner: tuple[int, int]) -> tuple[int, int]:
    """`corner` is the row and column, in the picture, of any cell's corner."""
    rows, cols = (-(-(size + -start % CELL) // CELL) for size, start in zip(shape, corner, strict=True))
    return rows, cols


def tiles_of(shape: tuple[int, ...], corner: tuple[int, int], side: int = 0, context: int = _CONTEXT) -> list[Tile]:
    """In reading order. The pieces depend on the picture alone, so the number of threads changes nothing."""

    def along(size: int, start: int, count: int) -> list[Span]:
        cores = (range(each.start * CELL, each.stop * CELL) for each in spans(count, (side or _SIDE) // CELL))
        picture = range(-start % CELL, -start % CELL + size)
        return [
            Span(range(max(0, core.start - context), min(count * CELL, core.stop + context)), core, picture)
            for core in cores
        ]

    down, across = map(along, shape, corner, cell_counts(shape, corner))
    return [Tile(rows, cols) for rows in down for cols in across]
