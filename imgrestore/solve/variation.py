"""The most probable scene under an edge-preserving (Huber total-variation) prior, by ADMM."""

import math

import numpy as np

from .camera_problem import CameraProblem
from .priors.variation import differences, differences_adjoint, excess, roughness
from .problem import Problem
from .quadratic import Descent
from .robust import reweigh, robust_start

_RELAXATION = 1.6
_SLACKS = {0: 0.35, 2: 0.15, 5: 0.06}
"""The iterations at which robust weights are renewed, with the slack that each allows."""
_RELINEARISED = (1, 3, 7, 9, 12, 16)


def default_weight(problem: Problem) -> float:
    """The prior's weight over the noise: it grows with noise against contrast, and as the data thin out."""
    return 0.2 * (problem.noise / problem.contrast) ** 0.4 * (max(problem.sharpness, 0.02) / 0.08) ** 0.3


def minimise_variation(
    problem: Problem,
    iterations: int,
    *,
    weight: float | None = None,
    start: np.ndarray | None = None,
    share: float = 1.0,
) -> Descent:
    """`share` is the part of the caller's whole work that this is. Under the whole camera, weights are robust."""
    strength = (default_weight(problem) if weight is None else weight) * problem.noise * math.sqrt(problem.shape[0])
    gradient = 2 * math.sqrt(problem.noise * problem.contrast * problem.shape[0])
    threshold, smoothing = 1.4 * gradient, 0.5 * gradient
    stiffness = strength / threshold
    camera = problem if isinstance(problem, CameraProblem) else None
    scene = start if start is not None else robust_start(problem) if camera else problem.start()
    descent = Descent(problem, scene, roughness(stiffness), reweigh(camera, scene, _SLACKS[0]) if camera else None)
    steps = 1 if problem.fills_the_grid else 3
    field = differences(scene)
    for index in range(iterations):
        if camera and index and (index in _SLACKS or camera.has_bounds):
            descent.pull = reweigh(camera, descent.scene, _SLACKS.get(index, 0.06))
        elif camera and camera.curved and index in _RELINEARISED:
            descent.pull = camera.pull(descent.scene)
        dual = excess(field, threshold, smoothing)
        target = field - dual
        target -= dual
        push = differences_adjoint(target)
        push *= np.float32(stiffness)
        slopes = differences(descent.solve(push, steps))
        # Over-relaxed: field += relaxation * (slopes - (field - dual)).
        slopes += dual
        slopes -= field
        slopes *= np.float32(_RELAXATION)
        field += slopes
        problem.advance(share * (index + 1) / iterations)
    return descent
