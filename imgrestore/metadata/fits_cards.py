"""Keeping a FITS header true: its world coordinates, its axes and its colour pattern."""

import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .change import Change

Cards = Any
"""An Astropy header."""
_CELESTIAL = (
    r"(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA|CRDER|CSYER|CNAME)[12][A-Z]?|(CD|PC)0*[12](_0?|00)[12][A-Z]?"
    r"|P[VS][12]_\d+[A-Z]?|(A|B|AP|BP)_(\d+_\d+|ORDER|DMAX)|LT[VM][12_]+|(LON|LAT)POLE[A-Z]?|WCSAXES[A-Z]?|WAT\d_\d+"
    r"|AMD(RE)?[XY]\d+|PPO\d|CNPIX[12]|PLT(RA|DEC)\w+"
)
_OF_AN_AXIS = r"(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA|CNAME){0}[A-Z]?|P[VS]{0}_\d+[A-Z]?"
_MATRIX = r"0*{0}(_0?|00){1}"
COORDINATES = "|".join((_CELESTIAL, _OF_AN_AXIS.format("[3-9]"), "(CD|PC)" + _MATRIX.format(r"\d", r"\d[A-Z]?")))
_LOOK_UP_TABLES = r"(CPDIS|CQDIS|CPERR|CQERR|DP|DQ|D2IM(DIS|ERR)?)[12].*"
_SECTIONS = r"(DATA|BIAS|TRIM)SEC\w?"
_PIXEL_SIZES = {1: r"XPIXSZ|PIXSIZE1|SECPIX1?|PIXSCALE?1?|XPIXELSZ", 2: r"YPIXSZ|PIXSIZE2|SECPIX2|PIXSCAL2|YPIXELSZ"}
MOSAIC = r"BAYERPAT|COLORTYP|[XY]BAYROFF|BAYOFF[XY]"


def remove(cards: Cards, pattern: str) -> None:
    for key in {key for key in cards if re.fullmatch(pattern, key)}:
        cards.remove(key, ignore_missing=True, remove_all=True)


def _has(cards: Cards, pattern: str) -> bool:
    return any(re.fullmatch(pattern, key) for key in cards)


def inherit(cards: Cards, primary: Cards) -> None:
    """Give an extension the primary header's coordinates and pattern: if it asks for them, or has none of its own."""
    unplaced = not primary.get("NAXIS") and not (_has(cards, "CRVAL1") and _has(cards, "CDELT1|(CD|PC)0*1(_|00)1"))
    if cards.get("INHERIT", unplaced):
        handed_down = re.compile(f"{COORDINATES}|{MOSAIC}|ROWORDER|RADE?C?SYS|EQUINOX")
        cards.extend(
            [(card.keyword, card.value, card.comment) for card in primary.cards if handed_down.fullmatch(card.keyword)],
            unique=True,
        )


def _systems(cards: Cards, axis: int) -> Iterator[tuple[str, Any]]:
    """Each coordinate system that has the axis, and its letter. Astropy knows every spelling and default."""
    letters = {found[1] for key in cards if (found := re.fullmatch(f"(?:CTYPE|CRPIX|CRVAL|CDELT){axis}([A-Z]?)", key))}
    for letter in sorted(letters | ({""} if _has(cards, "CD" + _MATRIX.format(axis, axis)) else set())):
        from astropy.wcs import Wcsprm

        text = "".join(card.image for card in cards.cards if re.fullmatch(f"NAXIS|{COORDINATES}", card.keyword))
        yield letter, Wcsprm(text.encode(), key=letter or " ", relax=True, warnings=False)


def _set_matrix(cards: Cards, name: str, letter: str, matrix: np.ndarray, default: np.ndarray) -> None:
    """In today's spelling. Entries that were unsaid and still have their default stay unsaid."""
    for row, col in np.ndindex(matrix.shape):
        key, spellings = f"{name}{row + 1}_{col + 1}{letter}", name + _MATRIX.format(row + 1, col + 1) + letter
        if _has(cards, spellings) or matrix[row, col] != default[row, col]:
            remove(cards, f"(?!{key}$){spellings}")
            cards[key] = float(matrix[row, col])


def _resample_coordinates(cards: Cards, axis: int, factor: float, start: float) -> None:
    """The standard's linear part. The first pixel's centre is 1."""
    for letter, system in _systems(cards, axis):
        if system.naxis < axis:
            continue
        factors, step = np.where(np.arange(system.naxis) == axis - 1, factor, 1), f"CDELT{axis}{letter}"
        cards[f"CRPIX{axis}{letter}"] = (float(system.crpix[axis - 1]) - 0.5 - start) * factor + 0.5
        if system.has_cd():
            _set_matrix(cards, "CD", letter, system.cd / factors, np.zeros_like(system.cd))
        if system.has_pc():
            _set_matrix(cards, "PC", letter, system.pc * factors[:, None] / factors, np.eye(system.naxis))
        if step in cards or not system.has_cd():
            with warnings.catch_warnings(action="ignore"):
                cards[step] = float(system.cdelt[axis - 1]) / factor


def _resample_conventions(cards: Cards, axis: int, factor: float, start: float) -> None:
    """What Astropy cannot rescale: SIP distortion, IRAF's physical pixels, plate solutions and pixel sizes."""
    for key, value in {key: cards[key] for key in cards if isinstance(cards[key], int | float)}.items():
        if key == f"LTV{axis}":
            cards[key] = (value - 0.5 - start) * factor + 0.5
        elif re.fullmatch(_PIXEL_SIZES[axis], key):
            cards[key] = value / factor
        elif found := re.fullmatch(r"([AB])P?_(\d+)_(\d+)", key):
            cards[key] = value * factor ** ((found[1] == "AB"[axis - 1]) - int(found[1 + axis]))
        elif re.fullmatch(rf"LTM{axis}_\d", key):
            cards[key] = value * factor
        elif key == f"CNPIX{axis}":
            cards[key] = (value + start) * factor


def followed(cards: Cards, change: Change, lost: list[str]) -> Cards:
    cards = cards.copy()
    if change.turns:
        lost += ["FITS world coordinate system (WCS, as the picture is turned)"] * _has(cards, "CRPIX1|CRVAL1|PLTRAH")
        remove(cards, _CELESTIAL)
    else:
        lost += ["table of FITS distortions"] * _has(cards, _LOOK_UP_TABLES)
        for axis, (factor, start) in enumerate(zip(change.factors, change.origin, strict=True), 1):
            _resample_coordinates(cards, axis, factor, start)
            _resample_conventions(cards, axis, factor, start)
    remove(cards, f"{_SECTIONS}|{_LOOK_UP_TABLES}")
    return cards


def all_followed(headers: tuple[Cards, ...], changes: Sequence[Change], lost: list[str]) -> tuple[Cards, ...]:
    """Pages that shared a header, as a cube's planes do, still share one."""
    distinct = {id(cards): (cards, change) for cards, change in zip(headers, changes, strict=True)}
    copies = {key: followed(cards, change, lost) for key, (cards, change) in distinct.items()}
    return tuple(copies[id(cards)] for cards in headers)


def has_coordinates(cards: Cards, axis: int) -> bool:
    return _has(cards, f"(CRPIX|CRVAL){axis}[A-Z]?")


def pick_planes(cards: Cards, axis: int, planes: range) -> None:
    """For an axis along which only these planes are read."""
    _resample_coordinates(cards, axis, 1 / planes.step, planes.start + 0.5 - planes.step / 2)
    cards[f"NAXIS{axis}"] = len(planes)


def keep_axes(cards: Cards, count: int) -> None:
    """Remove the coordinates of the axes that the data no longer have."""
    gone, any_axis = f"[{count + 1}-9]", r"\d"
    remove(cards, _OF_AN_AXIS.format(gone) + "|WCSAXES[A-Z]?")
    remove(cards, f"(CD|PC)({_MATRIX.format(gone, any_axis)}|{_MATRIX.format(any_axis, gone)})[A-Z]?")


def rows_run_upward(cards: Cards) -> bool:
    """Then the pattern is named as it stands at the last row."""
    return str(cards.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP"
