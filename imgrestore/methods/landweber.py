"""Projected Landweber iteration (Landweber, 1951): `x = clip(x + beta A'W (y - A x), low, high)`."""

from typing import Annotated

import numpy as np

from ..core.errors import UsageError
from ..core.registry import Between
from ..solve.iteration import Iterations, coverage, rounds
from ..solve.problem import Problem


def landweber(
    problem: Problem,
    *,
    gain: Annotated[float, Between(0.001, 1.999, "beta, as a multiple of 1 / |A'A|")] = 1.5,
    low: Annotated[float | None, Between(-1e300, 1e300, "the least value allowed, in the image's units")] = None,
    high: Annotated[float | None, Between(-1e300, 1e300, "the greatest value allowed")] = None,
    iterations: Iterations = None,
) -> np.ndarray:
    """Gradient descent on the squared residual. It converges for a `gain` below 2."""
    if low is not None and high is not None and low > high:
        raise UsageError(f"parameter low ({low:g}) must not be above high ({high:g})")
    bounds = [None if bound is None else problem.burst.levels.working(bound) for bound in (low, high)]
    # Each sample's weights sum to one, so the greatest coverage bounds |A'A|.
    beta, scene = np.float32(gain / max(coverage(problem).max(), 1e-6)), problem.start()
    for _ in rounds(problem, scene, iterations, 300):
        scene += beta * problem.back_projection(scene)
        if bounds != [None, None]:
            np.clip(scene, *bounds, out=scene)
    return scene
