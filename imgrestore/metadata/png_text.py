"""Metadata that PNG files keep in text chunks: XMP, and the "Raw profile" blocks of ImageMagick, exiv2 and GIMP.

They are taken out of the text, so that they are treated as any other file's are. Left there, they would carry a
thumbnail of the uncropped picture into the result.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace

from . import iptc
from .record import Metadata

XMP_KEYWORD = b"XML:com.adobe.xmp"
LARGEST_INFLATED = 2**26
"""In bytes. A compressed chunk could otherwise fill the memory."""
_RAW_PROFILE = b"Raw profile type "
_EXIF_LEAD, _XMP_LEAD = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")

Chunk = tuple[bytes, bytes]


def _text(kind: bytes, after_keyword: bytes) -> bytes:
    if kind == b"tEXt":
        return after_keyword
    # International text has a flag for compression, a method, a language and a translated keyword.
    text = after_keyword[1:] if kind == b"zTXt" else after_keyword[2:].split(b"\0", 2)[-1]
    is_compressed = kind == b"zTXt" or after_keyword[:1] == b"\1"
    return zlib.decompressobj().decompress(text, LARGEST_INFLATED) if is_compressed else text


def _with_profile(metadata: Metadata, name: str, text: bytes) -> Metadata:
    """The text is a line with the name, one with the length, and the bytes in hexadecimal."""
    data = bytes.fromhex(b"".join(text.removeprefix(b"\n").split(b"\n", 1)[-1].split()[1:]).decode())
    if name == "xmp" or (name == "app1" and data.startswith(_XMP_LEAD)):
        return replace(metadata, xmp=metadata.xmp or data.removeprefix(_XMP_LEAD))
    if name in ("exif", "app1"):
        return replace(metadata, exif=metadata.exif or data.removeprefix(_EXIF_LEAD))
    if name in ("icc", "icm"):
        return replace(metadata, icc=metadata.icc or data)
    if name in ("iptc", "8bim"):
        # Photoshop's other resources hold thumbnails.
        return replace(metadata, iptc=metadata.iptc or (iptc.in_resources(data) if b"8BIM" in data[:20] else data))
    return replace(metadata, unkept=(*metadata.unkept, f"{name} profile in the PNG text"))


def with_chunks(metadata: Metadata, chunks: Sequence[Chunk]) -> Metadata:
    """The chunks that are not such metadata become its `png_chunks`."""
    others = []
    for kind, body in chunks:
        keyword, _, rest = body.partition(b"\0")
        if kind not in _TEXT_CHUNKS or not keyword.startswith((XMP_KEYWORD, _RAW_PROFILE)):
            others.append((kind, body))
            continue
        try:
            if keyword == XMP_KEYWORD:
                metadata = replace(metadata, xmp=_text(kind, rest))
            else:
                name = keyword.removeprefix(_RAW_PROFILE).decode().lower()
                metadata = _with_profile(metadata, name, _text(kind, rest))
        except (ValueError, zlib.error):
            metadata = replace(metadata, unkept=(*metadata.unkept, "malformed profile in the PNG text"))
    return replace(metadata, png_chunks=tuple(others))
