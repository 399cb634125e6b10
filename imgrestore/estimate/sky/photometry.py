"""On a sky the marks are measured: their light gives each frame's exposure, and the result must keep it."""

import math

import numpy as np

from ...core.statistics import deviation
from ...resample.filters import gaussian, widened
from ...solve.camera_problem import CameraProblem
from ..light.exposure import FEWEST_PIXELS, exposure
from .detection import ground_noise, ground_of

_SPREAD, _BROAD, _GROUND = 1.1, 3.0, 8.0
"""In the frames' pixels: the blur beyond which a mark's light is the data's; that of broad things; the ground's."""


def with_light_kept(problem: CameraProblem, scene: np.ndarray) -> np.ndarray:
    """A prior shrinks faint marks and rings bright ones. On a sky, that is put right."""
    if not problem.burst.sky:
        return scene
    scale = problem.camera.scale
    noise = problem.scatter / np.sqrt(problem.density * scale**2)
    ground = np.stack([ground_of(plane, noise, _GROUND * scale) for plane in scene])
    height = (scene - ground).mean(axis=0)
    beside_bright = widened(height > 12 * noise, round(5 * scale))
    scene = np.where(beside_bright, np.maximum(scene, ground - np.float32(0.3 * noise)), scene)
    for _ in range(2):
        back_projection = problem.back_projection(scene)
        cover = np.maximum(gaussian(problem.coverage(), _SPREAD * scale), 0.2 * problem.density)
        missing = np.stack([gaussian(plane, _SPREAD * scale) for plane in back_projection]) / cover
        # Smoothing leaves a quarter of the noise.
        marks = gaussian(height, _SPREAD * scale) + missing.mean(axis=0) > 0.7 * noise
        scene = scene + missing * gaussian(widened(marks, round(scale)), 0.7 * scale)
    return scene


def with_light_of(given: np.ndarray, cleaned: np.ndarray, noise: float) -> np.ndarray:
    """As `with_light_kept`, for one picture that was only cleaned. Broad things lose no light by that."""
    grey = gaussian(given.mean(axis=0), _SPREAD)
    marks = gaussian(grey - gaussian(grey, _BROAD) > 0.7 * noise, 0.7)
    marks = np.minimum(2 * gaussian(marks, _SPREAD), 1)
    return cleaned + marks * np.stack([gaussian(plane, _SPREAD) for plane in given - cleaned])


def sky_exposure(reference: np.ndarray, frame: np.ndarray, valid: np.ndarray) -> tuple[float, float]:
    """As `exposure`, by the light of the stars: a fit to all pixels would follow the ground, which is not theirs."""
    from scipy import ndimage

    noises = [ground_noise(reference), ground_noise(frame)]
    if valid.sum() < FEWEST_PIXELS or not min(noises):
        return exposure(reference, frame, valid)
    heights = [plane - ground_of(plane, noise, 8.0) for plane, noise in zip((reference, frame), noises, strict=True)]
    bright = np.minimum(heights[0] / noises[0], heights[1] / noises[1]) > 6
    labels, count = ndimage.label(widened(bright, 2) & valid)
    ours, theirs = (np.bincount(labels.ravel(), height.ravel(), count + 1)[1:] for height in heights)
    if not (lit := (ours > 0) & (theirs > 0)).any():
        return exposure(reference, frame, valid)
    logs, weights = np.log(theirs[lit] / ours[lit]), (ours * theirs)[lit] ** 0.25
    middle = float(np.quantile(logs, 0.5, weights=weights, method="inverted_cdf"))
    gain = math.exp(middle) if abs(middle) > 0.02 + 2 * deviation(logs - middle) / math.sqrt(len(logs)) else 1.0
    offset = float(np.median((frame - gain * reference)[valid]))
    return gain, offset * (gain != 1 or abs(offset) > 0.2 * noises[0])
