"""The portable formats, with 16-bit colour and floats at their full depth."""

import re
from typing import BinaryIO

import numpy as np

from ..core.errors import InputError
from ..core.pixels import cast
from . import pillow
from .picture import Admit, Header, Picture

_GAP = rb"(?:\s|#[^\n]*\n)+"
_HEADER = re.compile(rb"P([2356Ff])" + _GAP + rb"(\d+)" + _GAP + rb"(\d+)" + _GAP + rb"([-+.\deE]+)\s")


def read(stream: BinaryIO, admit: Admit, pages: slice) -> Picture:
    header = _HEADER.match(stream.read(4096))
    stream.seek(header.end() if header else 0)
    if header is None:
        return pillow.read(stream, admit, pages)
    kind, cols, rows, peak = header[1].decode(), int(header[2]), int(header[3]), float(header[4])
    channels = 3 if kind in "36F" else 1
    stored = np.dtype(("<f4" if peak < 0 else ">f4") if kind in "Ff" else ">u2" if peak > 255 else "u1")
    admit(Header(rows, cols, channels, stored.itemsize))
    data, count = stream.read(), rows * cols * channels
    if kind in "23":
        values = np.array(re.sub(rb"#.*", b"", data).split()[:count], int)
    else:
        values = np.frombuffer(data, stored, min(count, len(data) // stored.itemsize))
    if len(values) < count:
        raise InputError("the file is truncated")
    page = values.reshape((rows, cols, 3) if channels == 3 else (rows, cols)).astype(stored.newbyteorder("="))
    if kind in "Ff":
        return Picture([page[::-1].copy()])
    white = np.iinfo(page.dtype).max
    return Picture([page if peak == white else cast(page * (white / peak), page.dtype)])


def write(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    (page,) = picture.pages
    floats = page.dtype.kind == "f"
    kind, peak = ("fF", "-1.0") if floats else ("56", np.iinfo(page.dtype).max)
    stream.write(f"P{kind[page.ndim - 2]}\n{page.shape[1]} {page.shape[0]}\n{peak}\n".encode())
    stream.write(
        np.ascontiguousarray(page[::-1] if floats else page, page.dtype.newbyteorder("<" if floats else ">")).data
    )
