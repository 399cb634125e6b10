"""GDAL's no-data value, which stands for missing pixels in GeoTIFFs of any type. Inside, those are NaN."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from ..core.pixels import cast
from .picture import Picture

_NO_DATA_TAG = 42113


def _no_data_value(picture: Picture) -> float | None:
    with contextlib.suppress(KeyError, ValueError):
        value = float(picture.metadata.tiff_tags[_NO_DATA_TAG])
        return None if math.isnan(value) or picture.alpha else value
    return None


def with_gaps_as_nan(picture: Picture) -> Picture:
    """Floats that remember their type, if the file names a no-data value."""
    value = _no_data_value(picture)
    if value is None:
        return picture
    pages = [np.where(page == value, np.nan, page.astype(np.result_type(page, np.float32))) for page in picture.pages]
    return replace(picture, pages=pages, stored_type=picture.pages[0].dtype)


def with_gaps_as_stored(picture: Picture, dtype: np.dtype | None) -> Picture:
    """The inverse, before writing. Another `dtype` rescales the values, so the tag then no longer holds."""
    value = _no_data_value(picture)
    if value is None:
        return picture
    if dtype is not None and dtype != (picture.stored_type or picture.pages[0].dtype):
        tags = {tag: text for tag, text in picture.metadata.tiff_tags.items() if tag != _NO_DATA_TAG}
        warnings = [*picture.warnings, "the no-data value was dropped with the change of depth"]
        return replace(picture, metadata=replace(picture.metadata, tiff_tags=tags), warnings=warnings)
    pages = [cast(np.nan_to_num(page, nan=value), picture.stored_type or page.dtype) for page in picture.pages]
    return replace(picture, pages=pages)
