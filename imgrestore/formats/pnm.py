"""The portable formats, with 16-bit colour and floats at their full depth."""

import io
import re
from typing import BinaryIO, NamedTuple

import numpy as np

from ..core.errors import TRUNCATED, InputError
from ..core.pixels import cast
from .picture import Header, Picture
from .request import Request

_GAP = rb"(?:\s|#[^\n]*\n)+"
_SIZE = re.compile(rb"\s*P([1-6Ff])" + _GAP + rb"(\d+)" + _GAP + rb"(\d+)")
_PEAK = re.compile(_GAP + rb"([-+.\deE]+)")
_PLAIN, _BITMAPS, _FLOATS, _LONGEST_HEADER = "123", "14", "Ff", 4096


class _Image(NamedTuple):
    """One of the images that may follow one another in a file."""

    kind: str
    header: Header
    peak: float
    start: int
    length: int


def _next_image(stream: BinaryIO, at: int) -> _Image | None:
    stream.seek(at)
    if not (size := _SIZE.match(text := stream.read(_LONGEST_HEADER))):
        return None
    kind, cols, rows = size[1].decode(), int(size[2]), int(size[3])
    if not (last := size if kind in _BITMAPS else _PEAK.match(text, size.end())):
        raise InputError("its header is damaged or truncated")
    peak, start = 1.0 if kind in _BITMAPS else float(last[1]), at + last.end() + 1
    header = Header(rows, cols, 3 if kind in "36F" else 1, 4 if kind in _FLOATS else 1 + (peak > 255))
    length = rows * -(-cols // 8) if kind == "4" else header.bytes
    if kind in _PLAIN:
        stream.seek(start)
        rest = re.sub(rb"#.*", lambda comment: b" " * len(comment[0]), stream.read())
        length = len(rest.partition(b"P")[0])
    if start + length > stream.seek(0, io.SEEK_END):
        raise InputError(TRUNCATED)
    return _Image(kind, header, peak, start, length)


def _decoded(stream: BinaryIO, image: _Image) -> np.ndarray:
    stream.seek(image.start)
    data, kind, (rows, cols, channels, itemsize, *_) = stream.read(image.length), image.kind, image.header
    shape = (rows, cols, 3) if channels == 3 else (rows, cols)
    if kind in _FLOATS:
        return np.frombuffer(data, "<f4" if image.peak < 0 else ">f4").reshape(shape)[::-1].astype(np.float32, "C")
    if kind in _PLAIN:
        words = re.findall(rb"[01]" if kind == "1" else rb"\S+", re.sub(rb"#.*", b"", data))
        if len(words) < rows * cols * channels:
            raise InputError(TRUNCATED)
        values = np.array(words[: rows * cols * channels], int)
    elif kind == "4":
        values = np.unpackbits(np.frombuffer(data, np.uint8).reshape(rows, -1), axis=1, count=cols)
    else:
        values = np.frombuffer(data, f">u{itemsize}")
    page = (1 - values if kind in _BITMAPS else values).reshape(shape).astype(f"u{itemsize}")
    white = np.iinfo(page.dtype).max
    return page if image.peak == white else cast(page * (white / image.peak), page.dtype)


def _images(stream: BinaryIO) -> list[_Image]:
    images, at = [], 0
    while image := _next_image(stream, at):
        images.append(image)
        at = image.start + image.length
    return images


def read(stream: BinaryIO, request: Request) -> Picture:
    if not (images := request.once("images", lambda: _images(stream))):
        raise InputError("it is not an image, or its header is damaged or truncated")
    chosen = [images[index] for index in request.choose(len(images))]
    request.admit(max((image.header for image in chosen), key=lambda each: each.bytes)._replace(pages=len(chosen)))
    return Picture([_decoded(stream, image) for image in chosen])


def write(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    (page,) = picture.pages
    floats = page.dtype.kind == "f"
    kind, peak = ("fF", "-1.0") if floats else ("56", np.iinfo(page.dtype).max)
    stream.write(f"P{kind[page.ndim - 2]}\n{page.shape[1]} {page.shape[0]}\n{peak}\n".encode())
    stream.write(
        np.ascontiguousarray(page[::-1] if floats else page, page.dtype.newbyteorder("<" if floats else ">")).data
    )
