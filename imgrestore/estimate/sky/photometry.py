"""Photometry of a sky: the stars' flux gives each frame's exposure, and the result must keep that flux."""

import math

import numpy as np

from ...core.statistics import deviation
from ...resample.filters import gaussian, widened
from ...solve.camera_problem import CameraProblem
from ..light.exposure import FEWEST_PIXELS, exposure
from .detection import GROUND_REACH, STAR_HEIGHT, ground_noise, ground_of

_APERTURE, _BROAD = 1.1, 3.0
"""Gaussian sigmas in the frames' pixels: over which a star's flux is restored, and beyond which it is no star."""
_FAINTEST = 0.7
"""In deviations of the noise: the least smoothed height of a star whose flux is restored."""
_RINGING, _RING_REACH, _DEEPEST_RING = 12, 5, 0.3
"""A prior draws a dark ring around a star of the first height, in deviations of the noise. Within the second, in the
frames' pixels, the scene may lie at most the third, in deviations, below the background."""
_LEAST_CHANGE = 0.02
"""The logarithm of the least gain that is applied, beyond two standard errors of its estimate."""


def with_light_kept(problem: CameraProblem, scene: np.ndarray) -> np.ndarray:
    """A sky's (colours, rows, columns) scene with its stars' flux restored; any other scene as it is.

    A prior shrinks faint stars and rings bright ones. Rings are smoothed or clipped, and on each star the smoothed
    back-projection of the residual is added back.
    """
    if not problem.burst.sky:
        return scene
    scale = problem.camera.scale
    noise = problem.scatter / np.sqrt(problem.density * scale**2)
    smooth = np.stack([gaussian(plane, 0.7 * scale) for plane in scene])
    ground = np.stack([ground_of(plane, noise, GROUND_REACH * scale) for plane in smooth])
    # A saturated star has an edge sharper than any lens draws, and fitting that leaves rings far below the ground.
    rings = (ground - scene).max(axis=0) > _RINGING * problem.scatter
    ringing = gaussian(widened(rings, round(_RING_REACH * scale)), scale)
    scene = scene + ringing * (smooth - scene)
    height = (scene - ground).mean(axis=0)
    beside_bright = widened(height > _RINGING * noise, round(_RING_REACH * scale))
    floor = np.where(beside_bright, ground - np.float32(_DEEPEST_RING * noise), np.float32(-np.inf))
    scene = np.maximum(scene, floor)
    cover = np.maximum(gaussian(problem.coverage(), _APERTURE * scale), 0.2 * problem.density)
    smooth_height = gaussian(height, _APERTURE * scale)
    for _ in range(2):
        back_projection = problem.back_projection(scene)
        missing = np.stack([gaussian(plane, _APERTURE * scale) for plane in back_projection]) / cover
        marks = smooth_height + missing.mean(axis=0) > _FAINTEST * noise
        scene = scene + (1 - ringing) * missing * gaussian(widened(marks, round(scale)), 0.7 * scale)
    return np.maximum(scene, floor)


def with_light_of(given: np.ndarray, cleaned: np.ndarray, noise: float) -> np.ndarray:
    """As `with_light_kept`, for a denoised picture: on each star, the smoothed `given - cleaned` is added back."""
    grey = gaussian(given.mean(axis=0), _APERTURE)
    marks = gaussian(grey - gaussian(grey, _BROAD) > _FAINTEST * noise, 0.7)
    marks = np.minimum(2 * gaussian(marks, _APERTURE), 1)
    return cleaned + marks * np.stack([gaussian(plane, _APERTURE) for plane in given - cleaned])


def sky_exposure(reference: np.ndarray, frame: np.ndarray, valid: np.ndarray) -> tuple[float, float]:
    """As `exposure`, with the gain as the weighted median of the stars' flux ratios."""
    from scipy import ndimage

    noises = [ground_noise(reference), ground_noise(frame)]
    if valid.sum() < FEWEST_PIXELS or not min(noises):
        return exposure(reference, frame, valid)
    heights = [
        plane - ground_of(plane, noise, GROUND_REACH) for plane, noise in zip((reference, frame), noises, strict=True)
    ]
    bright = np.minimum(heights[0] / noises[0], heights[1] / noises[1]) > STAR_HEIGHT
    labels, count = ndimage.label(widened(bright, 2) & valid)
    ours, theirs = (np.bincount(labels.ravel(), height.ravel(), count + 1)[1:] for height in heights)
    if not (lit := (ours > 0) & (theirs > 0)).any():
        return exposure(reference, frame, valid)
    logs, weights = np.log(theirs[lit] / ours[lit]), (ours * theirs)[lit] ** 0.25
    middle = float(np.quantile(logs, 0.5, weights=weights, method="inverted_cdf"))
    gain = (
        math.exp(middle) if abs(middle) > _LEAST_CHANGE + 2 * deviation(logs - middle) / math.sqrt(len(logs)) else 1.0
    )
    offset = float(np.median((frame - gain * reference)[valid]))
    return gain, offset * (gain != 1 or abs(offset) > 0.2 * noises[0])
