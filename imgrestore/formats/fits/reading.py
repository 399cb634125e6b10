"""FITS images, cubes and extensions through Astropy, with their physical values and in their stored order."""

import gzip
import io
import math
import re
import warnings
from typing import Any, BinaryIO

import numpy as np

from ...core.errors import InputError, import_extra
from ...metadata import fits_cards
from ...metadata.record import Metadata
from ...model.mosaic import PATTERNS, pattern_from
from ..picture import Header, Picture
from ..request import Request

_COMPANIONS = re.compile(r"ERR|DQ|VAR|IVAR|UNCERT|SIGMA|WHT|WEIGHT|MASK|BPM|FLAG|CON|CTX|SAMP|TIME|AREA")
"""Extensions that say something about an image, and are no frames of its scene."""


def _is_colour(hdu: Any) -> bool:
    """Three planes, unless the header gives their axis another meaning."""
    axis = str(hdu.header.get("CTYPE3", "")).strip().upper()
    return len(hdu.shape) >= 3 and hdu.shape[-3] == 3 and axis in ("", "RGB", "COLOR", "COLOUR")


def _leading(hdu: Any) -> tuple[int, ...]:
    """The axes that count pages."""
    return tuple(hdu.shape[: -2 - _is_colour(hdu)])


def _pattern(hdu: Any) -> str | None:
    cards = hdu.header
    named = str(cards.get("BAYERPAT") or cards.get("COLORTYP")).strip().upper()
    if named not in PATTERNS or _is_colour(hdu):
        return None
    left, top = (int(float(cards.get(f"{axis}BAYROFF") or cards.get(f"BAYOFF{axis}") or 0)) for axis in "XY")
    return pattern_from(named, top + (hdu.shape[-2] - 1) * fits_cards.rows_run_upward(cards), left)


def _physical(stored: np.ndarray, cards: Any) -> np.ndarray:
    """Integers stay integers unless they are scaled, or may be blank."""
    stored = stored.astype(stored.dtype.newbyteorder("="))
    zero, scale = cards.get("BZERO", 0), cards.get("BSCALE", 1)
    blank = cards.get("BLANK") if stored.dtype.kind != "f" else None
    if scale == 1 and not isinstance(blank, int):
        if zero == 0:
            return stored
        # FITS has one signedness a width, and reaches the other by this offset.
        if stored.dtype.kind != "f" and zero == (-np.iinfo(stored.dtype).min or -128):
            flipped = stored.view(f"u{stored.itemsize}") ^ (1 << 8 * stored.itemsize - 1)
            return flipped.view(np.int8) if stored.itemsize == 1 else flipped
    values = (stored * np.float64(scale) + zero).astype(np.result_type(stored, np.float32))
    return np.where(stored == blank, np.nan, values) if isinstance(blank, int) else values


def _page(hdu: Any, index: int) -> np.ndarray:
    place = tuple(map(int, np.unravel_index(index, _leading(hdu)))) if _leading(hdu) else ()
    page = _physical(hdu.section[place] if place else hdu.data, hdu.header)
    return np.ascontiguousarray(np.moveaxis(page, 0, 2)) if page.ndim == 3 else page


def _cards(hdu: Any, planes: list[int]) -> Any:
    cards = hdu.header.copy()
    for card in cards.cards:
        card.verify("silentfix+ignore")
    if len(_leading(hdu)) == 1 and not _is_colour(hdu) and 1 < len(planes) < hdu.shape[0]:
        fits_cards.pick_planes(cards, range(planes[0], planes[-1], planes[1] - planes[0]))
    return cards


def _require_whole(hdus: Any, size: int) -> None:
    """The last block's padding is often left off, which does no harm."""
    last = hdus.fileinfo(len(hdus) - 1)
    end = last["datLoc"] + last["datSpan"]
    if size <= end - 2880:
        raise InputError("the file is truncated")
    last["file"].seek(min(end, size))
    if last["file"].read(8) == b"XTENSION":
        raise InputError("the file is truncated")


def read(stream: BinaryIO, request: Request) -> Picture:
    fits = import_extra("astropy.io.fits", "astro", "reading FITS")
    if stream.read(2) == b"\x1f\x8b":
        stream.seek(0)
        stream = io.BytesIO(gzip.decompress(stream.read()))
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    with (
        warnings.catch_warnings(action="ignore"),
        fits.open(stream, do_not_scale_image_data=True, memmap=False, lazy_load_hdus=False) as hdus,
    ):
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
        itemsize = abs(largest.header["BITPIX"]) // 8
        request.admit(Header(largest.shape[-2], largest.shape[-1], 1 + 2 * _is_colour(largest), itemsize, len(chosen)))
        cards = {hdu: _cards(hdu, indices) for hdu, indices in planes.items()}
        kinds = {hdu: hdu.name if _COMPANIONS.match(hdu.name) else "" for hdu in images}
        order, patterns = list(dict.fromkeys(kinds.values())), {_pattern(hdu) for hdu in planes}
        others = [hdu for hdu in hdus if hdu not in images and hdu.size]
        metadata = Metadata(
            fits=tuple(cards[hdu] for hdu, _ in chosen),
            fits_primary=None if hdus[0].size else hdus[0].header.copy(),
            page_channels=tuple(order.index(kinds[hdu]) for hdu, _ in every),
            transfer="linear",
            bayer=patterns.pop() if len(patterns) == 1 else None,
            unkept=tuple(f"FITS table {hdu.name}".strip() for hdu in others),
        )
        return Picture([_page(hdu, index) for hdu, index in chosen], False, metadata)
