"""What the plain iterative methods share: their count, and stopping at the noise level."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ..core.registry import Between
from .problem import Problem

Iterations = Annotated[
    int | None, Between(1, 100_000, "how many to run; by default, until the residual is down to the noise")
]
_STALLED = 0.9995


def rounds(problem: Problem, scene: np.ndarray, iterations: int | None, most: int, every: int = 2) -> Iterator[int]:
    """Count the iterations of a method that updates `scene` in place.

    Without a given count, stop once the residual reaches the noise or no longer falls.
    """
    previous, earlier = math.inf, scene
    for index in range(iterations or most):
        if iterations is None and index % every == 0:
            rms_residual = problem.rms_residual(scene)
            if rms_residual > previous:
                scene[...] = earlier
            if (index and rms_residual <= problem.scatter) or rms_residual > previous * _STALLED**every:
                return
            previous, earlier = rms_residual, scene.copy()
        yield index
        problem.advance((index + 1) / (iterations or most))


def coverage(problem: Problem) -> np.ndarray:
    """`A' W 1`: how much data lies over each pixel."""
    total = np.zeros((1, *problem.window.shape), np.float32)
    for view in problem.views:
        view.add_adjoint(np.ones((1, *view.weight.shape), np.float32), total)
    return total[0]
