"""TIFF's own YCbCr. tifffile converts and enlarges chroma only where JPEG does it for it."""

from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.pixels import cast
from ...metadata.ycbcr import BT601_WEIGHTS, rgb_from_ycbcr
from ...resample import kernels
from ...resample.resize import resize
from .pages import JPEG_COMPRESSIONS

_YCBCR, _COEFFICIENTS, _REFERENCE_LEVELS = 6, 529, 532


def _fractions(page: Any, tag: int) -> np.ndarray | None:
    parts = page.tags.valueof(tag)
    return None if parts is None else np.divide(parts[::2], parts[1::2])


def is_subsampled(page: Any) -> bool:
    own = page.photometric == _YCBCR and page.compression not in JPEG_COMPRESSIONS
    return bool(own and page.subsampling not in (None, (1, 1)))


def with_full_chroma(page: Any) -> np.ndarray:
    """(rows, columns, 3). Each block of pixels is stored as its luma samples, followed by one Cb and one Cr."""
    from tifffile import TIFF

    if page.planarconfig != 1 or page.bitspersample != 8 or page.predictor != 1:
        raise InputError("its kind of subsampled YCbCr is not supported; save it as RGB")
    (across, down), rows, cols = page.subsampling, page.imagelength, page.imagewidth
    high, wide = (page.tilelength, page.tilewidth) if page.is_tiled else (min(page.rowsperstrip, rows), cols)
    grid, size = (-(-high // down), -(-wide // across)), across * down + 2
    pieces = np.zeros((-(-rows // high), -(-cols // wide), *grid, size), np.uint8)
    for data, index in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        piece = pieces.reshape(-1, grid[0] * grid[1] * size)[index]
        values = np.frombuffer(TIFF.DECOMPRESSORS[page.compression](data or b""), np.uint8)[: len(piece)]
        piece[: len(values)] = values
    blocks = pieces.swapaxes(1, 2).reshape(len(pieces) * grid[0], -1, size)[: -(-rows // down), : -(-cols // across)]
    luma = blocks[..., :-2].reshape(*blocks.shape[:2], down, across).swapaxes(1, 2).reshape(len(blocks) * down, -1)
    chroma = resize(np.ascontiguousarray(blocks[..., -2:]), luma.shape, kernels.linear(), alpha=False)
    return np.dstack([luma, chroma])[:rows, :cols]


def as_rgb(page: Any, samples: np.ndarray) -> np.ndarray:
    weights, stated, top = (
        _fractions(page, _COEFFICIENTS),
        _fractions(page, _REFERENCE_LEVELS),
        2**page.bitspersample - 1,
    )
    levels = np.array([0, top, *[(top + 1) / 2, top] * 2]) if stated is None else stated
    # The reference levels are the codes for none and for the most: all of white for luma, 127 of 255 for chroma.
    spans = (levels[1::2] - levels[::2]) * (1, *[top / (top // 2)] * 2)
    matrix = rgb_from_ycbcr(BT601_WEIGHTS if weights is None else (weights[0], weights[2])) * (top / spans)
    return cast((samples - levels[::2].astype(np.float32)) @ matrix.T.astype(np.float32), samples.dtype)
