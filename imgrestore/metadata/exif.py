"""EXIF blocks: read, patched in place, and copied entry by entry to and from TIFF files."""

import contextlib
import io
import math
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from .change import Change
from .record import Metadata
from .resolution import INCH, Resolution

ORIENTATION, CAMERA, GPS, MAKERS_NOTE = 274, 34665, 34853, 37500
MAIN = 0
"""Stands for the first directory, as `CAMERA` and `GPS` do for theirs."""
MAKE, MODEL, DATE, ARTIST, COPYRIGHT, COLOUR_SPACE = 271, 272, 306, 315, 33432, 40961
TEXT_TAGS = (MAKE, MODEL, DATE, ARTIST, COPYRIGHT)
_RESOLUTION_UNIT, _SENSOR_RESOLUTIONS = 296, (41486, 41487)
_DENOMINATOR = 1000
"""Of the fractions that are written: finer than any resolution is known."""
_RESOLUTIONS, _WIDTHS, _HEIGHTS, _INTEROPERABILITY = (282, 283), (256, 40962), (257, 40963), 40965
_EXPOSURE_TIME, _F_NUMBER, _ISO = 33434, 33437, 34855
_UNCALIBRATED = 0xFFFF
_EMBEDDED_JPEG = re.compile(
    rb"\xff\xd8\xff(?:\xdb\0[\x43\x84\xc5]|\xc4\x01\xa2|\xe0\0\x10JFIF).*?(?:\xff\xd9|\Z)", re.DOTALL
)
"""It begins with its quantisation tables, its Huffman tables or a JFIF header."""
_PREVIEW_PLACES = ((513, 514), (273, 279))
_ASCII, _SHORT, _LONG, _RATIONAL = 2, 3, 4, 5
_LAYOUTS = {
    kind: layout
    for layout, kinds in {
        (1, 1): (1, 2, 6, 7),
        (2, 1): (3, 8),
        (4, 1): (4, 9, 11, 13),
        (4, 2): (5, 10),
        (8, 1): (12,),
    }.items()
    for kind in kinds
}
"""By type: the bytes of a number, and the numbers of a value."""
_STARTS, _LARGEST_ENTRY = (b"II*\0", b"MM\0*"), 2**20


class Entry(NamedTuple):
    kind: int
    values: int
    data: bytes
    """Little-endian."""

    @classmethod
    def text(cls, text: str) -> "Entry":
        return cls(_ASCII, len(data := text.encode() + b"\0"), data)


Directory = dict[int, Entry]


def _order(start: bytes | bytearray) -> str:
    return "<" if start[:2] == b"II" else ">"


def _entries(exif: bytes | bytearray, at: int | None = None) -> Iterator[tuple[int, int, int]]:
    """Tag, type and place of the value, for the first directory and the camera's."""
    order = _order(exif)
    with contextlib.suppress(struct.error):
        start = struct.unpack_from(order + "I", exif, 4)[0] if at is None else at
        for place in range(start + 2, start + 2 + 12 * struct.unpack_from(order + "H", exif, start)[0], 12):
            tag, kind, _, value = struct.unpack_from(order + "HHII", exif, place)
            yield tag, kind, place + 8
            if tag == CAMERA and at is None:
                yield from _entries(exif, value)


def _patched(exif: bytes, values: dict[int, float]) -> bytes:
    """Changed in place, because makers' notes hold offsets that rewriting would break."""
    result, order = bytearray(exif), _order(exif)
    for tag, kind, place in (entry for entry in _entries(exif) if entry[0] in values):
        if kind in (_SHORT, _LONG):
            form, top = ("H", 2**16 - 1) if kind == _SHORT else ("I", 2**32 - 1)
            struct.pack_into(order + form, result, place, min(int(values[tag]), top))
        elif kind == _RATIONAL and (at := struct.unpack_from(order + "I", exif, place)[0]) + 8 <= len(exif):
            struct.pack_into(order + "II", result, at, min(round(values[tag] * _DENOMINATOR), 2**32 - 1), _DENOMINATOR)
    return bytes(result)


def _numbers(exif: bytes) -> dict[int, float]:
    """Of the tags that hold whole numbers or fractions, the first value."""
    found, order = {}, _order(exif)
    for tag, kind, place in _entries(exif):
        with contextlib.suppress(struct.error, ZeroDivisionError):
            if kind in (_SHORT, _LONG):
                found[tag] = struct.unpack_from(order + "HI"[kind - _SHORT], exif, place)[0]
            elif kind == _RATIONAL:
                top, bottom = struct.unpack_from(order + "II", exif, struct.unpack_from(order + "I", exif, place)[0])
                found[tag] = top / bottom
    return found


def resolution_in(exif: bytes | None) -> Resolution | None:
    numbers = _numbers(exif or b"")
    across = numbers.get(_RESOLUTIONS[0], 0)
    found = Resolution(across, numbers.get(_RESOLUTIONS[1], across), int(numbers.get(_RESOLUTION_UNIT, INCH)))
    return found if found.dpi and min(found.dpi) > 1 else None


def stops_in(exif: bytes | None) -> float | None:
    """`log2(time * ISO / f-number^2)`, if at least the time is stated."""
    numbers = _numbers(exif or b"")
    time, aperture, speed = (numbers.get(tag) for tag in (_EXPOSURE_TIME, _F_NUMBER, _ISO))
    return math.log2(time * (speed or 1) / (aperture or 1) ** 2) if time else None


def followed(exif: bytes, change: Change, lost: list[str]) -> bytes:
    """The sensor's pixels to a unit of length, from which programs work out the angle of view."""
    numbers, factors = _numbers(exif), zip(_SENSOR_RESOLUTIONS, change.factors, strict=True)
    return _patched(exif, {tag: numbers[tag] * factor for tag, factor in factors if tag in numbers and factor != 1})


def with_resolution_tags(exif: bytes | None) -> bytes:
    """For `exif_for` to fill in. A longer first directory is appended, so that no offset changes."""
    exif = exif or _STARTS[0] + struct.pack("<IHI", 8, 0, 0)
    if not (missing := {*_RESOLUTIONS, _RESOLUTION_UNIT} - exif_tags(exif)):
        return exif
    order, exif = _order(exif), exif + bytes(len(exif) % 2)
    first = struct.unpack_from(order + "I", exif, 4)[0]
    old = exif[first + 2 :][: 12 * int.from_bytes(exif[first:][:2], "little" if order == "<" else "big")]
    entries = list(struct.iter_unpack(order + "HHI4s", old[: len(old) // 12 * 12]))
    for tag in sorted(missing):
        kind = _SHORT if tag == _RESOLUTION_UNIT else _RATIONAL
        entries.append((tag, kind, 1, struct.pack(order + "I", len(exif)) if kind == _RATIONAL else bytes(4)))
        exif += bytes(8)
    table = b"".join(struct.pack(order + "HHI4s", *entry) for entry in sorted(entries))
    head = exif[:4] + struct.pack(order + "I", len(exif))
    return head + exif[8:] + struct.pack(order + "H", len(entries)) + table + bytes(4)


def exif_for(metadata: Metadata, shape: tuple[int, ...]) -> bytes | None:
    """The EXIF block to write with upright pixels of this shape."""
    if not metadata.exif:
        return None
    values: dict[int, float] = {ORIENTATION: 1} | dict.fromkeys(_WIDTHS, shape[1]) | dict.fromkeys(_HEIGHTS, shape[0])
    if metadata.dpi:
        values |= dict(zip(_RESOLUTIONS, metadata.dpi, strict=True)) | {_RESOLUTION_UNIT: INCH}
    return _patched(metadata.exif, values)


def exif_tags(exif: bytes | None) -> set[int]:
    return {tag for tag, _, _ in _entries(exif or b"")}


def orientation_in(exif: bytes | None) -> int:
    return int(_numbers(exif or b"").get(ORIENTATION, 1))


def _read_directory(stream: BinaryIO, order: str, start: int, faults: list[int]) -> Directory:
    """Adds to `faults` the tags that cannot be read, or `MAIN` if the table itself is cut short."""
    stream.seek(start)
    length = stream.read(2)
    count = struct.unpack(order + "H", length)[0] if len(length) == 2 else 1
    table, found = stream.read(12 * count), {}
    if len(table) < 12 * count:
        faults.append(MAIN)
    for tag, kind, values, data in struct.iter_unpack(order + "HHI4s", table[: len(table) // 12 * 12]):
        width, numbers = _LAYOUTS.get(kind, (0, 0))
        if 4 < (size := width * numbers * values) <= _LARGEST_ENTRY:
            stream.seek(struct.unpack(order + "I", data)[0])
            data = stream.read(size)
        if width and len(data) >= size:
            found[tag] = Entry(
                kind, values, np.frombuffer(data[:size], f"{order}u{width}").astype(f"<u{width}").tobytes()
            )
        else:
            faults.append(tag)
    return found


def read_directories(stream: BinaryIO) -> tuple[dict[int, Directory], bool]:
    """From a TIFF structure: what describes the shot, and whether all of that could be read."""
    stream.seek(0)
    start, faults = stream.read(8).ljust(8), list[int]()
    order = _order(start)
    main = _read_directory(stream, order, struct.unpack_from(order + "I", start, 4)[0], faults)
    faults[:] = [tag for tag in faults if tag in (MAIN, *TEXT_TAGS, CAMERA, GPS)]
    found = {MAIN: {tag: main[tag] for tag in TEXT_TAGS if tag in main and main[tag].kind == _ASCII}}
    for tag in (tag for tag in (CAMERA, GPS) if tag in main):
        found[tag] = _read_directory(stream, order, int.from_bytes(main[tag].data[:4], "little"), faults)
        found[tag].pop(_INTEROPERABILITY, None)
    return {tag: entries for tag, entries in found.items() if entries}, not faults


def marks_adobe_rgb(exif: bytes | None) -> bool:
    """As the DCF standard has it: the colour space is "uncalibrated", and the interoperability index is R03."""
    numbers = _numbers(exif or b"")
    if not exif or numbers.get(COLOUR_SPACE) != _UNCALIBRATED or _INTEROPERABILITY not in numbers:
        return False
    index = _read_directory(io.BytesIO(exif), _order(exif), int(numbers[_INTEROPERABILITY]), []).get(1)
    return index is not None and index.data.startswith(b"R03")


def packed(directory: Directory, start: int) -> bytes:
    """For the even offset `start` of a little-endian TIFF structure."""
    table, values = struct.pack("<H", len(directory)), b""
    for tag, (kind, count, data) in sorted(directory.items()):
        place = struct.pack("<I", start + 6 + 12 * len(directory) + len(values))
        table += struct.pack("<HHI4s", tag, kind, count, place if len(data) > 4 else data)
        values += data + bytes(len(data) % 2) if len(data) > 4 else b""
    return table + bytes(4) + values


def as_block(directories: dict[int, Directory]) -> bytes | None:
    if not directories:
        return None
    inner = {tag: directories[tag] for tag in (CAMERA, GPS) if directories.get(tag)}
    main = directories.get(MAIN, {}) | dict.fromkeys(inner, Entry(_LONG, 1, bytes(4)))
    start, tail = 8 + len(packed(main, 8)), b""
    for tag, entries in inner.items():
        main[tag] = Entry(_LONG, 1, struct.pack("<I", start + len(tail)))
        tail += packed(entries, start + len(tail))
    return _STARTS[0] + struct.pack("<I", 8) + packed(main, 8) + tail


def is_readable(exif: bytes) -> bool:
    order = _order(exif)
    return exif.startswith(_STARTS) and len(exif) >= 10 and struct.unpack_from(order + "I", exif, 4)[0] < len(exif)


def without_thumbnail(exif: bytes) -> bytes:
    """The second directory is unlinked, and its picture wiped or, where it comes last, cut off.

    A preview in the maker's note is wiped too.
    """
    result, order = bytearray(exif), _order(exif)
    with contextlib.suppress(struct.error):
        first = struct.unpack_from(order + "I", exif, 4)[0]
        link = first + 2 + 12 * struct.unpack_from(order + "H", exif, first)[0]
        second = struct.unpack_from(order + "I", exif, link)[0]
        result[link : link + 4] = bytes(4)
        numbers = {
            tag: np.frombuffer(entry.data, f"<u{_LAYOUTS[entry.kind][0]}").tolist()
            for tag, entry in (_read_directory(io.BytesIO(exif), order, second, []) if second else {}).items()
        }
        for starts, lengths in _PREVIEW_PLACES:
            for start, length in zip(numbers.get(starts, ()), numbers.get(lengths, ()), strict=False):
                if start >= link + 4:
                    result[start : start + length] = bytes(length if start + length < len(result) else 0)
    return _EMBEDDED_JPEG.sub(lambda found: bytes(len(found[0])), result)
