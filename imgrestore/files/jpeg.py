"""JPEG through libjpeg-turbo, straight to and from arrays and without holding the GIL."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from ..core.errors import InputError
from . import pillow
from .metadata import exif_for
from .picture import Admit, Header, Picture

_SEGMENT_BYTES = 65533
_ICC, _XMP, _EXIF = b"ICC_PROFILE\0", b"http://ns.adobe.com/xap/1.0/\0", b"Exif\0\0"
_FULL_CHROMA_FROM = 90


def read(stream: BinaryIO, admit: Admit, pages: slice) -> Picture:
    with pillow.opened(stream) as image:
        mode, metadata, scan = image.mode, pillow.metadata_of(image), stream.tell()
        header = Header(image.height, image.width, len(mode), 1)
    stream.seek(0)
    if mode == "CMYK":
        return pillow.read(stream, admit, pages)
    admit(header)
    data = stream.read()
    # The decoder would fill the rest with grey and say nothing.
    if data.find(b"\xff\xd9", scan) < 0:
        raise InputError("the file is truncated")
    import imagecodecs

    return Picture([imagecodecs.jpeg8_decode(data)], False, metadata)


def _segments(picture: Picture) -> Iterator[tuple[int, bytes]]:
    metadata = picture.metadata
    density = [min(max(round(dpi), 1), 65535) for dpi in metadata.dpi or (1, 1)]
    yield 0xE0, b"JFIF\0\1\1" + struct.pack(">BHHBB", metadata.dpi is not None, *density, 0, 0)
    for name, lead, body in (("EXIF", _EXIF, exif_for(metadata, picture.pages[0].shape)), ("XMP", _XMP, metadata.xmp)):
        if body and len(lead + body) > _SEGMENT_BYTES:
            picture.warnings.append(f"the {name} block is too large for JPEG and was dropped")
        elif body:
            yield 0xE1, lead + body
    room, icc = _SEGMENT_BYTES - len(_ICC) - 2, metadata.icc or b""
    starts = range(0, len(icc), room)
    for number, start in enumerate(starts, 1):
        yield 0xE2, _ICC + bytes([number, len(starts)]) + icc[start : start + room]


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
    own_header = 2 + int.from_bytes(encoded[4:6]) if encoded[3] == 0xE0 else 0
    stream.write(encoded[2 + own_header :])
