"""FITS images, cubes and extensions through Astropy, with their physical values and in their stored order."""

import gzip
import io
import itertools
import math
import re
import warnings
from typing import Any, BinaryIO

import numpy as np

from ...core.errors import TRUNCATED, InputError, import_extra
from ...core.parallel import spans
from ...metadata import fits_cards
from ...metadata.colour import LINEAR
from ...metadata.record import Metadata
from ...model.mosaic import PATTERNS, pattern_from
from ..picture import Header, Picture
from ..request import Request

_COMPANIONS = re.compile(r"ERR|DQ|VAR|IVAR|UNCERT|SIGMA|WHT|WEIGHT|MASK|BPM|FLAG|CON|CTX|SAMP|TIME|AREA")
"""Extensions that say something about an image, and are no frames of its scene."""
_FLAGS = re.compile(r"(\w*[_.])?(DQ\w*|GROUPDQ|PIXELDQ|\w*MASK|BPM|FLAGS?|QUAL(ITY)?|CON|CTX|SEGMAP)")
"""Those that hold codes, if they hold integers."""
_BLOCK_BYTES, _END_CARD = 2880, re.compile(rb"(?:.{80})*?END {77}", re.DOTALL)
_LONGEST_HEADER = 2**22
"""In bytes: 50,000 cards, more than any real header has."""
_STRIP_VALUES = 2**20
"""Conversions go in pieces, so that they need no second copy of the data."""


def _is_colour(hdu: Any) -> bool:
    """Three planes, unless the header gives their axis another meaning."""
    axis = str(hdu.header.get("CTYPE3", "")).strip().upper()
    return len(hdu.shape) >= 3 and hdu.shape[-3] == 3 and axis in ("", "RGB", "COLOR", "COLOUR")


def _leading(hdu: Any) -> tuple[int, ...]:
    """The axes that count pages."""
    return tuple(hdu.shape[: -2 - _is_colour(hdu)])


def _holds_flags(hdu: Any) -> bool:
    cards = hdu.header
    return bool(_FLAGS.fullmatch(hdu.name) and cards["BITPIX"] > 0 and cards.get("BSCALE", 1) == 1)


def _itemsize(cards: Any) -> int:
    """Of the values that `_physical` makes, at the most."""
    size = abs(cards["BITPIX"]) // 8
    plain = (
        cards.get("BSCALE", 1) == 1 and "BLANK" not in cards and abs(cards.get("BZERO", 0)) in (0, 2 ** (8 * size - 1))
    )
    return int(size if plain or cards["BITPIX"] < 0 else min(max(2 * size, 4), 8))


def _pattern(hdu: Any, cards: Any) -> str | None:
    named = str(cards.get("BAYERPAT") or cards.get("COLORTYP")).strip().upper()
    if named not in PATTERNS or _is_colour(hdu):
        return None
    left, top = (int(float(cards.get(f"{axis}BAYROFF") or cards.get(f"BAYOFF{axis}") or 0)) for axis in "XY")
    return pattern_from(named, top + (hdu.shape[-2] - 1) * fits_cards.rows_run_upward(cards), left)


def _physical(stored: np.ndarray, cards: Any) -> np.ndarray:
    """Integers stay integers unless they are scaled, or may be blank."""
    stored = np.ascontiguousarray(stored, stored.dtype.newbyteorder("="))
    zero, scale = cards.get("BZERO", 0), cards.get("BSCALE", 1)
    blank = cards.get("BLANK") if stored.dtype.kind != "f" else None
    if scale == 1 and not isinstance(blank, int):
        if zero == 0:
            return stored
        # FITS has one signedness a width, and reaches the other by this offset.
        if stored.dtype.kind != "f" and zero == (-np.iinfo(stored.dtype).min or -128):
            flipped = stored.view(f"u{stored.itemsize}") ^ (1 << 8 * stored.itemsize - 1)
            return flipped.view(np.int8) if stored.itemsize == 1 else flipped
    values = np.empty(stored.shape, np.result_type(stored, np.float32))
    for strip in spans(stored.size, _STRIP_VALUES):
        part = stored.reshape(-1)[strip]
        values.reshape(-1)[strip] = np.where(part == blank, np.nan, part * np.float64(scale) + zero)
    return values


def _page(hdu: Any, index: int) -> np.ndarray:
    place = tuple(map(int, np.unravel_index(index, _leading(hdu)))) if _leading(hdu) else ()
    # A flag that equals BLANK is still a flag.
    cards = {"BZERO": hdu.header.get("BZERO", 0)} if _holds_flags(hdu) else hdu.header
    page = _physical(hdu.section[place or ...], cards)
    return np.ascontiguousarray(np.moveaxis(page, 0, 2)) if page.ndim == 3 else page


def _ranges(planes: list[int], shape: tuple[int, ...]) -> list[range] | None:
    """The places along each axis, if the planes are evenly spaced along all and fill that grid."""
    found = [list(dict.fromkeys(places.tolist())) for places in np.unravel_index(planes, shape)]
    steps = [places[1] - places[0] if len(places) > 1 else 1 for places in found]
    ranges = [range(places[0], places[0] + step * len(places), step) for places, step in zip(found, steps, strict=True)]
    in_order = list(itertools.product(*ranges)) == list(zip(*np.unravel_index(planes, shape), strict=True))
    return ranges if in_order else None


def _cards(hdu: Any, primary: Any, planes: list[int], lost: list[str]) -> Any:
    """The header of just these planes."""
    cards, shape = hdu.header.copy(), _leading(hdu)
    for card in cards.cards:
        card.verify("silentfix+ignore")
    if hdu is not primary:
        fits_cards.inherit(cards, primary.header)
    axes = range(len(hdu.shape), len(hdu.shape) - len(shape), -1)
    if planes == list(range(math.prod(shape))) or not any(fits_cards.has_coordinates(cards, axis) for axis in axes):
        return cards
    if ranges := _ranges(planes, shape):
        for axis, picked in zip(axes, ranges, strict=True):
            fits_cards.pick_planes(cards, axis, picked)
    else:
        fits_cards.keep_axes(cards, 2)
        lost.append("FITS coordinate system of the planes (as the range picks no regular grid of them)")
    return cards


def _unpacked(stream: BinaryIO, request: Request, fits: Any) -> io.BytesIO:
    """Each unit of a gzipped file is admitted by its header, before its data take up memory."""
    packed, unpacked = gzip.GzipFile(fileobj=stream, mode="rb"), io.BytesIO()
    while (text := packed.read(_BLOCK_BYTES)).startswith((b"SIMPLE", b"XTENSION")):
        while not _END_CARD.match(text, len(text) - _BLOCK_BYTES):
            if len(block := packed.read(_BLOCK_BYTES)) < _BLOCK_BYTES or len(text) > _LONGEST_HEADER:
                raise InputError("its header is damaged or truncated")
            text += block
        cards = fits.Header.fromstring(text)
        sides = [cards[f"NAXIS{axis + 1}"] for axis in range(cards["NAXIS"])]
        if len(sides) >= 2 and all(sides) and cards.get("XTENSION", "IMAGE") == "IMAGE":
            request.admit(Header(sides[1], sides[0], 1, _itemsize(cards), complete=False))
        request.limits.require_memory(2 * cards.data_size_padded)
        unpacked.write(text)
        for strip in spans(cards.data_size_padded, _STRIP_VALUES):
            unpacked.write(packed.read(strip.stop - strip.start))
    return unpacked


def _require_whole(hdus: Any, size: int) -> None:
    """The last block's padding is often left off, which does no harm."""
    last = hdus.fileinfo(len(hdus) - 1)
    end = last["datLoc"] + last["datSpan"]
    if size <= end - _BLOCK_BYTES:
        raise InputError(TRUNCATED)
    last["file"].seek(min(end, size))
    if last["file"].read(8) == b"XTENSION":
        raise InputError(TRUNCATED)


def read(stream: BinaryIO, request: Request) -> Picture:
    fits = import_extra("astropy.io.fits", "astro", "reading FITS")
    if stream.read(2) == b"\x1f\x8b":
        stream.seek(0)
        stream = io.BytesIO(request.once("unpacked", lambda: _unpacked(stream, request, fits).getvalue()))
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    with warnings.catch_warnings(action="ignore"):
        # Closing these would close the caller's stream.
        hdus = request.once(
            "units", lambda: fits.open(stream, do_not_scale_image_data=True, memmap=False, lazy_load_hdus=False)
        )
        _require_whole(hdus, size)
        images = [hdu for hdu in hdus if hdu.is_image and len(hdu.shape) >= 2 and all(hdu.shape)]
        if not images:
            raise InputError("it holds no image")
        every = [(hdu, index) for hdu in images for index in range(math.prod(_leading(hdu)))]
        chosen = [every[index] for index in request.choose(len(every))]
        planes: dict[Any, list[int]] = {}
        for hdu, index in chosen:
            planes.setdefault(hdu, []).append(index)
        largest = max(planes, key=lambda hdu: math.prod(hdu.shape[-2:]))
        itemsize = _itemsize(largest.header)
        request.admit(Header(largest.shape[-2], largest.shape[-1], 1 + 2 * _is_colour(largest), itemsize, len(chosen)))
        lost = [f"FITS table {hdu.name}".strip() for hdu in hdus if hdu not in images and hdu.size]
        cards = {hdu: _cards(hdu, hdus[0], indices, lost) for hdu, indices in planes.items()}
        kinds = {hdu: hdu.name if _COMPANIONS.match(hdu.name) or _holds_flags(hdu) else "" for hdu in images}
        order, patterns = (
            list(dict.fromkeys(kinds.values())),
            {_pattern(hdu, cards[hdu]) for hdu in planes if not _holds_flags(hdu)},
        )
        metadata = Metadata(
            fits=tuple(cards[hdu] for hdu, _ in chosen),
            fits_primary=None if hdus[0].size else hdus[0].header.copy(),
            page_channels=tuple(order.index(kinds[hdu]) for hdu, _ in every),
            flag_pages=tuple(place for place, (hdu, _) in enumerate(chosen) if _holds_flags(hdu)),
            colour=LINEAR,
            bayer=patterns.pop() if len(patterns) == 1 else None,
            unkept=tuple(lost),
        )
        return Picture([_page(hdu, index) for hdu, index in chosen], False, metadata)
