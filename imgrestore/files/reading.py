"""Any supported file to a `Picture`, recognised by its content."""

import importlib
import io
import logging
import math
import sys
from pathlib import Path
from typing import BinaryIO

from ..core.errors import ImgRestoreError, InputError, UsageError
from . import video
from .formats import VIDEO_EXTENSIONS, extension_of, sniff
from .limits import MAX_PIXELS, available_memory, require_memory, require_pixels
from .metadata import made_upright, orientation_in, upright
from .picture import ALL_PAGES, Admit, Header, Picture

STANDARD_STREAM = "-"
_READERS = {"png": "png", "jpeg": "jpeg", "tiff": "tiff_reading", "pnm": "pnm", "pfm": "pnm"}
_WORTH_CHECKING = 2**27

# The codecs' remarks about harmless oddities would otherwise be printed.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def display_name(path: str) -> str:
    return "standard input" if path == STANDARD_STREAM else path


def read_picture(
    path: str, *, pages: slice = ALL_PAGES, max_pixels: float = MAX_PIXELS, admit: Admit | None = None
) -> Picture:
    """Every failure is an `InputError` that names the file and the cause."""

    def check(header: Header) -> None:
        if not header.rows * header.cols:
            raise InputError("it has no pixels")
        require_pixels(header.rows, header.cols, max_pixels, "it")
        if admit:
            admit(header)
        elif header.bytes > _WORTH_CHECKING:
            require_memory(header.bytes, available_memory())

    try:
        with io.BytesIO(sys.stdin.buffer.read()) if path == STANDARD_STREAM else Path(path).open("rb") as stream:
            return _decode(path, stream if stream.seekable() else io.BytesIO(stream.read()), check, pages)
    except (UsageError, MemoryError):
        raise
    # Decoders raise almost anything on damaged data.
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else getattr(error, "strerror", None)
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{display_name(path)}: {cause or f'the file is damaged or truncated ({detail})'}") from error


def _decode(path: str, stream: BinaryIO, admit: Admit, pages: slice) -> Picture:
    start = stream.read(16)
    stream.seek(0)
    if not start:
        raise InputError("the file is empty")
    name = sniff(start) or ("video" if extension_of(path) in VIDEO_EXTENSIONS else None)
    if name is None:
        raise InputError("it is not an image in a known format (PNG, JPEG, TIFF, WebP, GIF, BMP, PNM)")
    if name == "video":
        if path == STANDARD_STREAM:
            raise InputError("a video must be given as a file")
        picture = video.read(str(Path(path).resolve()), admit, pages)
        picture.format = "tiff"
        return picture
    picture = importlib.import_module(f".{_READERS.get(name, 'pillow')}", __package__).read(stream, admit, pages)
    picture.format, orientation = name, orientation_in(picture.metadata.exif)
    picture.pages = [upright(page, orientation) for page in picture.pages]
    picture.metadata = made_upright(picture.metadata, orientation)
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
        raise HeaderSeenError(header.pages)

    try:
        read_picture(path, max_pixels=math.inf, admit=stop)
    except HeaderSeenError as seen:
        return bool(seen.args[0] > 1)
    except ImgRestoreError:
        pass
    return True
