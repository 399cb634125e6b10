"""ICC profiles for pictures whose files state their colours in another way."""

import struct
from functools import cache

import numpy as np

_D65 = (0.3127, 0.3290)
_NTSC = (0.630, 0.340), (0.310, 0.595), (0.155, 0.070)
_P3 = (0.680, 0.320), (0.265, 0.690), (0.150, 0.060)
PRIMARIES = {
    5: ((0.640, 0.330), (0.290, 0.600), (0.150, 0.060), _D65),
    6: (*_NTSC, _D65),
    7: (*_NTSC, _D65),
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046), _D65),
    11: (*_P3, (0.314, 0.351)),
    12: (*_P3, _D65),
}
"""Red, green, blue and white as (x, y), by their code in ITU-T H.273; sRGB's is 1."""
_D50 = np.array([0.9642, 1, 0.8249])
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_SRGB_CURVE = 2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045
_SRGB = (0.640, 0.330), (0.300, 0.600), (0.150, 0.060), _D65


def _fixed(values: np.ndarray | tuple[float, ...]) -> bytes:
    return np.rint(np.multiply(values, 65536)).astype(">i4").tobytes()


def _tag(kind: bytes, body: bytes) -> bytes:
    return kind + bytes(4) + body + bytes(-len(body) % 4)


def _text(text: str) -> bytes:
    return _tag(b"mluc", struct.pack(">II4sII", 1, 12, b"enUS", 2 * len(text), 28) + text.encode("utf-16-be"))


def _colour_tags(primaries: int, curve: bytes) -> dict[bytes, bytes]:
    points = np.array([(x / y, 1, (1 - x - y) / y) for x, y in PRIMARIES.get(primaries, _SRGB)]).T
    colours, white = points[:, :3], points[:, 3]
    adaptation = np.linalg.inv(_BRADFORD) @ np.diag((_BRADFORD @ _D50) / (_BRADFORD @ white)) @ _BRADFORD
    columns = (adaptation @ (colours * np.linalg.solve(colours, white))).T
    tags = {b"chad": _tag(b"sf32", _fixed(adaptation))}
    for letter, column in zip((b"r", b"g", b"b"), columns, strict=True):
        tags |= {letter + b"XYZ": _tag(b"XYZ ", _fixed(column)), letter + b"TRC": curve}
    return tags


@cache
def profile(*, grey: bool, linear: bool = False, primaries: int = 1) -> bytes:
    """A version 4 display profile with sRGB's curve, or none. Its date is fixed, so equal runs give equal files."""
    curve = _tag(b"para", struct.pack(">HH", 0 if linear else 3, 0) + _fixed((1.0,) if linear else _SRGB_CURVE))
    name = "Grey" if grey else f"H.273 primaries {primaries}" if primaries in PRIMARIES else "sRGB"
    tags = {
        b"desc": _text(name + (", linear" if linear else "" if name == "sRGB" else ", sRGB curve")),
        b"cprt": _text("No copyright"),
        b"wtpt": _tag(b"XYZ ", _fixed(_D50)),
    } | ({b"kTRC": curve} if grey else _colour_tags(primaries, curve))
    table, at = struct.pack(">I", len(tags)), 132 + 12 * len(tags)
    for signature, body in tags.items():
        table += struct.pack(">4sII", signature, at, len(body))
        at += len(body)
    kinds = b"mntr" + (b"GRAY" if grey else b"RGB ") + b"XYZ "
    header = struct.pack(">I4x4s12s6H4s28x12s48x", at, b"\4\x30", kinds, 2000, 1, 1, 0, 0, 0, b"acsp", _fixed(_D50))
    return header + table + b"".join(tags.values())
