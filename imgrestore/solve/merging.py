"""The three ways in which a bracket's aligned frames become one picture. Each takes them one at a time."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..core.colour import mean_of
from ..resample.filters import gaussian, local_extreme
from .blending import Blend, BoundedBlend

_SELECTIVITY, _SHARPNESS_REACH = 8.0, 1.2
"""The logarithm of the weight that a frame gains for each deviation of the noise by which its detail is stronger; and
the sigma, in a level's pixels, over which detail is measured."""
_MID_TONES, _CONTRAST_REACH, _FAINTEST_CONTRAST = 0.2, 2.0, 0.003
"""Mertens's deviation about mid-grey; a sigma in a level's pixels; the contrast, over white, that earns no weight."""
_COARSER_CONTRAST = 0.7
"""The factor by which contrast's exponent falls from level to level, so that broad shading follows exposure alone."""
_CLIPPING = 0.9, 0.98
"""Between these values, a pixel's weight in the radiance falls to nothing."""
_READ_NOISE = 0.01
"""The light, as a share of white, whose photon noise equals a typical sensor's noise in the dark."""


class Layer(NamedTuple):
    """One frame, laid over the reference."""

    planes: np.ndarray
    """(colours, rows, columns). Where the frame is not `valid`, they hold what its neighbour predicts."""
    valid: np.ndarray
    """From 0, where it has no data or shows something that moved, to 1."""
    gain: float
    """Its light over the reference's."""


def all_in_focus(layers: Iterable[Layer], noise: float) -> np.ndarray:
    """In each band, `w = exp(8 a / s)`, for the local amplitude `a` and the deviation `s` of the noise in that band.

    So frames whose sharpness differs by less than the noise are averaged, and otherwise the sharpest wins.
    """

    def score(power: np.ndarray, level: int) -> np.ndarray:
        # The finest band holds nearly all of white noise, the next a quarter of it, and each further one half as much.
        return np.sqrt(power) * np.float32(_SELECTIVITY * 2 ** (level + (level > 0)) / noise)

    blend = Blend(score, _SHARPNESS_REACH)
    for planes, valid, _ in layers:
        blend.add(planes, valid)
    return blend.result()


def exposure_fusion(layers: Iterable[Layer]) -> np.ndarray:
    """Mertens, Kautz and Van Reeth (2007): `w = exp(-(grey - 1/2)^2 / 2 s^2) contrast`, for values on 0..1.

    Here contrast is measured in each band, and not in the finest alone.
    """

    def score(power: np.ndarray, level: int) -> np.ndarray:
        return np.log(power + np.float32(_FAINTEST_CONTRAST**2)) * np.float32(_COARSER_CONTRAST**level)

    blend = BoundedBlend(score, _CONTRAST_REACH)
    for planes, _, _ in layers:
        blend.add(planes, np.exp(np.square(mean_of(planes) - np.float32(0.5)) * np.float32(-0.5 / _MID_TONES**2)))
    return blend.result()


def radiance(layers: Iterable[Layer], to_light: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`sum(w light / gain) / sum(w)`, where `w = gain^2 / (light + read noise)` is the inverse of the variance.

    Clipped pixels have no weight; where all are clipped, the darkest frame speaks. The result is in that frame's light.
    """
    sums, total, least = np.zeros((), np.float32), np.zeros((), np.float32), np.inf
    for planes, valid, gain in layers:
        light, brightest = to_light(planes), np.array([local_extreme(plane, np.maximum) for plane in planes])
        unclipped = ((_CLIPPING[1] - brightest) / np.float32(_CLIPPING[1] - _CLIPPING[0])).clip(0, 1)
        # Weights from the pixels' own values would favour the noise that darkens them.
        smooth = np.array([gaussian(plane, 1.0) for plane in light])
        weight = unclipped * valid * np.float32(gain**2) / (smooth.clip(0) + _READ_NOISE)
        light /= np.float32(gain)
        sums, total = sums + weight * light, total + weight
        if gain < least:
            least, darkest = gain, light
    trace = np.float32(1e-3 * least**2)
    return (sums + trace * darkest) * (np.float32(least) / (total + trace))
