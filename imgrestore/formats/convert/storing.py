"""From floats in a file's units, with NaN for gaps, back to what a format stores."""

import math
from dataclasses import replace

import numpy as np

from ...core.pixels import cast, finite_range, with_channels
from ...metadata import calibration
from ..catalogue import Format
from ..picture import Picture
from .depth import Span, rescaled
from .gaps import has_nan, holds, known_pixels, with_masks_as_alpha, with_value_in_gaps


def _recalibrated(picture: Picture, dtype: np.dtype, target: Format, *, gaps: bool) -> Picture:
    """Floats hold the physical values themselves. Integers spread them over their range, leaving 0 to any gaps."""
    pages, metadata = [calibration.physical(page, picture.metadata) for page in picture.pages], picture.metadata
    if dtype.kind == "f":
        return replace(picture, pages=pages, metadata=calibration.for_other_values(metadata))
    # Only GDAL calibrates each band on its own.
    bands = with_channels(pages[0]).shape[2] if "tiff_tags" in target.keeps and metadata.imagej is None else 1
    ranges = np.array([[finite_range(band) for band in page.reshape(-1, bands).T] for page in pages])
    lows, highs, levels = ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0), np.iinfo(dtype).max - gaps
    steps = np.where(highs > lows, (highs - lows) / levels, 1)
    zeros = lows - gaps * steps
    if "fits" in target.keeps and lows[0] >= gaps and highs[0] <= levels and _are_whole(pages):
        return replace(picture, pages=pages)
    metadata = calibration.restated(metadata, zeros.tolist(), steps.tolist(), target.keeps)
    return replace(picture, pages=[(page - zeros) / steps for page in pages], metadata=metadata)


def _are_whole(pages: list[np.ndarray]) -> bool:
    return all(np.array_equal(page, np.rint(page), equal_nan=True) for page in pages)


def _rescaled(picture: Picture, source: np.dtype, dtype: np.dtype, name: str | None) -> Picture:
    """To look the same in `dtype`, but still unrounded. `name` is the format's, if it is what forces the change."""
    by_type = source.kind != "f" and source.itemsize <= 2 and (source.kind == "u" or dtype.kind == "f")
    span = Span(0, np.iinfo(source).max, 1) if by_type else Span.for_picture(picture)
    remark = f"{name} cannot hold {source}: {span.black:g}..{span.white:g} was scaled to {8 * dtype.itemsize} bits"
    metadata, clipped = picture.metadata, [] if by_type else span.clipping_warning(picture.pages, False, dtype)
    return replace(
        picture,
        pages=[rescaled(page, span, dtype, False, unrounded=True) for page in picture.pages],
        metadata=metadata if calibration.is_calibrated(metadata) else calibration.for_other_values(metadata),
        warnings=picture.warnings + [remark] * bool(name and dtype.kind != "f") + clipped,
    )


def _no_data_value(old: float | None, source: np.dtype, dtype: np.dtype, *, calibrated: bool) -> float:
    if dtype == source and old is not None and holds(dtype, old):
        return old
    if dtype.kind == "f":
        return math.nan
    at_top = source.kind != "f" and old == np.iinfo(source).max and not calibrated
    return np.iinfo(dtype).max if at_top else np.iinfo(dtype).min


def stored(picture: Picture, wanted: np.dtype | None, target: Format) -> Picture:
    """In the `wanted` type or else the file's own, with gaps marked as the format can mark them."""
    source, old = picture.stored_type or picture.pages[0].dtype, picture.metadata.no_data
    dtype, gaps, masked = wanted or source, has_nan(picture.pages), picture.masks is not None
    if forced := bool(target.depths and dtype.name not in target.depths):
        dtype = np.dtype((target.depths or ())[-1])
    # TIFF's calibration cannot be said in FITS, where the physical values take its place.
    moves = "fits" in target.keeps and calibration.is_calibrated(picture.metadata)
    dtype = np.dtype(np.float32) if moves and not wanted else dtype
    calibrated = (moves or dtype != source) and calibration.survives(picture.metadata, target.keeps)
    if calibrated:
        picture = _recalibrated(picture, dtype, target, gaps=gaps or old is not None)
    elif dtype != source and not source.kind == dtype.kind == "f":
        picture = _rescaled(picture, source, dtype, target.name.upper() if forced else None)
    pages = picture.pages
    picture = replace(picture, metadata=replace(picture.metadata, no_data=None), masks=None, stored_type=None)
    by_mask = masked and old is None and "tiff_tags" in target.keeps
    if target.holds_measurements and not by_mask and (old is not None or (gaps and dtype.kind != "f")):
        only_nan = "fits" in target.keeps and dtype.kind == "f"
        value = math.nan if only_nan else _no_data_value(old, source, dtype, calibrated=calibrated)
        pages = [with_value_in_gaps(page, value, dtype) for page in pages]
        return replace(picture, pages=pages, metadata=replace(picture.metadata, no_data=value))
    picture.pages = [cast(page, dtype) for page in pages]
    if by_mask or (gaps and dtype.kind != "f" and with_channels(pages[0]).shape[2] in (1, 3)):
        picture.masks = [known_pixels(page) for page in pages]
    if by_mask or picture.masks is None:
        return picture
    remark = f"{target.name.upper()} has no no-data value, so the gaps became transparency"
    return with_masks_as_alpha(replace(picture, warnings=[*picture.warnings, remark]))
