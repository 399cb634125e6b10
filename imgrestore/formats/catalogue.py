"""The formats: how each is recognised and named, and what it can hold."""

import contextlib
import zlib
from pathlib import PurePath
from typing import NamedTuple

from ..core.errors import UsageError


class Format(NamedTuple):
    name: str
    extensions: tuple[str, ...]
    depths: tuple[str, ...] | None
    """The pixel types that it holds, ending with that which others are converted to; None for all."""
    alpha: bool
    pages: bool
    largest_side: int
    copies: float
    """How many times the result's size its sink needs in memory besides; measured, and rounded up."""
    keeps: tuple[str, ...] = ()
    """The fields of `Metadata` that its sink writes. A warning names whatever else is there."""

    @property
    def holds_measurements(self) -> bool:
        """Then it holds gaps, and pages that differ."""
        return "no_data" in self.keeps


_PHOTO = ("icc", "exif", "xmp", "resolutions")
_TIFF = (*_PHOTO, "iptc", "no_data", "tiff_tags", "imagej", "display_table", "inverted", "ome", "geo", "flags")
_FITS = ("no_data", "fits", "fits_primary", "bayer", "flags")
_NUMBERS = (*(f"{sign}int{bits}" for sign in ("u", "") for bits in (8, 16, 32, 64)), "float64", "float32")
_BYTES, _WORDS, _ANY_SIDE = ("uint8",), ("uint8", "uint16"), 2**31 - 1
FORMATS = {
    entry.name: entry
    for entry in (
        Format("png", (".png", ".apng"), _WORDS, True, True, _ANY_SIDE, 0, (*_PHOTO, "png_chunks", "colour")),
        Format("jpeg", (".jpg", ".jpeg", ".jpe", ".jfif"), _BYTES, False, False, 65500, 1, (*_PHOTO, "iptc")),
        Format("tiff", (".tif", ".tiff", ".btf"), None, True, True, 2**32 - 1, 0, _TIFF),
        Format("webp", (".webp",), _BYTES, True, True, 16383, 10, _PHOTO),
        Format("avif", (".avif",), _WORDS, True, True, 16384, 13, (*_PHOTO, "colour")),
        Format("fits", (".fits", ".fit", ".fts"), _NUMBERS, False, True, _ANY_SIDE, 3, _FITS),
        Format("gif", (".gif",), _BYTES, True, True, 65535, 5),
        Format("bmp", (".bmp",), _BYTES, False, False, _ANY_SIDE, 3, ("resolutions",)),
        Format("pnm", (".pnm", ".ppm", ".pgm", ".pbm"), _WORDS, False, False, _ANY_SIDE, 1),
        Format("pfm", (".pfm",), ("float32",), False, False, _ANY_SIDE, 1),
    )
}
VIDEO_EXTENSIONS = (
    ".mp4", ".m4v", ".mov", ".3gp", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".vob", ".wmv", ".mts", ".m2ts", ".y4m",
    ".flv", ".ogv", ".mxf", ".dv", ".h264", ".h265", ".ser",
)  # fmt: skip
WRITTEN_VIDEOS = (".mp4", ".mov", ".mkv", ".webm")
RAW_EXTENSIONS = (
    ".dng", ".nef", ".nrw", ".cr2", ".cr3", ".crw", ".arw", ".srf", ".sr2", ".raf", ".orf", ".ori", ".rw2", ".rwl",
    ".raw", ".pef", ".ptx", ".srw", ".x3f", ".3fr", ".fff", ".iiq", ".mos", ".mef", ".mrw", ".mdc", ".erf", ".dcr",
    ".dcs", ".kdc", ".k25", ".gpr", ".bay",
)  # fmt: skip
_ONLY_READ = (*RAW_EXTENSIONS, ".heic", ".heif", ".hif", ".stk", ".lsm")
_PACKED_FITS = tuple(extension + packing for extension in FORMATS["fits"].extensions for packing in (".gz", ".fz"))
_BY_EXTENSION = {extension: entry for entry in FORMATS.values() for extension in entry.extensions}
SNIFFED_BYTES = 1024
_SIGNATURES = {
    "png": (b"\x89PNG\r\n\x1a\n",),
    "jpeg": (b"\xff\xd8\xff",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "raw": (b"II\x1a\0\0\0HEAPCCDR", b"FUJIFILM", b"IIRO\x08", b"IIRS\x08", b"MMOR\0", b"IIU\0", b"\0MRM", b"FOVb"),
    "fits": (b"SIMPLE  =",),
    "ser": (b"LUCAM-RECORDER",),
    "gif": (b"GIF87a", b"GIF89a"),
    "bmp": (b"BM",),
    "pnm": (b"P1", b"P2", b"P3", b"P4", b"P5", b"P6"),
    "pfm": (b"PF", b"Pf"),
    "video": (
        b"\x1aE\xdf\xa3", b"\0\0\1\xba", b"\0\0\1\xb3", b"0&\xb2u", b"YUV4MPEG", b"FLV\1", b"OggS", b"DKIF", b"nut/",
        b"\x06\x0e+4", b"\x1f\x07\0", b"\0\0\0\1", b".RMF",
    ),
}  # fmt: skip
_BRANDS = {"raw": {b"crx "}, "avif": {b"avif", b"avis"}, "heif": {b"heic", b"heix", b"heim", b"heis", b"mif1"}}


def extension_of(path: str) -> str:
    return PurePath(path).suffix.lower()


def is_writable_name(path: str) -> bool:
    return extension_of(path) in _BY_EXTENSION


def is_image_name(path: str) -> bool:
    return is_writable_name(path) or extension_of(path) in _ONLY_READ or path.lower().endswith(_PACKED_FITS)


def stem_and_result_extension(path: str) -> tuple[str, str]:
    """A result has its input's format if that can be written, and else is a TIFF; under an unknown name, a PNG."""
    suffix = PurePath(path).suffix
    stem = path.removesuffix(suffix)
    if path.lower().endswith(_PACKED_FITS):
        return stem_and_result_extension(stem)
    if suffix.lower() in VIDEO_EXTENSIONS + _ONLY_READ:
        return stem, ".tif"
    return (stem, suffix) if is_writable_name(path) else (path, ".png")


def format_for(extension: str) -> Format:
    """The format to write, from an extension with or without its dot."""
    found = _BY_EXTENSION.get("." + extension.lower().lstrip("."))
    if found is None:
        offered = ", ".join(entry.extensions[0] for entry in FORMATS.values())
        videos = f"; superres, restore, zoom and rotate also write {', '.join(WRITTEN_VIDEOS)}"
        raise UsageError(f"cannot write {extension!r} files; the extensions are {offered}{videos}")
    return found


def _is_transport_stream(start: bytes) -> bool:
    """It has no signature, only a sync byte in every packet."""
    return any(start[first::length].startswith(b"GGG") for first, length in ((0, 188), (4, 192))) and b"\0" in start


def sniff(start: bytes) -> str | None:
    """The format's name, or "video", from a file's first `SNIFFED_BYTES`. Many raw files pass for TIFF here."""
    if start.startswith(b"RIFF"):
        return {b"WEBP": "webp", b"AVI ": "video"}.get(start[8:12])
    if start[4:8] == b"ftyp":
        brands = {start[at : at + 4] for at in range(8, min(int.from_bytes(start[:4]), len(start)), 4)}
        return next((name for name, known in _BRANDS.items() if brands & known), "video")
    if start.startswith(b"\x1f\x8b"):
        with contextlib.suppress(zlib.error):
            return "fits" if zlib.decompressobj(31).decompress(start, 16).startswith(_SIGNATURES["fits"]) else None
    if name := next((name for name, signatures in _SIGNATURES.items() if start.startswith(signatures)), None):
        return name
    boxed = start[4:8] in (b"moov", b"mdat", b"wide", b"free", b"skip") and start[0] < 32
    return "video" if boxed or _is_transport_stream(start) else None
