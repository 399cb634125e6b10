"""Tikhonov regularisation, or constrained least squares (Hunt, 1973).

Conjugate gradients minimise `|y - A x|^2_W + alpha |L x|^2`, where `L` is the five-point Laplacian.
"""

from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..model.operators import laplacian_spectrum
from ..solve.iteration import Iterations, rounds
from ..solve.priors.variation import laplacian
from ..solve.problem import Problem
from ..solve.quadratic import ConjugateGradients, Penalty


def tikhonov(
    problem: Problem,
    *,
    alpha: Annotated[
        float | None, Between(0, 1e6, "the penalty's weight; 0 is maximum likelihood; by default from the noise")
    ] = None,
    iterations: Iterations = None,
) -> np.ndarray:
    weight = np.float32(0.03 * (problem.noise / problem.contrast) ** 2 if alpha is None else alpha)
    # Without a penalty only stopping early regularises, and a full preconditioner would leave no early.
    floor = 0.0 if weight else 0.1 * problem.density
    penalty = Penalty(
        lambda scene: weight * laplacian(laplacian(scene)),
        lambda shape: weight * laplacian_spectrum(shape) ** 2 + floor,
    )
    solver = ConjugateGradients(problem, problem.start(), penalty)
    if weight or iterations:
        return solver.solve(0.0, iterations or 80, tolerance=1e-5 if iterations else 2e-3)
    for _ in rounds(problem, solver.scene, None, 50, every=1):
        solver.solve(0.0, 2, carry=True)
    return solver.scene
