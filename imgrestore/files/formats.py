"""The formats: how each is recognised and named, and what it can hold."""

from pathlib import PurePath
from typing import NamedTuple

from ..core.errors import UsageError


class Format(NamedTuple):
    name: str
    extensions: tuple[str, ...]
    depths: tuple[str, ...] | None
    """The pixel types that it holds; None for all."""
    alpha: bool
    pages: bool
    largest_side: int
    keeps: tuple[str, ...] = ()


_ALL = ("icc", "exif")
FORMATS = {
    entry.name: entry
    for entry in (
        Format("png", (".png", ".apng"), ("uint8", "uint16"), True, True, 2**31 - 1, _ALL),
        Format("jpeg", (".jpg", ".jpeg", ".jpe", ".jfif"), ("uint8",), False, False, 65500, _ALL),
        Format("tiff", (".tif", ".tiff", ".btf"), None, True, True, 2**32 - 1, _ALL),
        Format("webp", (".webp",), ("uint8",), True, True, 16383, _ALL),
        Format("gif", (".gif",), ("uint8",), True, True, 65535),
        Format("bmp", (".bmp",), ("uint8",), False, False, 2**31 - 1),
        Format("pnm", (".pnm", ".ppm", ".pgm", ".pbm"), ("uint8", "uint16"), False, False, 2**31 - 1),
        Format("pfm", (".pfm",), ("float32",), False, False, 2**31 - 1),
    )
}
VIDEO_EXTENSIONS = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv", ".mts", ".y4m")
_BY_EXTENSION = {extension: entry for entry in FORMATS.values() for extension in entry.extensions}
_SIGNATURES = {
    "png": (b"\x89PNG\r\n\x1a\n",),
    "jpeg": (b"\xff\xd8\xff",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "gif": (b"GIF87a", b"GIF89a"),
    "bmp": (b"BM",),
    "pnm": (b"P1", b"P2", b"P3", b"P4", b"P5", b"P6"),
    "pfm": (b"PF", b"Pf"),
    "video": (b"\x1aE\xdf\xa3", b"\0\0\1\xba", b"\0\0\1\xb3", b"0&\xb2u", b"YUV4MPEG"),
}


def extension_of(path: str) -> str:
    return PurePath(path).suffix.lower()


def is_image_name(path: str) -> bool:
    return extension_of(path) in _BY_EXTENSION


def format_for(extension: str) -> Format:
    """The format to write, from an extension with or without its dot."""
    found = _BY_EXTENSION.get("." + extension.lower().lstrip("."))
    if found is None:
        offered = ", ".join(entry.extensions[0] for entry in FORMATS.values())
        raise UsageError(f"cannot write {extension!r} files; the extensions are {offered}")
    return found


def sniff(start: bytes) -> str | None:
    """The format's name, or "video", from a file's first sixteen bytes."""
    if start.startswith(b"RIFF"):
        return {b"WEBP": "webp", b"AVI ": "video"}.get(start[8:12])
    if start[4:8] in (b"ftyp", b"moov", b"mdat", b"wide"):
        return None if start[8:12] in (b"avif", b"heic", b"heix", b"mif1") else "video"
    return next((name for name, signatures in _SIGNATURES.items() if start.startswith(signatures)), None)
