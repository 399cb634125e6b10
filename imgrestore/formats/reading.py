"""Any supported file to a `Picture`, recognised by its content."""

import contextlib
import importlib
import io
import logging
import math
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from ..core.errors import ImgRestoreError, InputError, UsageError
from ..core.provenance import sha256
from ..metadata import profiles
from ..metadata.exif import marks_adobe_rgb, orientation_in, resolution_in
from ..metadata.geometry import flipped_axes, made_upright, swaps_axes, upright, without_previews
from ..metadata.record import Metadata
from ..model.compression import Compression
from .catalogue import FORMATS, RAW_EXTENSIONS, SNIFFED_BYTES, VIDEO_EXTENSIONS, extension_of, sniff
from .picture import Header, Picture
from .request import Request

STANDARD_STREAM = "-"
_READERS = {
    **{name: f"{name}.reading" for name in ("tiff", "fits", "video")},
    **dict.fromkeys(("webp", "gif", "bmp"), "pillow"),
    "avif": "avif.codec",
    "pfm": "pnm",
}
_TURNED_BY_EXIF = ("png", "jpeg", "webp")
"""The other formats have their own ways of saying what is up, which their readers follow."""

# The codecs' remarks about harmless oddities would otherwise be printed.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def display_name(path: str) -> str:
    return "standard input" if path == STANDARD_STREAM else path


def open_input(path: str) -> io.BufferedReader:
    try:
        return Path(path).open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def read_picture(path: str, request: Request | None = None) -> Picture:
    """Every failure but a missing extra is an `InputError` that names the file and the cause."""
    request = replace(request or Request(), warnings=[])
    try:
        if request.file:
            request.file.stream.seek(0)
            return _decode(path, request.file.stream, request)
        with io.BytesIO(sys.stdin.buffer.read()) if path == STANDARD_STREAM else Path(path).open("rb") as stream:
            whole = stream if stream.seekable() else io.BytesIO(stream.read())
            if request.digests is not None and isinstance(whole, io.BytesIO):
                request.digests[path] = sha256(whole)
                whole.seek(0)
            return _decode(path, whole, request)
    except (UsageError, MemoryError):
        raise
    # Decoders raise almost anything on damaged data.
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else getattr(error, "strerror", None)
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{display_name(path)}: {cause or f'the file is damaged or truncated ({detail})'}") from error


def _kind(stream: BinaryIO, extension: str) -> str:
    start = stream.read(SNIFFED_BYTES)
    if not start:
        raise InputError("the file is empty")
    name = sniff(start)
    if name == "tiff":
        from .tiff.pages import holds_raw

        return "raw" if holds_raw(stream, named_raw=extension in RAW_EXTENSIONS) else name
    # Some of these kinds have no signature.
    if name is None and extension in RAW_EXTENSIONS + VIDEO_EXTENSIONS:
        return "raw" if extension in RAW_EXTENSIONS else "ser" if extension == ".ser" else "video"
    if name is None:
        raise InputError(
            "it is not an image in a known format (PNG, JPEG, TIFF, WebP, GIF, BMP, PNM, AVIF, HEIC, FITS, raw, video)"
        )
    return name


def is_video_file(path: str) -> bool:
    """Whether it can be read as a stream of timed frames."""
    with contextlib.suppress(OSError, InputError):
        if Path(path).is_file():
            with Path(path).open("rb") as stream:
                return _kind(stream, extension_of(path)) == "video"
    return False


def _upright_blocks(compression: Compression, orientation: int, shape: tuple[int, ...]) -> Compression:
    """`shape` is the upright picture's."""
    compression = compression.transposed() if swaps_axes(orientation) else compression
    for axis in flipped_axes(orientation):
        compression = compression.flipped(axis, shape[axis])
    return compression


def _with_implied_profile(picture: Picture) -> Metadata:
    """Cameras mark Adobe RGB in EXIF alone, which few formats keep and fewer programs read."""
    metadata, is_colour = picture.metadata, picture.pages[0].shape[2:] in ((3,), (4,))
    if is_colour and not (metadata.icc or metadata.colour) and marks_adobe_rgb(metadata.exif):
        return replace(metadata, icc=profiles.adobe_rgb())
    return metadata


def _is_lossy_webp(stream: BinaryIO) -> bool:
    """By the kind of its first picture's chunk (RFC 9649). An animation's frame holds that after 16 bytes."""
    stream.seek(12)
    while len(header := stream.read(8)) == 8 and header[:4] not in (b"VP8 ", b"VP8L"):
        size = int.from_bytes(header[4:], "little")
        stream.seek(16 if header[:4] == b"ANMF" else size + size % 2, os.SEEK_CUR)
    return header[:4] == b"VP8 "


def _decode(path: str, stream: BinaryIO, request: Request) -> Picture:
    name = request.once("kind", lambda: _kind(stream, extension_of(path)))
    stream.seek(0)
    picture: Picture = importlib.import_module(f".{_READERS.get(name, name)}", __package__).read(stream, request)
    picture.format = name if name in FORMATS else "tiff"
    picture.lossy = name in ("avif", "heif") or (name == "webp" and _is_lossy_webp(stream))
    orientation = orientation_in(picture.metadata.exif) if name in _TURNED_BY_EXIF else 1
    picture.pages = [upright(page, orientation) for page in picture.pages]
    if picture.compression:
        picture.compression = _upright_blocks(picture.compression, orientation, picture.pages[0].shape)
    if not picture.metadata.resolutions and (resolution := resolution_in(picture.metadata.exif)):
        picture.metadata = replace(picture.metadata, resolutions=(resolution,))
    # In HEIC and AVIF, EXIF repeats the turn that the reader has already made.
    turned = orientation_in(picture.metadata.exif) if name in ("heif", "avif") else orientation
    picture.metadata = without_previews(made_upright(picture.metadata, turned, picture.pages[0].shape))
    picture.metadata = _with_implied_profile(picture)
    picture.warnings += request.warnings
    return picture


def page_names(name: str, count: int, pages: slice) -> list[str]:
    """What the frames of one file are called in reports and in shifts files."""
    if count == 1:
        return [name]
    first = max(pages.start or 0, 0)
    return [f"{name}[{first + index * (pages.step or 1)}]" for index in range(count)]


def has_several_frames(path: str) -> bool:
    """From the header alone. A file that cannot be read counts as one that has, so that its failure is reported."""

    class HeaderSeenError(UsageError):
        pass

    def stop(header: Header) -> None:
        if header.complete or header.pages > 1:
            raise HeaderSeenError(header.pages)

    try:
        read_picture(path, Request(max_pixels=math.inf, check=stop))
    except HeaderSeenError as seen:
        return bool(seen.args[0] > 1)
    except ImgRestoreError:
        pass
    return True
