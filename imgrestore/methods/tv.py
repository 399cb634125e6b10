"""Least squares with an edge-preserving (Huber total-variation) prior."""

from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..solve.problem import Problem
from ..solve.variation import minimise_variation


def tv(
    problem: Problem,
    *,
    weight: Annotated[
        float | None, Between(1e-4, 100, "the prior's weight over the noise; by default from the data")
    ] = None,
    iterations: Annotated[int, Between(1, 100_000, "how many to run")] = 25,
) -> np.ndarray:
    return minimise_variation(problem, problem.start(), iterations, weight=weight).scene
