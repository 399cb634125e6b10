"""One picture at twice its size in one pass: `x = cubic(y) + network(y, tables)`."""

import numpy as np

from ..core.colour import from_opponent
from ..learned.networks import BYTE_STEP, network
from ..learned.planes import colour_groups, luma_and_chroma, pixel_shuffle
from ..learned.tiles import Tile, tiles_of
from ..model.compression import Compression, codec_hints, corner_of
from ..resample import kernels
from ..resample.bands import apply_bands
from ..resample.grid import Axis, kernel_band

_SIDE, _CONTEXT = 432, 24
"""Larger tiles lose more to page faults than their context saves."""


def tiles_to_double(shape: tuple[int, ...], compression: Compression | None) -> list[Tile]:
    return tiles_of(shape, corner_of(compression), _SIDE, _CONTEXT)


def _doubled(piece: np.ndarray, compression: Compression | None) -> np.ndarray:
    colours, rows, cols = piece.shape
    down, across = (kernel_band(kernels.cubic(), Axis.between(size, 2 * size, "centres")) for size in (rows, cols))
    result = np.zeros((colours, 2 * rows, 2 * cols), np.float32)
    if np.ptp(piece, axis=(1, 2)).any():
        steps = np.full((1, rows // 2, cols // 2), BYTE_STEP, np.float32)
        phases = network("enlarger")(luma_and_chroma(piece), steps, codec_hints(compression, colours))[0]
        lacking = from_opponent(phases[: 4 * colours].reshape(colours, -1))
        result = pixel_shuffle(lacking.reshape(-1, rows, cols))
    for plane, target in zip(piece, result, strict=True):
        apply_bands(np.ascontiguousarray(plane), down, across, target, accumulate=True)
    return result


def doubled_core(planes: np.ndarray, tile: Tile, compression: Compression | None) -> np.ndarray:
    """From (colours, rows, columns) in working values: the part of the result that lies over the tile's core."""
    parts = [_doubled(tile.cut(planes[group]), compression) for group in colour_groups(len(planes))]
    return (parts[0] if len(parts) == 1 else np.concatenate(parts))[:, *tile.in_piece(2)]
