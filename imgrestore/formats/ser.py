"""SER, the uncompressed video of planetary cameras, with its values kept."""

import io
import struct
from typing import BinaryIO

import numpy as np

from ..core.errors import TRUNCATED, InputError
from ..metadata.colour import LINEAR
from ..metadata.record import Metadata
from .picture import Header, Picture
from .request import Request

_HEADER = struct.Struct("<18x6i136x")
_GREY, _RGB, _BGR = 0, 100, 101
_PATTERNS = {8: "RGGB", 9: "GRBG", 10: "GBRG", 11: "BGGR"}


def _byte_order(frame: bytes, bits: int, flag: int) -> str:
    """Programs disagree on what the flag means, so the order in which the values fit and vary least decides."""
    first_unused, second_unused = (not np.frombuffer(frame, np.uint8)[start::2].any() for start in (0, 1))

    def unlikeliness(order: str) -> tuple[bool, float]:
        values = np.frombuffer(frame, f"{order}u2").astype(np.int32)
        # Values six apart have the same colour, in a mosaic and in RGB.
        variation = float(np.abs(values[6:] - values[:-6]).sum())
        # With one byte unused, the orders differ only by a factor, and the lesser values would always win.
        return bool(values.max() >> bits), 0 if first_unused or second_unused else variation

    # Nearly all files are little-endian, and many hold 8 bits in the high byte.
    return min("><" if flag and not first_unused else "<>", key=unlikeliness)


def read(stream: BinaryIO, request: Request) -> Picture:
    colours, flag, cols, rows, bits, stated = _HEADER.unpack(stream.read(_HEADER.size))
    if min(cols, rows) < 1 or not 1 <= bits <= 16:
        raise InputError("its SER header is damaged")
    if colours not in (_GREY, _RGB, _BGR, *_PATTERNS):
        request.warnings.append("its colour filter is not Bayer's, so its mosaic was read as grey")
    frame = Header(rows, cols, 3 if colours >= _RGB else 1, 1 + (bits > 8))
    present = (stream.seek(0, io.SEEK_END) - _HEADER.size) // frame.bytes
    if not present:
        raise InputError(TRUNCATED)
    if present < stated:
        request.warnings.append(f"the file is cut short: it holds {present} of its {stated} frames")
    # A recording that was broken off may still say that it has no frames.
    chosen = request.choose(count := min(stated, present) if stated > 0 else present)
    window = request.admit_frames(frame._replace(pages=len(chosen)))
    wanted_rows, wanted_cols = window[:2] if window else (slice(0, rows), slice(0, cols))
    row_bytes, order, pages = frame.bytes // rows, "|", []
    if bits > 8:
        stream.seek(_HEADER.size + count // 2 * frame.bytes)
        order = _byte_order(stream.read(frame.bytes), bits, flag)
    for index in chosen:
        stream.seek(_HEADER.size + index * frame.bytes + wanted_rows.start * row_bytes)
        values = np.frombuffer(
            stream.read((wanted_rows.stop - wanted_rows.start) * row_bytes), f"{order}u{frame.itemsize}"
        )
        page = values.reshape(-1, cols, frame.channels)[:, wanted_cols, :: -1 if colours == _BGR else 1]
        pages.append(np.array(page if frame.channels == 3 else page[..., 0], f"u{frame.itemsize}", order="C"))
    white = 2**bits - 1 if bits % 8 and not any(int(page.max()) >> bits for page in pages) else None
    return Picture(pages, False, Metadata(colour=LINEAR, bayer=_PATTERNS.get(colours), white=white), window=window)
