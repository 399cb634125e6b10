"""PNG at its full depth. Strips are filtered and compressed in parallel, and streamed to the file."""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ..core.errors import TRUNCATED, InputError
from ..core.parallel import run_all, spans
from ..core.pixels import with_channels
from ..metadata import png_text
from ..metadata.colour import RGB_MATRIX, Colour
from ..metadata.exif import exif_for
from ..metadata.record import Metadata
from ..metadata.resolution import Resolution
from . import pillow
from .picture import Header, Picture
from .request import Request

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_KEPT_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"tEXt", b"zTXt", b"iTXt")
_XMP = png_text.XMP_KEYWORD + bytes(5)
_CHANNELS = {0: 1, 4: 2, 2: 3, 6: 4}
_METRES_AN_INCH, _PAETH = 0.0254, 4
_STRIP_BYTES, _STRIPS_AT_ONCE = 200_000, 32
"""A strip fits the cache, and so many keep every thread busy in little memory."""


def _chunks(stream: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """All but those of pixels."""
    size, at, kind = stream.seek(0, io.SEEK_END), len(_SIGNATURE), b""
    while kind != b"IEND" and at + 12 <= size:
        stream.seek(at)
        length, kind = struct.unpack(">I4s", stream.read(8))
        if kind not in (b"IDAT", b"fdAT", b"fcTL"):
            yield kind, stream.read(min(length, size - at))
        at += length + 12


def _metadata(chunks: list[tuple[bytes, bytes]]) -> Metadata:
    found, icc, resolutions = dict(chunks), None, list[Resolution]()
    if b"iCCP" in found:
        icc = zlib.decompressobj().decompress(found[b"iCCP"].partition(b"\0")[2][1:], png_text.LARGEST_INFLATED)
    if found.get(b"pHYs", b"")[8:] == b"\1":
        # Whole pixels a metre cannot say 300 dpi exactly; take the round figure that was meant.
        across, down = (count * _METRES_AN_INCH for count in struct.unpack_from(">II", found[b"pHYs"]))
        is_round = max(abs(across - round(across)), abs(down - round(down))) <= _METRES_AN_INCH / 2
        resolutions.append(Resolution(round(across), round(down)) if is_round else Resolution(across, down))
    metadata = Metadata(
        colour=Colour(*found[b"cICP"][:2]) if b"cICP" in found else None,
        icc=icc,
        exif=found.get(b"eXIf", b"").removeprefix(b"Exif\0\0") or None,
        resolutions=tuple(resolutions),
    )
    return png_text.with_chunks(metadata, [chunk for chunk in chunks if chunk[0] in _KEPT_CHUNKS])


def read(stream: BinaryIO, request: Request) -> Picture:
    chunks = request.once("chunks", lambda: list(_chunks(stream)))
    stream.seek(0)
    found = dict(chunks)
    cols, rows, bits, colour_type = struct.unpack_from(">IIBB", found.get(b"IHDR", b""))
    if b"acTL" in found:
        picture = pillow.read(stream, request, "PNG")
        picture.metadata = replace(_metadata(chunks), durations=picture.metadata.durations, loop=picture.metadata.loop)
        if bits == 16:
            picture.warnings.append("this animation's 16 bits were read as 8")
        return picture
    request.admit_still(Header(rows, cols, _CHANNELS.get(colour_type, 3) + (b"tRNS" in found), 1 + (bits == 16)))
    if b"IEND" not in found:
        raise InputError(TRUNCATED)
    import imagecodecs

    page = imagecodecs.png_decode(stream.read())
    return Picture([page], with_channels(page).shape[2] in (2, 4), _metadata(chunks))


def _write_chunk(stream: BinaryIO, kind: bytes, body: bytes) -> None:
    stream.write(struct.pack(">I4s", len(body), kind))
    stream.write(body)
    stream.write(struct.pack(">I", zlib.crc32(body, zlib.crc32(kind))))


def _filtered(page: np.ndarray, strip: slice) -> np.ndarray:
    """The strip's bytes less Paeth's prediction, each row led by its filter's number."""
    step, above = page.shape[2] * page.itemsize, min(strip.start, 1)
    source = np.ascontiguousarray(page[strip.start - above : strip.stop], page.dtype.newbyteorder(">"))
    raw = np.zeros((strip.stop - strip.start + 1, (page.shape[1] + 1) * step), np.int16)
    raw[1 - above :, step:] = source.view(np.uint8).reshape(len(source), -1)
    corner = raw[:-1, :-step]
    left, up = raw[1:, :-step] - corner, raw[:-1, step:] - corner
    from_left, from_up, from_corner = np.abs(up), np.abs(left), np.abs(left + up)
    takes_left = (from_left <= from_up) & (from_left <= from_corner)
    rows = np.full((len(corner), corner.shape[1] + 1), _PAETH, np.uint8)
    rows[:, 1:] = raw[1:, step:] - corner - left * takes_left - up * ((from_up <= from_corner) & ~takes_left)
    return rows


def _deflated(rows: np.ndarray) -> bytes:
    """Runs alone suit photographs best; a full search pays, and is quick, only on drawings."""
    drawn = np.count_nonzero(rows) < rows.size // 5
    compressor = zlib.compressobj(5, zlib.DEFLATED, -15, 9, zlib.Z_DEFAULT_STRATEGY if drawn else zlib.Z_RLE)
    return compressor.compress(rows.data) + compressor.flush(zlib.Z_SYNC_FLUSH)


def _compressed(page: np.ndarray) -> Iterator[bytes]:
    """One zlib stream, in pieces."""
    strips, checksum, lead = spans(len(page), _STRIP_BYTES // page[0].nbytes), 1, b"\x78\x01"
    for first in range(0, len(strips), _STRIPS_AT_ONCE):
        done = run_all(
            lambda strip: (rows := _filtered(page, strip), _deflated(rows)), strips[first : first + _STRIPS_AT_ONCE]
        )
        for rows, _ in done:
            checksum = zlib.adler32(rows.data, checksum)
        yield lead + b"".join(piece for _, piece in done)
        lead = b""
    yield b"\x03\x00" + struct.pack(">I", checksum)


def _metadata_chunks(metadata: Metadata, shape: tuple[int, ...]) -> Iterator[tuple[bytes, bytes]]:
    if metadata.colour:
        yield b"cICP", bytes([*metadata.colour.still_codes, RGB_MATRIX, True])
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.dpi:
        yield b"pHYs", struct.pack(">IIB", *(min(round(dpi / _METRES_AN_INCH), 2**31 - 1) for dpi in metadata.dpi), 1)
    if exif := exif_for(metadata, shape):
        yield b"eXIf", exif
    if metadata.xmp:
        yield b"iTXt", _XMP + metadata.xmp
    yield from (chunk for chunk in metadata.png_chunks if not (metadata.icc and chunk[0] == b"sRGB"))


def encoded(image: np.ndarray) -> bytes:
    """The whole file for one 8-bit or 16-bit image."""
    write(stream := io.BytesIO(), Picture([image]), None)
    return stream.getvalue()


def write(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    pages, metadata = [with_channels(page) for page in picture.pages], picture.metadata
    rows, cols, channels = pages[0].shape
    colour_type = next(code for code, count in _CHANNELS.items() if count == channels)
    stream.write(_SIGNATURE)
    _write_chunk(stream, b"IHDR", struct.pack(">IIBBBBB", cols, rows, 8 * pages[0].itemsize, colour_type, 0, 0, 0))
    for kind, body in _metadata_chunks(metadata, (rows, cols)):
        _write_chunk(stream, kind, body)
    if len(pages) > 1:
        _write_chunk(stream, b"acTL", struct.pack(">II", len(pages), metadata.loop))
    sequence = iter(range(2**31))
    for index, (page, duration) in enumerate(zip(pages, pillow.durations(picture), strict=True)):
        if len(pages) > 1:
            _write_chunk(
                stream,
                b"fcTL",
                struct.pack(">5I2H2B", next(sequence), cols, rows, 0, 0, min(duration, 65535), 1000, 0, 0),
            )
        for piece in _compressed(page):
            _write_chunk(stream, *((b"fdAT", struct.pack(">I", next(sequence)) + piece) if index else (b"IDAT", piece)))
    _write_chunk(stream, b"IEND", b"")
