"""The noise and focus networks' readings for each 8x8 cell of a picture. Cells lie on the JPEG blocks, if any."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.colour import mean_of
from ..core.parallel import run_all
from ..learned.networks import network
from ..learned.planes import cell_means, doubled, luma_and_chroma
from ..learned.tiles import CELL, Tile, tiles_of
from ..model.compression import Compression, codec_conditioning, corner_of
from ..resample.filters import gaussian

_SIDE, _NOISE_CONTEXT, _FOCUS_CONTEXT = 768, 24, 56
"""In pixels: a tile's side, and the margin that each of the two networks needs around it."""
_FINE = 2.0
"""The sigma, in pixels, of the blur that removes what counts as fine detail."""
_OVER_QUIETEST = 8.0
"""A cell's deviation is at most this multiple of the root mean square step along its quietest row or column."""
_LEAST_LOG, _GREATEST_LOG = -20, 5
"""Bounds on the logarithm of a deviation. Training covered far less, so a reading outside them counts as unknown."""


class NoiseReading(NamedTuple):
    """Each is (count, cell rows, cell columns), in the picture's units."""

    logs: np.ndarray
    """The logarithm of the noise's deviation, in luma and in chroma."""
    errors: np.ndarray
    """The mean absolute error that the network expects of each logarithm."""
    means: np.ndarray
    """Each colour's mean."""
    spread: np.ndarray
    """Each colour's standard deviation."""
    usable: np.ndarray
    """One where every pixel holds data and the reading is within bounds, and zero elsewhere."""


def _by_tiles(read: Callable[[Tile], Sequence[np.ndarray]], tiles: Sequence[Tile]) -> list[np.ndarray]:
    parts = run_all(lambda tile: [part[:, *tile.core_cells] for part in read(tile)], tiles)
    across = sum(tile.rows == tiles[0].rows for tile in tiles)
    rows = [parts[first : first + across] for first in range(0, len(parts), across)]
    return [np.block([[part[field] for part in row] for row in rows]) for field in range(len(parts[0]))]


def _whole_cells(tile: Tile, usable: np.ndarray | None, like: np.ndarray) -> np.ndarray:
    return np.ones_like(like[:1]) if usable is None else np.floor(cell_means(tile.cut(usable[None]) * np.float32(1)))


def _quietest_lines(plane: np.ndarray) -> np.ndarray:
    """In each cell, the least root mean square step along any row or column."""
    rows, cols = (size // CELL for size in plane.shape)
    cells = plane.reshape(rows, CELL, cols, CELL)
    across, down = np.square(np.diff(cells, axis=3)).sum(axis=3), np.square(np.diff(cells, axis=1)).sum(axis=1)
    return np.sqrt(np.minimum(across.min(axis=1), down.min(axis=2)) / (CELL - 1))


def predict_noise(colours: np.ndarray, usable: np.ndarray | None, compression: Compression | None) -> NoiseReading:
    """Run the noise network on one colour or three, (colours, rows, columns), that span about 0..1."""
    codec = codec_conditioning(compression, len(colours))

    def read(tile: Tile) -> Sequence[np.ndarray]:
        piece = tile.cut(colours)
        means = cell_means(piece)
        spread = np.sqrt(cell_means(np.square(piece - doubled(means, CELL))))
        logs, errors = network("noise")(planes := luma_and_chroma(piece), codec)
        is_read = ((logs > _LEAST_LOG) & (logs < _GREATEST_LOG) & np.isfinite(errors)).all(axis=0)
        logs, errors = np.where(is_read, logs, _LEAST_LOG), np.where(is_read, errors, 1)
        # Noise leaves no line of a cell quiet, unless compression has; dense print has blank gaps.
        most = _OVER_QUIETEST * (_quietest_lines(planes[0]) + (compression.typical_error if compression else 0))
        logs += np.minimum(np.log(most + np.float32(1e-3)) - logs[0], 0)
        return logs, errors, means, spread, is_read * _whole_cells(tile, usable, means)

    return NoiseReading._make(
        _by_tiles(read, tiles_of(colours.shape[1:], corner_of(compression), _SIDE, _NOISE_CONTEXT))
    )


class BlurReading(NamedTuple):
    logs: np.ndarray
    """(widths + 1, cell rows, cell columns), and zeros without data: the log probability of each of `networks.WIDTHS`,
    and the log odds that a blur there is a movement's."""
    detail: np.ndarray
    """(1, cell rows, cell columns): the mean square of the fine detail, noise included."""


def predict_blur(planes: np.ndarray, usable: np.ndarray | None, compression: Compression | None) -> BlurReading:
    """Run the focus network on the mean of (colours, rows, columns)."""
    colours = 3 if len(planes) == 3 else 1
    codec = codec_conditioning(compression, colours)

    def read(tile: Tile) -> Sequence[np.ndarray]:
        grey = mean_of(tile.cut(planes))
        (odds,) = network("focus")(grey[None] * np.float32(colours**0.5), codec)
        odds[:-1] -= odds[:-1].max(axis=0)
        odds[:-1] -= np.log(np.exp(odds[:-1]).sum(axis=0))
        return odds * _whole_cells(tile, usable, odds), cell_means(np.square(grey - gaussian(grey, _FINE)))[None]

    return BlurReading._make(_by_tiles(read, tiles_of(planes.shape[1:], corner_of(compression), _SIDE, _FOCUS_CONTEXT)))
