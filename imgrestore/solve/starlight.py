"""A prior shrinks faint marks and rings bright ones. On a sky, whose marks are measured, that is put right."""

import numpy as np

from ..estimate.transients import ground_of
from ..resample.filters import gaussian, widened
from .camera_problem import CameraProblem

_SPREAD, _GROUND = 1.1, 8.0
"""In the frames' pixels: the blur beyond which a mark's light is the data's, and that of the ground."""


def with_light_kept(problem: CameraProblem, scene: np.ndarray) -> np.ndarray:
    if not problem.burst.sky:
        return scene
    scale = problem.camera.scale
    noise = problem.scatter / np.sqrt(problem.density * scale**2)
    ground = np.stack([ground_of(plane, noise, _GROUND * scale) for plane in scene])
    height = (scene - ground).mean(axis=0)
    beside_bright = widened(height > 12 * noise, round(5 * scale))
    scene = np.where(beside_bright, np.maximum(scene, ground - np.float32(0.3 * noise)), scene)
    for _ in range(2):
        pull = problem.pull(scene)
        cover = np.maximum(gaussian(problem.coverage(), _SPREAD * scale), 0.2 * problem.density)
        missing = np.stack([gaussian(plane, _SPREAD * scale) for plane in pull]) / cover
        # Smoothing leaves a quarter of the noise.
        marks = gaussian(height, _SPREAD * scale) + missing.mean(axis=0) > 0.7 * noise
        scene = scene + missing * gaussian(widened(marks, round(scale)), 0.7 * scale)
    return scene
