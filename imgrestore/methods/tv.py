"""Total-variation regularisation (Rudin, Osher and Fatemi, 1992), with Huber's rounding near zero.

ADMM minimises `|y - A x|^2_W / 2 + lambda sum huber(|D x|)`, where `D` is the gradient; see `solve/variation.py`.
"""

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
