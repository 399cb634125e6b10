"""The loop that the classical iterative methods share, which stops when the residual reaches the noise level."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ..core.registry import Between
from .problem import Problem

Iterations = Annotated[
    int | None, Between(1, 100_000, "how many to run; by default, until the residual is down to the noise")
]
_STALL_RATIO = 0.9995
"""An iteration has stalled if it leaves more than this fraction of the root mean square residual."""


def rounds(problem: Problem, scene: np.ndarray, iterations: int | None, most: int, every: int = 2) -> Iterator[int]:
    """Yield the iteration numbers for a method that updates `scene` in place, and report progress.

    If `iterations` is None, up to `most` are run, and the residual is checked after each `every` of them. The loop
    stops once the residual reaches the noise level (the discrepancy principle) or stalls. If the residual has risen,
    `scene` is set back to its value at the previous check.
    """
    previous_rms, previous_scene = math.inf, scene
    for index in range(iterations or most):
        if iterations is None and index % every == 0:
            rms_residual = problem.rms_residual(scene)
            if rms_residual > previous_rms:
                scene[...] = previous_scene
            if (index and rms_residual <= problem.scatter) or rms_residual > previous_rms * _STALL_RATIO**every:
                return
            previous_rms, previous_scene = rms_residual, scene.copy()
        yield index
        problem.advance((index + 1) / (iterations or most))


def coverage(problem: Problem) -> np.ndarray:
    """Return `A'W 1` as (rows, columns): the total weight of the samples that cover each output pixel."""
    total = np.zeros((1, *problem.window.shape), np.float32)
    for view in problem.views:
        view.add_adjoint(np.ones((1, *view.weight.shape), np.float32), total)
    return total[0]
