"""Keeping a FITS header true: its world coordinates, its axes and its colour pattern."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .record import Metadata

Cards = Any
"""An Astropy header."""
_COORDINATES = (
    r"(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA|CRDER|CSYER|CNAME)[12][A-Z]?|(CD|PC)(00)?[12](_|00)[12][A-Z]?"
    r"|P[VS][12]_\d+[A-Z]?|(A|B|AP|BP)_(\d+_\d+|ORDER|DMAX)|LT[VM][12_]+|(LON|LAT)POLE[A-Z]?|WCSAXES[A-Z]?|WAT\d_\d+"
    r"|AMD(RE)?[XY]\d+|PPO\d|CNPIX[12]|PLT(RA|DEC)\w+"
)
_LOOK_UP_TABLES = r"(CPDIS|CQDIS|CPERR|CQERR|DP|DQ|D2IM(DIS|ERR)?)[12].*"
_SECTIONS = r"(DATA|BIAS|TRIM)SEC\w?"
_PIXEL_SIZES = (r"XPIXSZ|PIXSIZE1|SECPIX1?|PIXSCALE?1?|XPIXELSZ", r"YPIXSZ|PIXSIZE2|SECPIX2|PIXSCAL2|YPIXELSZ")
MOSAIC = r"BAYERPAT|COLORTYP|[XY]BAYROFF|BAYOFF[XY]"


def remove(cards: Cards, pattern: str) -> None:
    for key in {key for key in cards if re.fullmatch(pattern, key)}:
        cards.remove(key, ignore_missing=True, remove_all=True)


def _has(metadata: Metadata, pattern: str) -> bool:
    distinct = {id(cards): cards for cards in metadata.fits}.values()
    return any(re.fullmatch(pattern, key) for cards in distinct for key in cards)


def _changed(metadata: Metadata, change: Callable[[Cards], None]) -> Metadata:
    """Pages that shared a header still do."""
    copies = {key: cards.copy() for key, cards in {id(cards): cards for cards in metadata.fits}.items()}
    for cards in copies.values():
        change(cards)
    return replace(metadata, fits=tuple(copies[id(cards)] for cards in metadata.fits))


def _numbers(cards: Cards) -> dict[str, float]:
    return {key: cards[key] for key in cards if isinstance(cards[key], int | float)}


def _spell_out_defaults(cards: Cards, axis: int) -> None:
    """A value that is left unsaid must be scaled too."""
    for letter in {found[1] for key in cards if (found := re.fullmatch(f"(?:CTYPE|CRPIX|CRVAL){axis}([A-Z]?)", key))}:
        cards.setdefault(f"CRPIX{axis}{letter}", 0.0)
        if not any(re.fullmatch(rf"CD\d_\d{letter}", key) for key in cards):
            cards.setdefault(f"CDELT{axis}{letter}", 1.0)


def _resample_axis(cards: Cards, axis: int, factor: float, start: float, sizes: str = "") -> None:
    """The axis gets `factor` times the pixels, from `start` pixels past its edge. The first pixel's centre is 1."""
    _spell_out_defaults(cards, axis)
    for key, value in _numbers(cards).items():
        if re.fullmatch(f"CRPIX{axis}[A-Z]?|LTV{axis}", key):
            cards[key] = (value - 0.5 - start) * factor + 0.5
        elif re.fullmatch(rf"CDELT{axis}[A-Z]?|CD\d_{axis}[A-Z]?", key) or (sizes and re.fullmatch(sizes, key)):
            cards[key] = value / factor
        elif found := re.fullmatch(r"PC(?:00)?(\d)(?:_|00)(\d)[A-Z]?", key):
            cards[key] = value * factor ** ((int(found[1]) == axis) - (int(found[2]) == axis))
        elif axis <= 2 and (found := re.fullmatch(r"([AB])P?_(\d+)_(\d+)", key)):
            cards[key] = value * factor ** ((found[1] == "AB"[axis - 1]) - int(found[1 + axis]))
        elif re.fullmatch(rf"LTM{axis}_\d", key):
            cards[key] = value * factor
        elif key == f"CNPIX{axis}":
            cards[key] = (value + start) * factor


def scaled(metadata: Metadata, factors: tuple[float, float], origin: tuple[float, float]) -> Metadata:
    def change(cards: Cards) -> None:
        remove(cards, f"{_SECTIONS}|{_LOOK_UP_TABLES}")
        for axis, each in enumerate(zip(factors, origin, _PIXEL_SIZES, strict=True), 1):
            _resample_axis(cards, axis, *each)

    lost = ("table of FITS distortions",) * _has(metadata, _LOOK_UP_TABLES)
    return _changed(replace(metadata, unkept=metadata.unkept + lost), change)


def without_coordinates(metadata: Metadata, why: str) -> Metadata:
    lost = (f"FITS world coordinate system (WCS), {why},",) * _has(metadata, "CRPIX1|CRVAL1|PLTRAH")
    pattern = f"{_COORDINATES}|{_SECTIONS}|{_LOOK_UP_TABLES}"
    return _changed(replace(metadata, unkept=metadata.unkept + lost), lambda cards: remove(cards, pattern))


def pick_planes(cards: Cards, planes: range) -> None:
    """For a cube of which only these planes are read."""
    _resample_axis(cards, 3, 1 / planes.step, planes.start + 0.5 - planes.step / 2)


def keep_axes(cards: Cards, count: int) -> None:
    """Remove the coordinates of the axes that the data no longer have."""
    gone = f"[{count + 1}-9]"
    remove(cards, rf"(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA|CNAME){gone}[A-Z]?|P[VS]{gone}_\d+[A-Z]?|WCSAXES[A-Z]?")
    remove(cards, rf"(CD|PC)({gone}_\d|\d_{gone})[A-Z]?")


def rows_run_upward(cards: Cards) -> bool:
    """Then the pattern is named as it stands at the last row."""
    return str(cards.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP"
