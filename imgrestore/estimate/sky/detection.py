"""Skies: the background and its noise, whether a picture is a sky, and the trails that cross it."""

import math

import numpy as np

from ...core.statistics import deviation, thinned
from ...model.burst import Frame
from ...resample.filters import fill_gaps, gaussian, widened
from ...solve.options import Options

BACKGROUND_SIGMA = 8.0
"""The sigma, in pixels, of the Gaussian that separates the background from the stars."""
STAR_HEIGHT = 8
"""In deviations of the noise: a pixel this far above the background belongs to a star."""
_PLAIN, _PLAIN_SHARE = 4.5, 0.8
"""Within so many deviations of the background a pixel is plain; and this share of a sky's pixels are."""
_EVEN = 0.55
"""The most that a sky's smoothed background varies, in deviations of the noise."""
_LEAST_NOISE = 1e-20
"""In working values: dividing by a smaller deviation could overflow."""
_SHORTEST_TRAIL, _THIN = 30, 0.15
"""A trail is at least so many pixels long, and its width is at most this share of its length."""


def background_noise(plane: np.ndarray) -> float:
    """The noise's deviation, from differences three pixels apart, where smoothing has not correlated it."""
    return deviation(plane[:, 3:] - plane[:, :-3]) / 2**0.5


def sky_background(plane: np.ndarray, noise: float, reach: float) -> np.ndarray:
    """The background: a Gaussian mean of sigma `reach`, with brighter pixels clipped ever nearer to it."""
    ground = np.full_like(plane, np.median(thinned(plane)))
    for allowed in (8, 4, 2):
        ground = gaussian(np.minimum(plane, ground + np.float32(allowed * noise)), reach)
    return ground


def is_sky(grey: np.ndarray) -> bool:
    """Whether the picture is a few bright marks on a ground that holds nothing but noise."""
    step = max(1, max(grey.shape) // 300)
    small = grey[::step, ::step]
    noise = background_noise(small)
    if min(small.shape) < 24 or noise < _LEAST_NOISE:
        return False
    above = (small - sky_background(small, noise, BACKGROUND_SIGMA)) / np.float32(noise)
    plain, dark, bright = np.abs(above) < _PLAIN, above < -_PLAIN, above > STAR_HEIGHT
    even = deviation(gaussian(np.clip(above, -3, 3), 2.0)) < _EVEN
    # Dark objects lower the background, so that their surroundings seem bright. The skewness tells them from stars.
    marks_are_bright = np.power(small - gaussian(small, 3.0), 3).sum() > 0
    return bool(plain.mean() > _PLAIN_SHARE and even and marks_are_bright and bright.sum() > 3 + 5 * dark.sum())


def without_trails(grey: np.ndarray, noise: float) -> np.ndarray:
    """With long, thin, bright objects inpainted, since a trail would outweigh all the stars in a registration."""
    from scipy import ndimage

    smooth = gaussian(grey, 1.0)
    labels, count = ndimage.label(
        smooth - sky_background(smooth, 0.3 * noise, BACKGROUND_SIGMA) > 1.5 * noise, np.ones((3, 3))
    )
    areas = np.bincount(labels.ravel(), minlength=count + 1)[1:]
    lengths = np.array([math.hypot(*(span.stop - span.start for span in box)) for box in ndimage.find_objects(labels)])
    trails = np.r_[False, (lengths > _SHORTEST_TRAIL) & (areas < _THIN * lengths**2)][labels]
    return fill_gaps(grey, ~widened(widened(trails, 1), 1)) if trails.any() else grey


def shows_a_sky(reference: Frame, options: Options) -> bool:
    """Whether the solver is to treat the scene as a sky. The classical methods never do."""
    return options.method.whole_camera and is_sky(reference.grey(options.area_in(reference)))
