"""Dust and dropouts: small marks that one frame has, and that the two nearest frames agree in lacking."""

from collections.abc import Iterable

import numpy as np

from ..core.area import grid_of, on_pixels
from ..core.statistics import deviation
from ..model.link import Link
from ..resample.filters import gaussian, local_extreme, widened
from ..resample.warp import CUBIC, sample_planes
from .motion.links import link_between

_SMOOTHING, _REACH = 0.6, 4.0
"""Sigmas in pixels: of the frames before they are compared, and over which the other two's disagreement is pooled."""
_FLICKER_REACH, _MOST_FLICKER = 8.0, 4.0
"""Old film flickers unevenly. Its light is matched over this sigma in pixels, by at most so many times the noise."""
_DISAGREEMENT = 0.5
"""The share of that disagreement which is added to the noise, to give each place's doubt."""
_CORE, _RIM = 4.5, 2.0
"""In doubts: how far a speck lies outside the other frames' values at its boldest, and all over."""
_FAINTEST = 0.02
"""In working values: what a speck's core must stand out by besides."""
_MOST_PIXELS, _GREATEST_SHARE = 400, 0.002
"""A mark that is larger than both, the second being a share of the frame, is a thing too fast to follow."""


def _nearest_two(grey: np.ndarray, others: Iterable[np.ndarray], quick: bool) -> list[tuple[np.ndarray, Link]]:
    """Those of the same shot, if there are two. Heavy dust on a plain scene can pass for a cut."""
    same, rest = list[tuple[np.ndarray, Link]](), list[tuple[np.ndarray, Link]]()
    for other in others:
        link, is_same_scene = link_between(grey, other.mean(axis=0), quick=quick)
        (same if is_same_scene else rest).append((other, link))
        if len(same) == 2:
            break
    return (same + rest)[:2]


def remove_specks(planes: np.ndarray, others: Iterable[np.ndarray], *, quick: bool) -> int:
    """In place, by the median along the flow; returns how many there were.

    `planes` is (colours, rows, columns), and `others` yields those of the neighbouring frames, the nearest first.
    """
    from scipy import ndimage

    grey, area = planes.mean(axis=0), (slice(0, planes.shape[1]), slice(0, planes.shape[2]))
    if len(nearest := _nearest_two(grey, others, quick)) < 2:
        return 0
    warped, is_seen = [], np.zeros(grey.shape, bool)
    for other, link in nearest:
        x, y = grid_of(area) + link.over(area).flow
        seen = np.float32(link.gain) * sample_planes(other, x, y, CUBIC) + np.float32(link.offset)
        difference, most = grey - seen.mean(axis=0), _MOST_FLICKER * link.deviation
        warped.append(seen + gaussian(difference.clip(-most, most), _FLICKER_REACH))
        is_seen |= on_pixels(x, y, grey.shape) > 0
    own, first, second = (gaussian(each.mean(axis=0), _SMOOTHING) for each in (planes, *warped))
    doubt = deviation(own - (first + second) / 2) + _DISAGREEMENT * np.sqrt(gaussian((first - second) ** 2, _REACH))
    low, high = np.minimum(first, second), np.maximum(first, second)
    labels, _ = ndimage.label(np.abs(own - own.clip(low, high)) > _RIM * doubt)
    # The core must stand out even if the flow is wrong by a pixel.
    excess = np.abs(own - own.clip(local_extreme(low, np.minimum), local_extreme(high, np.maximum)))
    sizes = np.bincount(labels.ravel())
    is_speck = np.bincount(labels[is_seen & (excess > _CORE * doubt + _FAINTEST)], minlength=len(sizes)) > 0
    is_speck &= sizes <= max(_MOST_PIXELS, _GREATEST_SHARE * grey.size)
    is_speck[0] = False
    where = widened(is_speck[labels], 1)
    planes[:, where] = np.median([each[:, where] for each in (planes, *warped)], axis=0)
    return int(is_speck.sum())
