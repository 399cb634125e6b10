"""FITS through Astropy: pages that shared a header become a cube, and the others extensions."""

import io
import itertools
import math
import warnings
from typing import Any, BinaryIO

import numpy as np

from ...core.errors import import_extra
from ...metadata import fits_cards
from ...metadata.record import Metadata
from ...model.mosaic import pattern_from
from ..picture import Picture

_OF_THE_OLD_DATA = f"BZERO|BSCALE|BLANK|CHECKSUM|DATASUM|DATAMIN|DATAMAX|NEXTEND|{fits_cards.MOSAIC}"


def _data(pages: list[np.ndarray], cards: Any) -> np.ndarray:
    """With the header's own axes, where the planes still fill them."""
    each = [np.moveaxis(page, 2, 0) if page.ndim == 3 else page for page in pages]
    planes = np.stack(each) if len(each) > 1 else each[0][None]
    stated = [cards[f"NAXIS{axis}"] for axis in range(cards.get("NAXIS", 0), 2, -1)]
    if math.prod(stated) == math.prod(planes.shape[:-2]):
        data = planes.reshape(*stated, *planes.shape[-2:])
    else:
        data = planes[0] if len(pages) == 1 else planes
        fits_cards.keep_axes(cards, 2 if pages[0].ndim == 3 else data.ndim)
    if pages[0].ndim == 2 and data.shape[-3:-2] == (3,) and not cards.get("CTYPE3"):
        cards["CTYPE3"] = "FRAME", "these three planes are not colours"
    return data


def _unit(kind: Any, pages: list[np.ndarray], cards: Any, metadata: Metadata) -> Any:
    data = _data(pages, cards)
    fits_cards.remove(cards, _OF_THE_OLD_DATA)
    if metadata.fusion:
        cards["NCOMBINE"] = metadata.fusion.frames, "number of frames combined"
        for line in metadata.fusion.history:
            cards.add_history(line.encode("ascii", "replace").decode())
    if metadata.bayer:
        cards["BAYERPAT"] = pattern_from(metadata.bayer, (len(pages[0]) - 1) * fits_cards.rows_run_upward(cards), 0)
    if data.dtype.kind == "f" or (metadata.fits_scale is None and metadata.no_data is None):
        return kind(data, cards)
    # Astropy is given the integers as FITS stores them, signed but for bytes, and told their meaning afterwards.
    stored = np.dtype("u1" if data.itemsize == 1 else f"i{data.itemsize}")
    offset, (zero, scale) = np.iinfo(data.dtype).min - np.iinfo(stored).min, metadata.fits_scale or (0, 1)
    unit = kind((data - data.dtype.type(offset)).view(stored), cards, do_not_scale_image_data=True)
    unit.header["BZERO"], unit.header["BSCALE"] = zero + offset * scale, scale
    if metadata.no_data is not None:
        unit.header["BLANK"] = int(metadata.no_data) - offset
    return unit


def write(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    fits, metadata = import_extra("astropy.io.fits", "astro", "writing FITS"), picture.metadata
    headers = metadata.fits or (fits.Header(),)
    headers = headers if len(headers) == len(picture.pages) else headers[:1] * len(picture.pages)
    runs = itertools.groupby(
        zip(headers, picture.pages, strict=True), lambda pair: (id(pair[0]), pair[1].shape, pair[1].dtype)
    )
    of_flags = {id(headers[place]) for place in metadata.flag_pages}
    groups = [list(run) for _, run in runs]
    with warnings.catch_warnings(action="ignore"):
        units, primary = [], (metadata.fits_primary or fits.Header()).copy()
        fits_cards.remove(primary, _OF_THE_OLD_DATA)
        if metadata.fits_primary and len(groups) > 1:
            units.append(fits.PrimaryHDU(header=primary))
        for group in groups:
            cards = group[0][0].copy()
            # A lone image goes first, where every program finds it, with what the primary header said.
            if not units:
                # What it inherits of them, it was given on reading.
                fits_cards.remove(primary, fits_cards.COORDINATES)
                cards.extend(primary, unique=True)
            kind = fits.ImageHDU if units else fits.PrimaryHDU
            own = Metadata() if id(group[0][0]) in of_flags else metadata
            units.append(_unit(kind, [page for _, page in group], cards, own))
        fits.HDUList(units).writeto(encoded := io.BytesIO(), output_verify="silentfix+ignore")
    stream.write(encoded.getbuffer())
