"""The default: robust total variation and then, at full effort, data steps in turn with a learned prior."""

import numpy as np

from ...learned.networks import network
from ...solve.alternation import alternate
from ...solve.camera_problem import CameraProblem
from ...solve.problem import Problem
from ...solve.variation import minimise_variation


def fast(problem: Problem) -> np.ndarray:
    return minimise_variation(CameraProblem.of(problem), 7 if problem.fills_the_grid else 10).scene


def full(problem: Problem) -> np.ndarray:
    return alternate(CameraProblem.of(problem), network("prior"))
