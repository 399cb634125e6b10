"""Values that would mislead the estimators and the networks are set aside, and put back into the result as they were.

They are fill values, gaps in only some of the colours, hot pixels, and patches of one-pixel checks or lines.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.area import Area
from ..core.pixels import cast, finite_range, gaps_in, has_alpha, with_channels, without_alpha
from ..model.burst import EVERYWHERE, Frame
from ..resample.filters import fill_gaps
from ..resample.grid import Axis
from ..resample.hot_pixels import exceeded_bounds, without_hot_pixels
from .hatching import hatched_pixels

_HEIGHT_BEYOND_STARS = 100
"""The height that `without_hot_pixels` requires in a burst, where nothing is put back and so no star may qualify."""


class Screened(NamedTuple):
    image: np.ndarray
    """What a pipeline works on. It has the type and shape of the given image."""
    given: np.ndarray
    """(rows, columns, colours): the given image without its opacity."""
    set_aside: np.ndarray | None = None
    """Which of those values the result takes over, if any."""
    hatched: np.ndarray | None = None
    """(rows, columns): the pixels that a pipeline must take as unknown, if any."""

    def equals(self, other: "Screened") -> bool:
        is_same = np.array_equal(self.image, other.image)
        return is_same and (self.set_aside is other.set_aside or np.array_equal(self.given, other.given))

    def put_back(self, result: np.ndarray, area: Area = EVERYWHERE, grid: str = "centres") -> None:
        """Copy the values that were set aside into a result that covers this area of the image, at any scale."""
        if self.set_aside is None:
            return
        given, colours = self.given[area], with_channels(result)[..., : self.given.shape[2]]
        down, across = (Axis.between(given.shape[axis], result.shape[axis], grid).nearest for axis in (0, 1))
        # Where a burst has no frame with every colour, the result has none; the reference may have some.
        rows, cols, bands = np.nonzero(self.set_aside[area][down[:, None], across] | np.isnan(colours))
        values = given[down[rows], across[cols], bands]
        colours[rows, cols, bands] = np.where(np.isinf(values), np.nan, values) if values.dtype.kind == "f" else values


def without_hatching(frame: Frame, hatched: np.ndarray | None) -> Frame:
    if hatched is None:
        return frame
    return replace(frame, known=~hatched if frame.known is None else frame.known & ~hatched)


def _with_colours(image: np.ndarray, colours: np.ndarray) -> np.ndarray:
    result = image.copy()
    with_channels(result)[..., : colours.shape[2]] = colours
    return result


def _completed(colours: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The colours with NaN where a pixel lacks all of them, and interpolated where it lacks only some."""
    result, holes = np.where(gaps, np.nan, colours), gaps & ~gaps.all(axis=2, keepdims=True)
    for index in np.flatnonzero(holes.any(axis=(0, 1))):
        plane, known, wanted = result[..., index], ~gaps[..., index], holes[..., index]
        # Gaps are filled in single precision, so the values are first brought to 0..1.
        low, high = np.array(finite_range(plane if known.any() else result))
        plane[wanted] = low + (high - low) * fill_gaps((plane - low) / (high - low or 1), known)[wanted]
    return result


def screened_for_fusion(image: np.ndarray, alpha: bool | None, *, drop_hot_pixels: bool) -> Screened:
    """One frame of a burst. The other frames fill its gaps and outvote its outliers, so nothing is set aside."""
    given = colours = without_alpha(image, alpha)
    if (gaps := gaps_in(given)) is not None:
        colours = np.where(gaps, np.nan, given)
    if drop_hot_pixels:
        colours = without_hot_pixels(colours, _HEIGHT_BEYOND_STARS)
    if colours is given:
        return Screened(image, given)
    return Screened(_with_colours(image, colours), given, np.broadcast_to(False, given.shape))


def screened(
    image: np.ndarray, alpha: bool | None, *, for_networks: bool = True, bound: float | None = None
) -> Screened:
    """A picture, or one frame of a sequence. The classical methods have no trouble with hatching.

    Values that lie more than `bound` times the picture's range outside that range are set aside too, lone or not.
    """
    given = colours = without_alpha(image, alpha)
    if (gaps := gaps_in(given)) is not None:
        colours = _completed(given, gaps)
    colours = without_hot_pixels(colours)
    if bound and (bounds := exceeded_bounds(colours, bound)):
        colours = cast(colours.clip(*bounds), colours.dtype)
    hatched = hatched_pixels(colours) if for_networks else None
    if colours is given and hatched is None:
        return Screened(image, given)
    set_aside = colours != given
    if hatched is not None:
        set_aside |= hatched[..., None]
        opaque = with_channels(image)[..., -1] > 0 if has_alpha(image, alpha) else True
        if not (~hatched & opaque & np.isfinite(colours[..., 0])).any():
            # Nothing is left to restore, and a blank picture passes through every pipeline.
            colours, hatched = np.zeros_like(colours), None
    return Screened(_with_colours(image, colours), given, set_aside, hatched)
