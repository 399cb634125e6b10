"""Van Cittert's iteration, `x += beta (y - Dx)`. It diverges where the blur's spectrum is negative."""

from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..solve.iteration import Iterations, rounds
from ..solve.problem import Problem

_BOUND = 1e6


def van_cittert(
    problem: Problem, *, gain: Annotated[float, Between(0.001, 1.999, "beta")] = 0.5, iterations: Iterations = None
) -> np.ndarray:
    (view,), scene = problem.views, problem.start()
    for _ in rounds(problem, scene, iterations, 100, every=1):
        scene += np.float32(gain) * problem.enlarged(view.residual(scene) * view.weight, view.area)
        np.clip(scene, -_BOUND, _BOUND, out=scene)
    return scene
