"""With no blur to undo, robust least squares leaves noise of a known strength, and one denoising removes it."""

import numpy as np

from ..resample.filters import gaussian
from .camera_problem import CameraProblem
from .quadratic import ConjugateGradients, proximal_penalty
from .robust import reweigh, robust_start

_PENALTY_WEIGHT = 0.02
"""In frames: enough to hold what no frame sees."""
_SLACKS, _STEPS = (0.2, 0.05), 4
"""Of `reweigh`, in each round; and the steps of conjugate gradients in one."""


def least_squares_scene(problem: CameraProblem) -> np.ndarray:
    """`x <- argmin |A z - y|^2_W + rho |z - x|^2`, from the reference, with W renewed each time."""
    scene = robust_start(problem)
    for slack in _SLACKS:
        solver = ConjugateGradients(
            problem,
            scene,
            proximal_penalty(_PENALTY_WEIGHT),
            problem.back_projection_at(reweigh(problem, scene, slack)),
        )
        scene = solver.solve(_PENALTY_WEIGHT * scene, _STEPS)
    return scene


def stacked(problem: CameraProblem) -> tuple[np.ndarray, np.ndarray, float]:
    """The scene; how many frames' worth of data lies over each pixel; and the share of that which fine detail has."""
    scene = least_squares_scene(problem)
    problem.advance(0.5)
    cover = np.maximum(gaussian(problem.coverage(), 2.0), 0.3)
    # Shifted or softer frames say less about fine detail than their number suggests; a random scene shows how much.
    probe = np.random.default_rng(0).standard_normal(problem.shape, np.float32)
    worth = float(np.vdot(probe, problem.normal(probe)) / np.vdot(probe, probe * cover))
    return scene, cover, min(max(worth, 1 / max(problem.density, 1)), 1)
