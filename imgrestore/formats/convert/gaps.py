"""Pixels without data. Files mark them by a value, by NaN or by a mask; inside, they are NaN."""

import math
from dataclasses import replace

import numpy as np

from ...core.pixels import cast, with_channels
from ..picture import Picture
from .depth import full_scale

_HUGE = 1e30


def has_nan(pages: list[np.ndarray]) -> bool:
    return any(page.dtype.kind == "f" and np.isnan(page.min()) for page in pages)


def as_floats(picture: Picture) -> Picture:
    """Floats in the same units, which remember their type."""
    pages = [page.astype(np.result_type(page, np.float32), copy=False) for page in picture.pages]
    return replace(picture, pages=pages, stored_type=picture.stored_type or picture.pages[0].dtype)


def _marked(page: np.ndarray, value: float) -> np.ndarray:
    if page.dtype.kind == "f" and _HUGE < abs(value) < math.inf:
        # The tag is text, and often spells the greatest float with too few digits.
        return np.abs(page.astype(float) / value - 1) < 1e-5
    return np.asarray(page == value)


def with_gaps_as_nan(picture: Picture) -> Picture:
    """`as_floats`, if the picture has gaps or a way of marking them."""
    value, masks = picture.metadata.no_data, picture.masks
    if picture.alpha:
        return with_masks_as_alpha(picture)
    if value is None and masks is None:
        return as_floats(picture) if has_nan(picture.pages) else picture
    pages = []
    for index, (page, floats) in enumerate(zip(picture.pages, as_floats(picture).pages, strict=True)):
        pages.append(floats.copy() if value is None else np.where(_marked(page, value), np.nan, floats))
        if masks:
            pages[-1][~masks[index]] = np.nan
    return replace(picture, pages=pages, stored_type=picture.pages[0].dtype)


def with_masks_as_alpha(picture: Picture) -> Picture:
    """As a viewer shows it; where there can be no alpha, as NaN."""
    if picture.masks is None:
        return picture
    first = picture.pages[0]
    if not picture.alpha and (with_channels(first).shape[2] not in (1, 3) or first.dtype.kind != "u"):
        return replace(with_gaps_as_nan(picture), masks=None)
    pages = []
    for page, known in zip(picture.pages, picture.masks, strict=True):
        colours, opacity = (page[..., :-1], page[..., -1]) if picture.alpha else (page, full_scale(page.dtype))
        pages.append(np.dstack([colours, (known * opacity).astype(page.dtype)]))
    return replace(picture, pages=pages, alpha=True, masks=None)


def holds(dtype: np.dtype, value: float) -> bool:
    if dtype.kind == "f":
        return not math.isfinite(value) or abs(value) <= float(np.finfo(dtype).max) * (1 + 1e-5)
    return value % 1 == 0 and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def with_value_in_gaps(page: np.ndarray, value: float, dtype: np.dtype) -> np.ndarray:
    """In `dtype`. Data that would become the value take its nearest neighbour instead."""
    result = cast(page, dtype).copy()
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    mark = dtype.type(min(max(value, float(limits.min)), float(limits.max)) if math.isfinite(value) else value)
    clashes = result == mark
    upward = (mark == limits.min) | ((page[clashes] >= mark) & (mark < limits.max))
    if dtype.kind == "f":
        result[clashes] = np.nextafter(mark, np.where(upward, limits.max, limits.min).astype(dtype))
    else:
        result[clashes] = np.where(upward, int(mark) + 1, int(mark) - 1)
    result[np.isnan(page)] = mark
    return result


def known_pixels(page: np.ndarray) -> np.ndarray:
    """Those with data in any channel."""
    return np.asarray(~np.isnan(with_channels(page)).all(axis=2))
