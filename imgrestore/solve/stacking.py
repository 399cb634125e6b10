"""With no blur to undo, robust least squares leaves noise of a known strength, and one denoising removes it."""

import numpy as np

from ..resample.filters import gaussian
from .camera_problem import CameraProblem
from .quadratic import proximal_step
from .robust import reweighed, robust_start
from .variation import Fit

_PENALTY_WEIGHT = 0.02
"""In frames: enough to hold what no frame sees."""
_SLACKS, _STEPS = (0.2, 0.05), 4
"""Of `reweigh`, in each round; and the steps of conjugate gradients in one."""


def least_squares(problem: CameraProblem) -> Fit:
    """`x <- argmin |A z - y|^2_W + rho |z - x|^2`, from the reference, with W renewed each time."""
    scene = robust_start(problem)
    for slack in _SLACKS:
        local = reweighed(problem, scene, slack)
        problem, scene = local.problem, proximal_step(local, _PENALTY_WEIGHT, _STEPS)
    return Fit(problem, scene)


def frames_worth(fit: Fit) -> tuple[np.ndarray, float]:
    """How many frames' worth of data lies over each pixel, and the share of that which fine detail has."""
    problem = fit.problem
    cover = np.maximum(gaussian(problem.coverage(), 2.0), 0.3)
    # Shifted or softer frames say less about fine detail than their number suggests; a random scene shows how much.
    probe = np.random.default_rng(0).standard_normal(problem.shape, np.float32)
    worth = problem.at(fit.scene).curvature(probe) / float(np.vdot(probe, probe * cover))
    return cover, min(max(worth, 1 / max(problem.density, 1)), 1)
