"""Pixel types, their ranges, and the one rounding step."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .errors import InputError, counted

FIELDS = ("auto", "none", "top", "bottom")
"""Whether a frame's rows are two fields, and which of them is the earlier."""
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_LEAST_FILL_VALUE = np.float64(2e19)
"""The least magnitude of a fill value: above every integer, and below the usual ones, such as 1e20 and -3.4e38."""


def as_image(image: ArrayLike, name: str = "the image") -> np.ndarray:
    """Check for `(rows, columns[, channels])` of numbers, and return them in native byte order."""
    if getattr(image, "mode", None) in ("P", "PA"):
        raise InputError(f"{name} holds palette indices; convert it to RGB first")
    array = np.asarray(image)
    if hasattr(image, "mask") and np.any(image.mask):
        if array.dtype.kind != "f":
            raise InputError(f"{name} is masked; give it as floats, whose NaN can stand for no data")
        array = np.where(image.mask, np.nan, array)
    if array.dtype == bool:
        array = array.astype(np.uint8) * np.uint8(255)
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"{name} must be (rows, columns) or (rows, columns, channels), not shape {array.shape}")
    if array.dtype.kind not in "uif":
        raise InputError(f"{name} must hold integers or floats, not {array.dtype}")
    return np.ascontiguousarray(array, array.dtype.newbyteorder("="))


def with_channels(image: np.ndarray) -> np.ndarray:
    """A view with three axes."""
    return image if image.ndim == 3 else image[..., None]


def describe(image: np.ndarray) -> str:
    rows, cols, channels = with_channels(image).shape
    return f"{cols}x{rows} with {counted(channels, 'channel')}"


def has_alpha(image: np.ndarray, alpha: bool | None) -> bool:
    """Unless `alpha` is False, the last of two or four channels is opacity."""
    return alpha is not False and with_channels(image).shape[2] in (2, 4)


def without_alpha(image: np.ndarray, alpha: bool | None) -> np.ndarray:
    """A view of the colours, with three axes."""
    return with_channels(image)[..., : -1 if has_alpha(image, alpha) else None]


def band_of(image: np.ndarray, index: int, alpha: bool | None) -> np.ndarray:
    """One channel, followed by the opacity if the image has one."""
    return image.take([index, -1] if has_alpha(image, alpha) else [index], axis=2)


def joined(bands: Sequence[np.ndarray]) -> np.ndarray:
    """The inverse of `band_of`."""
    return np.dstack([*(band[..., 0] for band in bands), bands[0][..., 1:]])


def _is_ordinary(low: float, high: float) -> bool:
    return bool(low > -_LEAST_FILL_VALUE and high < _LEAST_FILL_VALUE)


def gaps_in(image: np.ndarray) -> np.ndarray | None:
    """A mask of the values that hold no data, or None if all do: NaN, infinities, and undeclared fill values.

    The least or greatest value is a fill value if it exceeds `_LEAST_FILL_VALUE` in magnitude, and is over 2^24 times
    as large as all the others.
    """
    if image.dtype.kind != "f" or _is_ordinary(image.min(), image.max()):
        return None
    gaps = ~np.isfinite(image)
    values = image[~gaps]
    if values.size and (huge := [end for end in (values.min(), values.max()) if not _is_ordinary(end, end)]):
        data = np.abs(values[~np.isin(values, huge)])
        gaps |= np.isin(image, [end for end in huge if data.size and data.max() < abs(end) * 2.0**-24])
    return gaps if gaps.any() else None


def finite_range(image: np.ndarray) -> tuple[float, float]:
    """The least and greatest value, passing over `gaps_in` the image."""
    low, high = float(image.min()), float(image.max())
    if _is_ordinary(low, high) or (gaps := gaps_in(image)) is None:
        return low, high
    data = image[~gaps]
    return (float(data.min()), float(data.max())) if data.size else (0.0, 0.0)


def white_level(image: np.ndarray) -> float:
    """The value of full intensity: the type's for 8 and 16 bits, else the usual scale that fits the data."""
    if image.dtype.kind != "f" and image.dtype.itemsize <= 2:
        return float(np.iinfo(image.dtype).max)
    peak = max(abs(value) for value in finite_range(image))
    if 0 < peak < 0.01:
        return peak
    return next((white for white in (1.0, 255.0, 65535.0) if peak <= 2 * white), peak)


def cast(values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Round and clip for integer types; floats keep any range that their type can hold."""
    target = np.dtype(dtype)
    if values.dtype == target:
        return values
    if target.kind == "f":
        try:
            with np.errstate(over="raise"):
                return values.astype(target)
        except FloatingPointError:
            greatest = float(np.finfo(target.name).max)
            return np.where(np.isinf(values), values, values.clip(-greatest, greatest)).astype(target)
    limits = np.iinfo(target.name)
    rounded = np.rint(values, dtype=np.float32 if target.itemsize <= 2 and values.itemsize <= 4 else np.float64)
    rounded[np.isnan(rounded)] = 0
    top = limits.max if target.itemsize < 8 else np.nextafter(float(limits.max), 0)
    return np.clip(rounded, limits.min, top, out=rounded).astype(target)


def luma(image: np.ndarray) -> np.ndarray:
    """One float32 plane: BT.601 luma of three channels, the mean of any other number."""
    planes = with_channels(image)
    count = planes.shape[2]
    weights = LUMA if count == 3 else np.full(count, 1 / count, np.float32)
    grey = planes[..., 0].astype(np.float32) * weights[0]
    for channel in range(1, count):
        grey += planes[..., channel] * weights[channel]
    return grey
