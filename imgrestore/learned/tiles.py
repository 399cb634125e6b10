"""Cut pictures into overlapping tiles for the networks.

A tile consists of a core, whose output is kept, and a margin of context around it. The cores cover the picture without
overlap. Tiles are aligned with a grid of `CELL` x `CELL` cells, which may be offset from the picture's corner so as to
match a JPEG's blocks.
"""

from typing import NamedTuple

import numpy as np

from ..core.area import Area
from ..core.parallel import spans

CELL = 8
"""The side of a cell, in pixels. It is the networks' largest stride, so their output is invariant only to shifts by
multiples of it."""
_SIDE, _CONTEXT = 896, 32
"""The defaults, in pixels, for the greatest side of a tile's core and for the margin around it."""


class Span(NamedTuple):
    """A tile along one axis, in pixels from the start of the first cell, which may lie outside the picture."""

    extent: range
    """The core and its margins."""
    core: range
    """The part whose output is kept."""
    picture: range

    def cut(self, scale: int) -> tuple[slice, tuple[int, int]]:
        """Return the slice of the picture that the tile holds, and the padding that it needs at each end."""
        start, stop = max(self.extent.start, self.picture.start), min(self.extent.stop, self.picture.stop)
        inside = slice((start - self.picture.start) * scale, (stop - self.picture.start) * scale)
        return inside, ((start - self.extent.start) * scale, (self.extent.stop - stop) * scale)

    def core_from(self, origin: int, scale: int) -> slice:
        """Return the part of the core that lies in the picture, counted from `origin` and multiplied by `scale`."""
        start, stop = max(self.core.start, self.picture.start), min(self.core.stop, self.picture.stop)
        return slice((start - origin) * scale, (stop - origin) * scale)


def _cells(span: range, origin: int = 0) -> slice:
    return slice((span.start - origin) // CELL, (span.stop - origin) // CELL)


class Tile(NamedTuple):
    """A tile's rows and columns."""

    rows: Span
    cols: Span

    @property
    def area(self) -> Area:
        """The area of the picture that the tile holds, including its margins."""
        return self.rows.cut(1)[0], self.cols.cut(1)[0]

    def padded(self, piece: np.ndarray, scale: int = 1) -> np.ndarray:
        """Pad the planes of the tile's `area` by mirroring, where its cells reach beyond the picture."""
        down, across = (span.cut(scale)[1] for span in self)
        return np.pad(piece, [(0, 0), down, across], "symmetric") if any((*down, *across)) else piece

    def cut(self, planes: np.ndarray) -> np.ndarray:
        """Cut the padded tile from a picture of (planes, rows, columns)."""
        return self.padded(planes[:, *self.area])

    def core_in_picture(self, scale: int = 1) -> tuple[slice, ...]:
        """Return the slices of the core within the picture, enlarged by `scale`."""
        return tuple(span.core_from(span.picture.start, scale) for span in self)

    def core_in_tile(self, scale: int = 1) -> tuple[slice, ...]:
        """Return the slices of the core within the padded tile, enlarged by `scale`."""
        return tuple(span.core_from(span.extent.start, scale) for span in self)

    @property
    def corner(self) -> tuple[int, int]:
        """The padded tile's first row and column in the picture. They may be negative."""
        return self.rows.extent.start - self.rows.picture.start, self.cols.extent.start - self.cols.picture.start

    @property
    def cells(self) -> tuple[slice, ...]:
        """The slices of the tile within the picture's grid of cells."""
        return tuple(_cells(span.extent) for span in self)

    @property
    def core_cells(self) -> tuple[slice, ...]:
        """The slices of the core within the tile's grid of cells."""
        return tuple(_cells(span.core, span.extent.start) for span in self)


def cell_counts(shape: tuple[int, ...], corner: tuple[int, int]) -> tuple[int, int]:
    """Count the rows and columns of cells that cover a picture. `corner` is the (row, column) of any cell's corner."""
    rows, cols = (-(-(size + -start % CELL) // CELL) for size, start in zip(shape, corner, strict=True))
    return rows, cols


def tiles_of(shape: tuple[int, ...], corner: tuple[int, int], side: int = 0, context: int = _CONTEXT) -> list[Tile]:
    """Return the tiles that cover a picture of `shape`, in row-major order.

    `corner` is the (row, column) of any cell's corner. `side` is the greatest side of a core, or 0 for the default, and
    `context` is the margin; both are in pixels. The tiles do not depend on the number of threads, so neither does the
    result.
    """

    def along(size: int, start: int, count: int) -> list[Span]:
        cores = (range(each.start * CELL, each.stop * CELL) for each in spans(count, (side or _SIDE) // CELL))
        picture = range(-start % CELL, -start % CELL + size)
        return [
            Span(range(max(0, core.start - context), min(count * CELL, core.stop + context)), core, picture)
            for core in cores
        ]

    down, across = map(along, shape, corner, cell_counts(shape, corner))
    return [Tile(rows, cols) for rows in down for cols in across]
