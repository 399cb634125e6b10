"""Integers that count so little light that rounding a result would lose it, as in photon counting."""

from collections.abc import Sequence

import numpy as np

from ...core.pixels import cast, finite_range, with_channels
from ...core.statistics import inner_range, thinned
from ...resample.filters import gaussian
from ...resample.hot_pixels import without_hot_pixels
from ..picture import Picture
from .transfer import states_a_curve

_MOST_LOST = 0.05
"""The share of the light that rounding may add or take."""
_GREATEST_MEAN = 0.5 / _MOST_LOST
"""Rounding moves a value by half a count at most, so it cannot take that share of a greater mean."""
_SMOOTHING = 3.0
"""In pixels: the sigma of a Gaussian that leaves about as little of the noise as denoising does."""


def _data(pages: Sequence[np.ndarray]) -> np.ndarray:
    """A sample of the values, in which a few bright ones do not outweigh the rest."""
    values = np.concatenate([thinned(page) for page in pages[:: len(pages) // 8 + 1]]).astype(float)
    values = values[np.isfinite(values)]
    return values.clip(*inner_range(values)) if values.size else values


def holds_faint_counts(picture: Picture) -> bool:
    """Whether the results of a picture must be made as floats, so that `rounding_loses_light` can be asked.

    Pictures that are made to be looked at do not count: those with a tone curve, opacity, or parts that are bright.
    """
    first, metadata = picture.pages[0], picture.metadata
    dtype = picture.stored_type or first.dtype
    if dtype.kind == "f" or picture.alpha or picture.compression or metadata.bayer or states_a_curve(metadata):
        return False
    if not (values := _data(picture.pages)).size or not 0 < values.mean() < _GREATEST_MEAN:
        return False
    return finite_range(without_hot_pixels(with_channels(first)))[1] < np.iinfo(dtype).max / 2


def denoising_needs_floats(frames: Picture) -> bool:
    """Before the results are known, smoothed frames stand in for them."""
    if not holds_faint_counts(frames):
        return False
    dtype = frames.stored_type or frames.pages[0].dtype
    return all(rounding_loses_light([gaussian(page, _SMOOTHING)], dtype) for page in frames.pages)


def rounding_loses_light(pages: Sequence[np.ndarray], dtype: np.dtype) -> bool:
    """Whether floats would have a clearly different sum as these integers."""
    values = _data(pages)
    return bool(abs(cast(values, dtype).sum(dtype=float) - values.sum()) > _MOST_LOST * np.abs(values).sum())
