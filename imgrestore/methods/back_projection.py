"""Iterated back-projection (Irani and Peleg, 1991): `x += beta A'W (y - A x) / A'W 1`."""

from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..solve.iteration import Iterations, coverage, rounds
from ..solve.problem import Problem

Gain = Annotated[float, Between(0.001, 1.999, "beta: the share of the mean residual that each step adds")]


def ibp(problem: Problem, *, gain: Gain = 1.5, iterations: Iterations = None) -> np.ndarray:
    """Add to each output pixel the weighted mean residual of the frames' pixels that cover it, times `gain`."""
    scene, cover = problem.start(), coverage(problem)
    step = np.float32(gain) / np.maximum(cover, 0.5 * problem.density)
    for _ in rounds(problem, scene, iterations, 100):
        scene += step * problem.back_projection(scene)
    return scene
