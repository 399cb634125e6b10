"""Photometry of a sky: the stars' flux gives each frame's exposure, and the result must keep that flux."""

import math

import numpy as np

from ...core.statistics import deviation
from ...resample.filters import gaussian, widened
from ...solve.camera_problem import CameraProblem
from ..light.exposure import FEWEST_PIXELS, exposure
from .detection import BACKGROUND_SIGMA, STAR_HEIGHT, background_noise, sky_background

_APERTURE = 1.1
"""In input pixels: the sigma of the Gaussian aperture over which a star's flux is restored."""
_BACKGROUND_SIGMA = 3.0
"""In input pixels: the sigma of the local mean that a star must stand out from. Broader light is no star."""
_LEAST_HEIGHT = 0.7
"""In deviations of the noise: the least smoothed height of a star whose flux is restored."""
_RINGING = 12
"""In deviations of the noise: the height from which a prior draws a dark ring around a star. A dip of this depth below
the background marks the ringing of a saturated star.
"""
_RING_REACH = 5
"""In input pixels: how far from a star its rings extend."""
_DEEPEST_RING = 0.3
"""In deviations of the noise: how far below the background the scene may lie within that distance."""
_SMOOTHING = 0.7
"""In input pixels: the sigma of a light Gaussian that removes pixel-sized detail but hardly widens a star. It smooths
the scene where that rings, and softens the edges of the stars' masks.
"""
_LEAST_CHANGE = 0.02
"""A gain is applied only if the magnitude of its logarithm exceeds this, plus two standard errors."""


def with_flux_restored(problem: CameraProblem, scene: np.ndarray) -> np.ndarray:
    """A sky's (colours, rows, columns) scene with its stars' flux restored; any other scene as it is.

    A prior shrinks faint stars and rings bright ones. Rings are smoothed or clipped, and on each star the smoothed
    back-projection of the residual is added back.
    """
    if not problem.burst.sky:
        return scene
    scale = problem.camera.scale
    noise = problem.scatter / np.sqrt(problem.density * scale**2)
    smooth = np.stack([gaussian(plane, _SMOOTHING * scale) for plane in scene])
    background = np.stack([sky_background(plane, noise, BACKGROUND_SIGMA * scale) for plane in smooth])
    # A saturated star has a sharper edge than any lens gives, and fitting it leaves rings far below the background.
    rings = (background - scene).max(axis=0) > _RINGING * problem.scatter
    ringing = gaussian(widened(rings, round(_RING_REACH * scale)), scale)
    scene = scene + ringing * (smooth - scene)
    height = (scene - background).mean(axis=0)
    beside_bright = widened(height > _RINGING * noise, round(_RING_REACH * scale))
    floor = np.where(beside_bright, background - np.float32(_DEEPEST_RING * noise), np.float32(-np.inf))
    scene = np.maximum(scene, floor)
    cover = np.maximum(gaussian(problem.coverage(), _APERTURE * scale), 0.2 * problem.density)
    smooth_height = gaussian(height, _APERTURE * scale)
    for _ in range(2):
        back_projection = problem.back_projection(scene)
        missing = np.stack([gaussian(plane, _APERTURE * scale) for plane in back_projection]) / cover
        stars = smooth_height + missing.mean(axis=0) > _LEAST_HEIGHT * noise
        scene = scene + (1 - ringing) * missing * gaussian(widened(stars, round(scale)), _SMOOTHING * scale)
    return np.maximum(scene, floor)


def with_flux_of(given: np.ndarray, cleaned: np.ndarray, noise: float) -> np.ndarray:
    """A denoised (colours, rows, columns) sky with its stars' flux restored. `noise` is the deviation in `given`.

    On each star, the smoothed residual `given - cleaned` is added back.
    """
    grey = gaussian(given.mean(axis=0), _APERTURE)
    stars = gaussian(grey - gaussian(grey, _BACKGROUND_SIGMA) > _LEAST_HEIGHT * noise, _SMOOTHING)
    stars = np.minimum(2 * gaussian(stars, _APERTURE), 1)
    return cleaned + stars * np.stack([gaussian(plane, _APERTURE) for plane in given - cleaned])


def sky_exposure(reference: np.ndarray, frame: np.ndarray, valid: np.ndarray) -> tuple[float, float]:
    """Gain and offset in `frame = gain * reference + offset`, for two aligned planes of a sky.

    The gain is the weighted median of the stars' flux ratios. Without stars or noise, `exposure` fits both instead.
    """
    from scipy import ndimage

    noises = [background_noise(reference), background_noise(frame)]
    if valid.sum() < FEWEST_PIXELS or not min(noises):
        return exposure(reference, frame, valid)
    heights = [
        plane - sky_background(plane, noise, BACKGROUND_SIGMA)
        for plane, noise in zip((reference, frame), noises, strict=True)
    ]
    bright = np.minimum(heights[0] / noises[0], heights[1] / noises[1]) > STAR_HEIGHT
    labels, count = ndimage.label(widened(bright, 2) & valid)
    ours, theirs = (np.bincount(labels.ravel(), height.ravel(), count + 1)[1:] for height in heights)
    if not (lit := (ours > 0) & (theirs > 0)).any():
        return exposure(reference, frame, valid)
    logs, weights = np.log(theirs[lit] / ours[lit]), (ours * theirs)[lit] ** 0.25
    median = float(np.quantile(logs, 0.5, weights=weights, method="inverted_cdf"))
    gain = (
        math.exp(median) if abs(median) > _LEAST_CHANGE + 2 * deviation(logs - median) / math.sqrt(len(logs)) else 1.0
    )
    offset = float(np.median((frame - gain * reference)[valid]))
    return gain, offset * (gain != 1 or abs(offset) > 0.2 * noises[0])
