"""Van Cittert's iteration (1931): `x += beta (y - A x)`. It diverges where the blur's transfer function is negative."""

from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..solve.iteration import Iterations, rounds
from ..solve.problem import Problem

_BOUND = 1e6
"""In working values: a diverging scene is clipped here, so that it stays finite and fails the check of the result."""


def van_cittert(
    problem: Problem, *, gain: Annotated[float, Between(0.001, 1.999, "beta")] = 0.5, iterations: Iterations = None
) -> np.ndarray:
    (view,), scene = problem.views, problem.start()
    for _ in rounds(problem, scene, iterations, 100, every=1):
        scene += np.float32(gain) * problem.enlarged(view.residual(scene) * view.weight, view.area)
        np.clip(scene, -_BOUND, _BOUND, out=scene)
    return scene
