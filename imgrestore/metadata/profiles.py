"""ICC profiles: their tone curves, and new ones for files that state their colours in another way."""

import struct
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from .colour import BT709, GAMMA_CURVES, LINEAR_CURVE, LOGARITHMIC_CURVES, SRGB_CURVE, undo_curve, undo_gamma

ToneCurve = Callable[[np.ndarray], np.ndarray]
"""From values to light, both on 0..1."""
LEAST_GAMMA = 1.4
"""A flatter curve counts as linear: displays have 1.8 or more."""
_HEADER_BYTES, _COLOUR_SPACE, _PROFILE_ID = 128, slice(16, 20), slice(84, 100)
_CURVE_TAGS = (b"rTRC", b"gTRC", b"bTRC", b"kTRC")
_FIXED_POINT_ONE = 65536
_MOST_TAGS = 100
"""As many as Little CMS reads; more means damage."""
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
_SRGB_PARAMETERS = 2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045
_SRGB = (0.640, 0.330), (0.300, 0.600), (0.150, 0.060), _D65
_ADOBE_RGB, _ADOBE_GAMMA = ((0.640, 0.330), (0.210, 0.710), (0.150, 0.060), _D65), 563 / 256
_TABLE_POINTS = 1024


def _fixed(values: np.ndarray | tuple[float, ...]) -> bytes:
    return np.rint(np.multiply(values, _FIXED_POINT_ONE)).astype(">i4").tobytes()


def _tag(kind: bytes, body: bytes) -> bytes:
    return kind + bytes(4) + body + bytes(-len(body) % 4)


def _text(text: str) -> bytes:
    return _tag(b"mluc", struct.pack(">II4sII", 1, 12, b"enUS", 2 * len(text), 28) + text.encode("utf-16-be"))


def _colour_tags(chromaticities: Sequence[tuple[float, float]], curve: bytes) -> dict[bytes, bytes]:
    points = np.array([(x / y, 1, (1 - x - y) / y) for x, y in chromaticities]).T
    colours, white = points[:, :3], points[:, 3]
    adaptation = np.linalg.inv(_BRADFORD) @ np.diag((_BRADFORD @ _D50) / (_BRADFORD @ white)) @ _BRADFORD
    columns = (adaptation @ (colours * np.linalg.solve(colours, white))).T
    tags = {b"chad": _tag(b"sf32", _fixed(adaptation))}
    for letter, column in zip((b"r", b"g", b"b"), columns, strict=True):
        tags |= {letter + b"XYZ": _tag(b"XYZ ", _fixed(column)), letter + b"TRC": curve}
    return tags


def _curve_tag(curve: int) -> bytes:
    """Video's curves count as sRGB's, for screens show them so."""
    if curve in LOGARITHMIC_CURVES:
        light = np.rint(65535 * undo_curve(np.linspace(0, 1, _TABLE_POINTS), curve))
        return _tag(b"curv", struct.pack(">I", _TABLE_POINTS) + light.astype(">u2").tobytes())
    gamma = 1.0 if curve == LINEAR_CURVE else GAMMA_CURVES.get(curve)
    return _tag(b"para", struct.pack(">HH", 0 if gamma else 3, 0) + _fixed((gamma,) if gamma else _SRGB_PARAMETERS))


def _packed(header: bytes, tags: dict[bytes, bytes]) -> bytes:
    bodies = [body + bytes(-len(body) % 4) for body in tags.values()]
    table, at = struct.pack(">I", len(tags)), _HEADER_BYTES + 4 + 12 * len(tags)
    for (signature, body), padded in zip(tags.items(), bodies, strict=True):
        table += struct.pack(">4sII", signature, at, len(body))
        at += len(padded)
    head = bytearray(struct.pack(">I", at) + header[4:_HEADER_BYTES])
    head[_PROFILE_ID] = bytes(16)
    return bytes(head) + table + b"".join(bodies)


def _tags_of(icc: bytes) -> dict[bytes, bytes]:
    count = int.from_bytes(icc[_HEADER_BYTES:][:4])
    table = icc[_HEADER_BYTES + 4 :][: 12 * min(count, _MOST_TAGS)]
    entries = struct.iter_unpack(">4sII", table[: len(table) // 12 * 12])
    return {signature: icc[at : at + size] for signature, at, size in entries}


@cache
def profile(*, grey: bool, primaries: int = BT709, curve: int = SRGB_CURVE) -> bytes:
    """A version 4 display profile. Its date is fixed, so equal runs give equal files."""
    name = "Grey" if grey else f"H.273 primaries {primaries}" if primaries in PRIMARIES else "sRGB"
    tone = f"gamma {GAMMA_CURVES[curve]}" if curve in GAMMA_CURVES else "linear" if curve == LINEAR_CURVE else None
    tone = "logarithmic" if curve in LOGARITHMIC_CURVES else tone
    tags = {
        b"desc": _text(name if name == "sRGB" and not tone else f"{name}, {tone or 'sRGB curve'}"),
        b"cprt": _text("No copyright"),
        b"wtpt": _tag(b"XYZ ", _fixed(_D50)),
    } | ({b"kTRC": _curve_tag(curve)} if grey else _colour_tags(PRIMARIES.get(primaries, _SRGB), _curve_tag(curve)))
    kinds = b"mntr" + (b"GRAY" if grey else b"RGB ") + b"XYZ "
    return _packed(
        struct.pack(">8x4s12s6H4s28x12s48x", b"\4\x30", kinds, 2000, 1, 1, 0, 0, 0, b"acsp", _fixed(_D50)), tags
    )


@cache
def adobe_rgb() -> bytes:
    plain, curve = profile(grey=False), _tag(b"para", bytes(4) + _fixed((_ADOBE_GAMMA,)))
    name = _text("Compatible with Adobe RGB (1998)")
    return _packed(plain, _tags_of(plain) | _colour_tags(_ADOBE_RGB, curve) | {b"desc": name})


def _parametric(tag: bytes) -> ToneCurve:
    """The five kinds of ICC.1, each as a case of the last: `(a x + b)^g + e` from `d` up, and `c x + f` below."""
    kind = int.from_bytes(tag[8:10])
    given = (np.frombuffer(tag, ">i4", (1, 3, 4, 5, 7)[kind], 12) / _FIXED_POINT_ONE).tolist()
    g, a, b, c, d, e, f = given + [1, 1, 0, 0, 0, 0, 0][len(given) :]
    if kind == 2:
        c, e, f = 0, c, c
    return lambda x: np.where(x >= d, np.maximum(a * x + b, 0) ** g + e, c * x + f)


def _tone_curve(tag: bytes) -> ToneCurve:
    if tag.startswith(b"para"):
        return _parametric(tag)
    points = np.frombuffer(tag, ">u2", int.from_bytes(tag[8:12]), 12)
    if len(points) < 2:
        return lambda x: undo_gamma(x, points[0] / 256 if len(points) else 1)
    return lambda x: np.interp(x, np.linspace(0, 1, len(points)), points / 65535)


def tone_curves(icc: bytes) -> list[ToneCurve]:
    """Red's, green's and blue's, or grey's. None if the profile is damaged, or made of look-up tables alone."""
    tags = _tags_of(icc)
    try:
        return [_tone_curve(tags[name]) for name in _CURVE_TAGS if name in tags]
    except (ValueError, IndexError):
        return []


def is_linear(icc: bytes) -> bool:
    """A profile without curves is taken to be for display."""
    curves = tone_curves(icc)
    return bool(curves and curves[len(curves) // 2](np.array(0.5)) > 0.5**LEAST_GAMMA)


def linearised(icc: bytes) -> bytes:
    """The same primaries, with straight `tone_curves`. Its tables would override those, and are left out."""
    tags = {
        name: _curve_tag(LINEAR_CURVE) if name in _CURVE_TAGS else body
        for name, body in _tags_of(icc).items()
        if name.endswith((b"TRC", b"XYZ")) or name in (b"wtpt", b"chad", b"cprt")
    }
    plain = profile(grey=is_grey(icc))
    return _packed(plain, {b"desc": _text("The source's primaries, linear")} | tags)


def is_grey(icc: bytes) -> bool:
    return icc[_COLOUR_SPACE] == b"GRAY"


def for_colour_pixels(grey: bytes) -> bytes:
    """An RGB profile that shows equal red, green and blue as the grey profile shows that value."""
    plain = profile(grey=False)
    curve = _tags_of(grey).get(b"kTRC") or _curve_tag(SRGB_CURVE)
    return _packed(plain, _tags_of(plain) | _colour_tags(_SRGB, curve) | {b"desc": _text("Grey, as RGB")})
