"""Tell which H.264 packets hold only the second field of a frame, as those of camcorders and broadcasts may.

FFmpeg's parser knows, but does not pass it on. The syntax is that of ITU-T H.264, sections 7.3.2.1 and 7.3.3.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

_START_CODE = re.compile(b"\0\0\1")
_SLICES, _SEQUENCE_PARAMETERS = (1, 5), 7
_HIGH_PROFILES = (44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244)
_PARAMETER_BYTES, _SLICE_BYTES = 1024, 24
"""How much of each is read: enough for the values that are needed."""


class _Bits:
    """Raises `ValueError` at the end of the data."""

    def __init__(self, data: memoryview) -> None:
        unescaped = bytes(data).replace(b"\0\0\3", b"\0\0")
        self._digits, self._at = f"{int.from_bytes(unescaped):0{8 * len(unescaped)}b}", 0

    def fixed(self, count: int) -> int:
        self._at += count
        return int(self._digits[self._at - count : self._at], 2)

    def unsigned(self) -> int:
        """An exponential Golomb code."""
        zeros = self._digits.index("1", self._at) - self._at
        return self.fixed(2 * zeros + 1) - 1

    def signed(self) -> int:
        code = self.unsigned()
        return (code + 1) // 2 if code % 2 else -(code // 2)


class _SliceSyntax(NamedTuple):
    plane_bits: int
    frame_number_bits: int


def _skip_scaling_list(bits: _Bits, length: int) -> None:
    scale = 8
    for _ in range(length):
        if not (scale := (scale + bits.signed()) % 256):
            return


def _slice_syntax(bits: _Bits) -> _SliceSyntax | None:
    """From a sequence parameter set. None if the sequence has no field pictures."""
    profile, _, _, plane_bits = bits.fixed(8), bits.fixed(16), bits.unsigned(), 0
    if profile in _HIGH_PROFILES:
        is_444 = bits.unsigned() == 3
        plane_bits = 2 * (is_444 and bits.fixed(1))
        _ = bits.unsigned(), bits.unsigned(), bits.fixed(1)  # bit depths, transform bypass
        for index in range((12 if is_444 else 8) * bits.fixed(1)):
            if bits.fixed(1):
                _skip_scaling_list(bits, 16 if index < 6 else 64)
    frame_number_bits, order_count_type = bits.unsigned() + 4, bits.unsigned()
    if order_count_type == 0:
        bits.unsigned()
    elif order_count_type == 1:
        _ = bits.fixed(1), bits.signed(), bits.signed()
        for _offset in range(bits.unsigned()):
            bits.signed()
    _ = bits.unsigned(), bits.fixed(1), bits.unsigned(), bits.unsigned()  # references, gaps, width, height
    return None if bits.fixed(1) else _SliceSyntax(plane_bits, frame_number_bits)


def _field(bits: _Bits, syntax: _SliceSyntax) -> tuple[int, int] | None:
    """From a slice header: the frame number, and 1 for a bottom field. None if the slice is part of a whole frame."""
    _ = bits.unsigned(), bits.unsigned(), bits.unsigned()  # first macroblock, slice type, picture parameters
    number = bits.fixed(syntax.plane_bits + syntax.frame_number_bits) % 2**syntax.frame_number_bits
    return (number, bits.fixed(1)) if bits.fixed(1) else None


class FieldPairs:
    """Give it every packet of one track, in the stored order."""

    def __init__(self, extradata: bytes) -> None:
        self._syntax: _SliceSyntax | None = None
        self._awaited: tuple[int, int] | None = None
        # MP4 and Matroska lead each unit with its length, and keep the parameters in a record of their own.
        self._length_bytes = (extradata[4] & 3) + 1 if len(extradata) > 8 and extradata[0] == 1 else 0
        header = memoryview(extradata)
        self._first_field_in(iter([header[8:]]) if self._length_bytes else self._units(header))

    def _units(self, data: memoryview) -> Iterator[memoryview]:
        """Each runs on to the end of the packet."""
        if not self._length_bytes:
            yield from (data[found.end() :] for found in _START_CODE.finditer(data))
        while self._length_bytes and data:
            length, data = int.from_bytes(data[: self._length_bytes]), data[self._length_bytes :]
            yield data
            data = data[length or len(data) :]

    def _first_field_in(self, units: Iterator[memoryview]) -> tuple[int, int] | None:
        with contextlib.suppress(ValueError, IndexError):
            for unit in units:
                if (kind := unit[0] & 31) == _SEQUENCE_PARAMETERS:
                    self._syntax = _slice_syntax(_Bits(unit[1:_PARAMETER_BYTES]))
                elif kind in _SLICES:
                    return self._syntax and _field(_Bits(unit[1:_SLICE_BYTES]), self._syntax)
        return None

    def is_second_field(self, packet: Any) -> bool:
        if not (self._syntax or packet.is_keyframe):
            return False
        field = self._first_field_in(self._units(memoryview(packet)))
        is_second = field is not None and field == self._awaited
        self._awaited = None if is_second or field is None else (field[0], 1 - field[1])
        return is_second
