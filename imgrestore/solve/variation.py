"""The most probable scene under an edge-preserving (Huber total-variation) prior, by ADMM."""

import math

import numpy as np

from .priors.variation import differences, differences_adjoint, excess, roughness
from .problem import Problem
from .quadratic import Descent
from .robust import reweigh, robust_start

_RELAXATION = 1.6
_SLACKS = {0: 0.35, 2: 0.15, 5: 0.06}
"""The iterations at which robust weights are renewed, with the slack that each allows."""


def default_weight(problem: Problem) -> float:
    """The prior's weight over the noise: it grows with noise against contrast, and as the data thin out."""
    sharpness = float(np.mean(problem.power((32, 32)))) / problem.density
    return 0.2 * (problem.noise / problem.contrast) ** 0.4 * (max(sharpness, 0.02) / 0.08) ** 0.3


def minimise_variation(
    problem: Problem,
    iterations: int,
    *,
    weight: float | None = None,
    robust: bool = False,
    start: np.ndarray | None = None,
    share: float = 1.0,
) -> Descent:
    """`share` is the part of the caller's whole work that this is."""
    strength = (default_weight(problem) if weight is None else weight) * problem.noise * math.sqrt(problem.shape[0])
    gradient = 2 * math.sqrt(problem.noise * problem.contrast * problem.shape[0])
    threshold, smoothing = 1.4 * gradient, 0.5 * gradient
    stiffness = strength / threshold
    slacks = _SLACKS if robust and len(problem.views) > 1 else {}
    scene = start if start is not None else robust_start(problem) if robust else problem.start()
    descent = Descent(problem, scene, roughness(stiffness), reweigh(problem, scene, slacks[0]) if slacks else None)
    steps = 1 if problem.fills_the_grid else 3
    field = differences(scene)
    for index in range(iterations):
        if index and index in slacks:
            descent.pull = reweigh(problem, descent.scene, slacks[index])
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
