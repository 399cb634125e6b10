"""Merge the aligned frames of a bracket by focus stacking, by exposure fusion, or into a radiance map.

Each function consumes the frames one at a time, and returns (colours, rows, columns).
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..core.colour import mean_of
from ..resample.filters import gaussian, local_extreme
from .blending import Blend, BoundedBlend

_SELECTIVITY = 8.0
"""The increase in a frame's log weight for each standard deviation of noise by which its detail is stronger."""
_SHARPNESS_SIGMA = 1.2
"""The Gaussian sigma over which detail is measured for focus stacking, in pixels of the pyramid level."""
_EXPOSURE_SIGMA = 0.2
"""The sigma of Mertens's well-exposedness weight about mid-grey, as a fraction of white."""
_CONTRAST_SIGMA = 2.0
"""The Gaussian sigma over which contrast is measured for exposure fusion, in pixels of the pyramid level."""
_CONTRAST_FLOOR = 0.003
"""Contrast below this fraction of white hardly changes a frame's weight."""
_CONTRAST_EXPONENT_DECAY = 0.7
"""The contrast's exponent is multiplied by this at each coarser level, so that only exposure decides broad shading."""
_SATURATION_RAMP = 0.9, 0.98
"""Between these fractions of white, a pixel's weight in the radiance map falls linearly to zero."""
_READ_NOISE = 0.01
"""The light, as a fraction of white, at which photon noise equals a typical sensor's read noise."""


class Layer(NamedTuple):
    """One frame, warped onto the reference frame."""

    planes: np.ndarray
    """(colours, rows, columns). Where the frame is not `valid`, they are predicted from the neighbouring frame."""
    valid: np.ndarray
    """(rows, columns): a confidence from 0, where the frame has no data or shows something that moved, to 1."""
    gain: float
    """The frame's exposure relative to the reference frame's."""


def all_in_focus(layers: Iterable[Layer], noise: float) -> np.ndarray:
    """Stack a focus bracket, with the weight `w = exp(8 a / s)` in each band of a Laplacian pyramid.

    `a` is the band's local amplitude, and `s` the standard deviation of its noise. Frames whose sharpness differs by
    less than the noise are therefore averaged; otherwise the sharpest dominates.
    """

    def log_weight(power: np.ndarray, level: int) -> np.ndarray:
        # White noise keeps nearly all of its standard deviation in the finest band, a quarter in the next, and half as
        # much again in each further one.
        return np.sqrt(power) * np.float32(_SELECTIVITY * 2 ** (level + (level > 0)) / noise)

    blend = Blend(log_weight, _SHARPNESS_SIGMA)
    for planes, valid, _ in layers:
        blend.add(planes, valid)
    return blend.result()


def exposure_fusion(layers: Iterable[Layer]) -> np.ndarray:
    """Fuse exposures with the weight `w = exp(-(grey - 1/2)^2 / (2 s^2)) contrast`, for values in 0..1.

    This follows Mertens, Kautz and Van Reeth (2007), but measures contrast in each band, not only in the finest.
    """

    def log_weight(power: np.ndarray, level: int) -> np.ndarray:
        return np.log(power + np.float32(_CONTRAST_FLOOR**2)) * np.float32(_CONTRAST_EXPONENT_DECAY**level)

    blend = BoundedBlend(log_weight, _CONTRAST_SIGMA)
    for planes, _, _ in layers:
        blend.add(planes, np.exp(np.square(mean_of(planes) - np.float32(0.5)) * np.float32(-0.5 / _EXPOSURE_SIGMA**2)))
    return blend.result()


def radiance(layers: Iterable[Layer], to_light: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return the radiance `sum(w light / gain) / sum(w)`, with inverse variances `w = gain^2 / (light + read noise)`.

    Saturated pixels and their neighbours have no weight. Where all frames are saturated, the darkest one is used. The
    result is linear light at the darkest frame's exposure.
    """
    weighted_sum, total_weight, min_gain = np.zeros((), np.float32), np.zeros((), np.float32), np.inf
    for planes, valid, gain in layers:
        light, local_max = to_light(planes), np.array([local_extreme(plane, np.maximum) for plane in planes])
        unclipped = ((_SATURATION_RAMP[1] - local_max) / np.float32(_SATURATION_RAMP[1] - _SATURATION_RAMP[0])).clip(
            0, 1
        )
        # Weights from unsmoothed values would favour the pixels that noise has darkened, and bias the mean.
        smooth = np.array([gaussian(plane, 1.0) for plane in light])
        weight = unclipped * valid * np.float32(gain**2) / (smooth.clip(0) + _READ_NOISE)
        light /= np.float32(gain)
        weighted_sum, total_weight = weighted_sum + weight * light, total_weight + weight
        if gain < min_gain:
            min_gain, darkest = gain, light
    fallback_weight = np.float32(1e-3 * min_gain**2)
    return (weighted_sum + fallback_weight * darkest) * (np.float32(min_gain) / (total_weight + fallback_weight))
