"""Removal of dust and dropouts: small marks that one frame has and its two motion-compensated neighbours lack.

A speck is found by hysteresis thresholding of the distance by which a pixel lies outside the range of the neighbours'
values. The thresholds are multiples of a local uncertainty: the noise, plus a share of the neighbours' own difference.
"""

from collections.abc import Iterable

import numpy as np

from ..core.area import grid_of, on_pixels
from ..core.statistics import deviation
from ..model.flow import Flow
from ..resample.filters import gaussian, local_extreme, widened
from ..resample.warp import CUBIC, sample_planes
from .motion.neighbours import flow_between

_SMOOTHING = 0.6
"""In pixels: the sigma of the Gaussian that smooths the frames before they are compared."""
_POOLING_SIGMA = 4.0
"""In pixels: the sigma over which the root mean square difference of the two neighbours is taken."""
_FLICKER_SIGMA = 8.0
"""In pixels: the sigma over which a neighbour's brightness is matched to the frame's. Old film flickers unevenly."""
_MOST_FLICKER = 4.0
"""The bound on that correction, in standard deviations of the noise."""
_DISAGREEMENT = 0.5
"""The share of the neighbours' root mean square difference that is added to the noise to give the uncertainty."""
_HIGH_THRESHOLD = 4.5
"""The high threshold, in units of the uncertainty. At least one pixel of a speck must exceed it."""
_LOW_THRESHOLD = 2.0
"""The low threshold, in the same unit, which sets a speck's outline."""
_LEAST_CONTRAST = 0.02
"""In working values: a least contrast, which is added to the high threshold."""
_MOST_PIXELS, _GREATEST_SHARE = 400, 0.002
"""A mark that is larger than both so many pixels and this share of the frame is taken for an object that moves too fast
for the optical flow.
"""


def _nearest_two(grey: np.ndarray, others: Iterable[np.ndarray], quick: bool) -> list[tuple[np.ndarray, Flow]]:
    """The two nearest frames of the same shot, each with its flow from `grey`.

    If there are fewer, other frames make up the number, since heavy dust on a plain scene can pass for a cut.
    """
    same, rest = list[tuple[np.ndarray, Flow]](), list[tuple[np.ndarray, Flow]]()
    for other in others:
        flow, is_same_scene = flow_between(grey, other.mean(axis=0), quick=quick)
        (same if is_same_scene else rest).append((other, flow))
        if len(same) == 2:
            break
    return (same + rest)[:2]


def remove_specks(planes: np.ndarray, others: Iterable[np.ndarray], *, quick: bool) -> int:
    """Replace specks, in place, by the median of three motion-compensated frames. Returns the number of specks.

    `planes` is (colours, rows, columns), and `others` yields those of the neighbouring frames, the nearest first.
    """
    from scipy import ndimage

    grey, area = planes.mean(axis=0), (slice(0, planes.shape[1]), slice(0, planes.shape[2]))
    if len(nearest := _nearest_two(grey, others, quick)) < 2:
        return 0
    warped, is_covered = [], np.zeros(grey.shape, bool)
    for other, flow in nearest:
        x, y = grid_of(area) + flow.over(area).vectors
        aligned = np.float32(flow.gain) * sample_planes(other, x, y, CUBIC) + np.float32(flow.offset)
        difference, bound = grey - aligned.mean(axis=0), _MOST_FLICKER * flow.deviation
        warped.append(aligned + gaussian(difference.clip(-bound, bound), _FLICKER_SIGMA))
        is_covered |= on_pixels(x, y, grey.shape) > 0
    own, first, second = (gaussian(each.mean(axis=0), _SMOOTHING) for each in (planes, *warped))
    uncertainty = deviation(own - (first + second) / 2) + _DISAGREEMENT * np.sqrt(
        gaussian((first - second) ** 2, _POOLING_SIGMA)
    )
    low, high = np.minimum(first, second), np.maximum(first, second)
    labels, _ = ndimage.label(np.abs(own - own.clip(low, high)) > _LOW_THRESHOLD * uncertainty)
    # The core must stand out even if the flow is wrong by a pixel.
    excess = np.abs(own - own.clip(local_extreme(low, np.minimum), local_extreme(high, np.maximum)))
    sizes = np.bincount(labels.ravel())
    is_speck = (
        np.bincount(
            labels[is_covered & (excess > _HIGH_THRESHOLD * uncertainty + _LEAST_CONTRAST)], minlength=len(sizes)
        )
        > 0
    )
    is_speck &= sizes <= max(_MOST_PIXELS, _GREATEST_SHARE * grey.size)
    is_speck[0] = False
    where = widened(is_speck[labels], 1)
    planes[:, where] = np.median([each[:, where] for each in (planes, *warped)], axis=0)
    return int(is_speck.sum())
