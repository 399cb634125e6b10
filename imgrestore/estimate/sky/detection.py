"""A sky's ground, whether a picture is a sky, and the trails that cross it."""

import math

import numpy as np

from ...core.statistics import deviation, thinned
from ...model.burst import Frame
from ...resample.filters import fill_gaps, gaussian, widened
from ...solve.options import Options

GROUND_REACH = 8.0
"""A sigma, in pixels: anything broader is the ground."""
_PLAIN, _DARK, _BRIGHT = 4, -4.5, 8
"""Heights over the ground, in deviations of the noise."""
_PLAIN_SHARE, _EVEN = 0.8, 0.55
"""Of a sky, this share is plain, and its smoothed ground varies by at most so many deviations."""
_LEAST_NOISE = 1e-20
"""In working values: heights over any less could overflow."""
_SHORTEST_TRAIL, _THIN = 30, 0.15
"""In pixels; and a trail's greatest width over its length."""


def ground_noise(plane: np.ndarray) -> float:
    """From pixels far enough apart that smoothing has not tied them together."""
    return deviation(plane[:, 3:] - plane[:, :-3]) / 2**0.5


def ground_of(plane: np.ndarray, noise: float, reach: float) -> np.ndarray:
    """The plane's broad shading, unmoved by what is brighter than it."""
    ground = np.full_like(plane, np.median(thinned(plane)))
    for allowed in (8, 4, 2):
        ground = gaussian(np.minimum(plane, ground + np.float32(allowed * noise)), reach)
    return ground


def is_sky(grey: np.ndarray) -> bool:
    """Whether the picture is a few bright marks on a ground that holds nothing but noise."""
    step = max(1, max(grey.shape) // 300)
    small = grey[::step, ::step]
    noise = ground_noise(small)
    if min(small.shape) < 24 or noise < _LEAST_NOISE:
        return False
    above = (small - ground_of(small, noise, GROUND_REACH)) / np.float32(noise)
    plain, dark, bright = np.abs(above) < _PLAIN, above < _DARK, above > _BRIGHT
    even = deviation(gaussian(np.clip(above, -3, 3), 2.0)) < _EVEN
    # Dark things on a plain ground pull it down, and then their surroundings seem bright.
    marks_are_bright = np.power(small - gaussian(small, 3.0), 3).sum() > 0
    return bool(plain.mean() > _PLAIN_SHARE and even and marks_are_bright and bright.sum() > 3 + 5 * dark.sum())


def without_trails(grey: np.ndarray, noise: float) -> np.ndarray:
    """Long, thin, bright things are painted over: they would outweigh all the stars in a registration."""
    from scipy import ndimage

    smooth = gaussian(grey, 1.0)
    labels, count = ndimage.label(smooth - ground_of(smooth, 0.3 * noise, GROUND_REACH) > 1.5 * noise, np.ones((3, 3)))
    areas = np.bincount(labels.ravel(), minlength=count + 1)[1:]
    lengths = np.array([math.hypot(*(span.stop - span.start for span in box)) for box in ndimage.find_objects(labels)])
    trails = np.r_[False, (lengths > _SHORTEST_TRAIL) & (areas < _THIN * lengths**2)][labels]
    return fill_gaps(grey, ~widened(widened(trails, 1), 1)) if trails.any() else grey


def shows_a_sky(reference: Frame, options: Options) -> bool:
    """To the solver. The classical methods know no sky, though their frames are registered as one's."""
    return options.method.whole_camera and is_sky(reference.grey(options.area_in(reference)))
