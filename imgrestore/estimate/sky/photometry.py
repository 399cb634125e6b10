"""On a sky the marks are measured: their light gives each frame's exposure, and the result must keep it."""

import math

import numpy as np

from ...core.statistics import deviation
from ...resample.filters import gaussian, widened
from ...solve.camera_problem import CameraProblem
from ..light.exposure import FEWEST_PIXELS, exposure
from .detection import GROUND_REACH, ground_noise, ground_of

_SPREAD, _BROAD = 1.1, 3.0
"""In the frames' pixels: the blur beyond which a mark's light is the data's, and that of broad things."""
_FAINTEST, _MEASURABLE, _RINGING = 0.7, 6, 12
"""In deviations of the noise: a smoothed mark that counts, one that gives the exposure, and one that a prior rings."""
_RING_REACH, _DEEPEST_RING = 5, 0.3
"""So many of the frames' pixels around such a mark may lie so many deviations below the ground."""
_LEAST_CHANGE = 0.02
"""Of the exposure's logarithm, beside its error."""


def with_light_kept(problem: CameraProblem, scene: np.ndarray) -> np.ndarray:
    """A prior shrinks faint marks and rings bright ones. On a sky, that is put right."""
    if not problem.burst.sky:
        return scene
    scale = problem.camera.scale
    noise = problem.scatter / np.sqrt(problem.density * scale**2)
    ground = np.stack([ground_of(plane, noise, GROUND_REACH * scale) for plane in scene])
    height = (scene - ground).mean(axis=0)
    beside_bright = widened(height > _RINGING * noise, round(_RING_REACH * scale))
    scene = np.where(beside_bright, np.maximum(scene, ground - np.float32(_DEEPEST_RING * noise)), scene)
    for _ in range(2):
        back_projection = problem.back_projection(scene)
        cover = np.maximum(gaussian(problem.coverage(), _SPREAD * scale), 0.2 * problem.density)
        missing = np.stack([gaussian(plane, _SPREAD * scale) for plane in back_projection]) / cover
        marks = gaussian(height, _SPREAD * scale) + missing.mean(axis=0) > _FAINTEST * noise
        scene = scene + missing * gaussian(widened(marks, round(scale)), 0.7 * scale)
    return scene


def with_light_of(given: np.ndarray, cleaned: np.ndarray, noise: float) -> np.ndarray:
    """As `with_light_kept`, for one picture that was only cleaned. Broad things lose no light by that."""
    grey = gaussian(given.mean(axis=0), _SPREAD)
    marks = gaussian(grey - gaussian(grey, _BROAD) > _FAINTEST * noise, 0.7)
    marks = np.minimum(2 * gaussian(marks, _SPREAD), 1)
    return cleaned + marks * np.stack([gaussian(plane, _SPREAD) for plane in given - cleaned])


def sky_exposure(reference: np.ndarray, frame: np.ndarray, valid: np.ndarray) -> tuple[float, float]:
    """As `exposure`, by the light of the stars: a fit to all pixels would follow the ground, which is not theirs."""
    from scipy import ndimage

    noises = [ground_noise(reference), ground_noise(frame)]
    if valid.sum() < FEWEST_PIXELS or not min(noises):
        return exposure(reference, frame, valid)
    heights = [
        plane - ground_of(plane, noise, GROUND_REACH) for plane, noise in zip((reference, frame), noises, strict=True)
    ]
    bright = np.minimum(heights[0] / noises[0], heights[1] / noises[1]) > _MEASURABLE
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
