"""JPEG through libjpeg-turbo, straight to and from arrays and without holding the GIL."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..core.errors import TRUNCATED, InputError
from ..metadata import iptc
from ..metadata.exif import exif_for
from ..model.compression import BLOCK, Compression
from . import pillow
from .picture import Header, Picture
from .request import Request

_SEGMENT_BYTES = 65533
_ICC, _XMP, _EXIF = b"ICC_PROFILE\0", b"http://ns.adobe.com/xap/1.0/\0", b"Exif\0\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_APP0, _APP1, _APP2, _APP13 = 0xE0, 0xE1, 0xE2, 0xED
_FULL_CHROMA_FROM = 90
"""From this quality up, halving the chroma would be the greatest loss."""
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
_START, _END, _SCAN, _HUFFMAN_TABLES, _BASELINE = 0xD8, 0xD9, 0xDA, 0xC4, 0xC0
_GAIN_MAP = re.compile(rb"urn:iso:std:iso:ts:21496|hdrgm:|HDRGainMap|aux:hdrgainmap")
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_ZEROS = bytes(64)
"""Compressed pixels hold so many zeros in a row only where the picture is flat, or the file is damaged."""


class _Segment(NamedTuple):
    marker: int
    body: slice
    after: slice
    """Up to the next marker. After the start of a scan, these are compressed pixels."""


def _layout(data: bytes) -> tuple[list[_Segment], int | None]:
    """The segments, and where the picture ends if it does. A thumbnail in a segment has an end of its own."""
    segments, marker = list[_Segment](), _MARKER.search(data, 2)
    while marker and marker[0][1] not in (_START, _END):
        body = slice(marker.end() + 2, marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2]))
        following = _MARKER.search(data, body.stop)
        segments.append(_Segment(marker[0][1], body, slice(body.stop, following.start() if following else None)))
        marker = following
    return segments, marker.end() if marker and marker[0][1] == _END else None


def _zeros_can_be_flat(data: bytes, segments: list[_Segment]) -> bool:
    """In a baseline file of one scan, only if the first code of luma's AC table, which is all zeros, ends a block."""
    markers = [segment.marker for segment in segments]
    if markers.count(_SCAN) > 1 or _BASELINE not in markers:
        return True
    for tables in (data[segment.body] for segment in segments if segment.marker == _HUFFMAN_TABLES):
        # Each has a byte for its kind, the numbers of codes of 16 lengths, and then the symbols.
        while tables:
            if tables[0] >> 4:
                return tables[17:18] == b"\0"
            tables = tables[17 + sum(tables[1:17]) :]
    # Motion JPEG may leave out the standard tables.
    return False


def has_zeroed_stretch(data: bytes) -> bool:
    """The usual decoder makes the best of damage in silence. Where zeros may be genuine, a strict one is asked."""
    segments = _layout(data)[0] if _ZEROS in data else []
    # Some cameras pad the end with zeros.
    if not any(_ZEROS in data[segment.after].rstrip(b"\0") for segment in segments if segment.marker == _SCAN):
        return False
    if not _zeros_can_be_flat(data, segments):
        return True
    import simplejpeg

    try:
        simplejpeg.decode_jpeg(data, "CMYK" if "K" in simplejpeg.decode_jpeg_header(data)[2] else "GRAY", strict=True)
    except ValueError as error:
        return "Corrupt JPEG data" in str(error)
    return False


def _further_contents(rest: bytes, pictures: list[dict]) -> tuple[str, ...]:
    """What follows the picture's end, other than previews."""
    views = any(each["Attribute"]["MPType"].startswith("Multi-Frame") for each in pictures[1:])
    found = {
        "gain map": _GAIN_MAP.search(rest),
        "second view": views,
        "motion photo's video": b"ftyp" in rest and b"moov" in rest,
    }
    return tuple(name for name, present in found.items() if present)


def _compression(image: Any) -> Compression | None:
    """From Pillow's reading of the header, whose first and third planes speak for luma and chroma.

    In a file of RGB or inks they are not those, but Y, Cb and Cr are means of its planes, and err no more than they do.
    """
    _, across, down, tables = zip(*image.layer[:3], strict=True)
    if not set(tables) <= set(image.quantization):
        return None
    luma, chroma = (np.reshape(image.quantization[tables[index]], (BLOCK, BLOCK)).astype(float) for index in (0, -1))
    if image.mode == "L":
        return Compression(luma)
    if down[0] % down[-1] or across[0] % across[-1]:
        return None
    return Compression(luma, chroma, (down[0] // down[-1], across[0] // across[-1]))


def read(stream: BinaryIO, request: Request) -> Picture:
    with pillow.opened(stream) as image:
        mode, metadata, compression = image.mode, pillow.metadata_of(image), _compression(image)
        header, pictures = Header(image.height, image.width, len(mode), 1), getattr(image, "mpinfo", {}).get(0xB002, [])
        is_extended = any(body.startswith(_EXTENDED_XMP) for _, body in getattr(image, "applist", ()))
    metadata = replace(metadata, unkept=("extended XMP",) * is_extended)
    if mode != "CMYK":
        request.admit_still(header)
    stream.seek(0)
    data = stream.read()
    if (end := _layout(data)[1]) is None:
        # The decoder would fill in grey.
        raise InputError(TRUNCATED)
    if has_zeroed_stretch(data[:end]):
        request.warnings.append("it is damaged: a stretch of it holds only zeros, so part of the picture is spoilt")
    if mode == "CMYK":
        stream.seek(0)
        return replace(pillow.read(stream, request), metadata=metadata, compression=compression)
    import imagecodecs

    metadata = replace(metadata, unkept=(*metadata.unkept, *_further_contents(data[end:], pictures)))
    return Picture([imagecodecs.jpeg8_decode(data)], False, metadata, compression=compression)


def _segments(picture: Picture) -> Iterator[tuple[int, bytes]]:
    metadata = picture.metadata
    density = [min(max(round(dpi), 1), 65535) for dpi in metadata.dpi or (1, 1)]
    yield _APP0, b"JFIF\0\1\1" + struct.pack(">BHHBB", metadata.dpi is not None, *density, 0, 0)
    for name, marker, lead, body in (
        ("EXIF", _APP1, _EXIF, exif_for(metadata, picture.pages[0].shape)),
        ("XMP", _APP1, _XMP, metadata.xmp),
        ("IPTC", _APP13, _PHOTOSHOP, metadata.iptc and iptc.as_resource(metadata.iptc)),
    ):
        if body and len(lead + body) > _SEGMENT_BYTES:
            picture.drop(f"{name} block (too large for JPEG)")
        elif body:
            yield marker, lead + body
    room, icc = _SEGMENT_BYTES - len(_ICC) - 2, metadata.icc or b""
    starts = range(0, len(icc), room)
    for number, start in enumerate(starts, 1):
        yield _APP2, _ICC + bytes([number, len(starts)]) + icc[start : start + room]


def write(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    import imagecodecs

    level = quality or pillow.DEFAULT_QUALITY
    subsampling = "444" if level >= _FULL_CHROMA_FROM or picture.pages[0].ndim == 2 else "420"
    encoded = memoryview(
        imagecodecs.jpeg8_encode(picture.pages[0], level=level, subsampling=subsampling, optimize=False)
    )
    stream.write(encoded[:2])
    for marker, body in _segments(picture):
        stream.write(struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body)
    own_header = 2 + int.from_bytes(encoded[4:6]) if encoded[3] == _APP0 else 0
    stream.write(encoded[2 + own_header :])
