"""Stack frames that have no blur by robust least squares, which leaves noise of a known level for a denoiser."""

import numpy as np

from ..resample.filters import gaussian
from .camera_problem import CameraProblem
from .quadratic import proximal_step
from .robust import reweight, robust_initial_estimate
from .variation import Fit

_PROXIMAL_WEIGHT = 0.02
"""The proximal weight `rho`, relative to one frame's weight. It keeps pixels that no frame covers in place."""
_CONTRAST_TOLERANCES = (0.2, 0.05)
"""For each round, the fraction of the local contrast that the robust weights tolerate as a residual."""
_STEPS = 4
"""The number of conjugate-gradient steps in each round."""


def least_squares(problem: CameraProblem) -> Fit:
    """Iterate `x <- argmin_z |A z - y|^2_W + rho |z - x|^2` from the reference frame, updating `W` each time."""
    scene = robust_initial_estimate(problem)
    for contrast_tolerance in _CONTRAST_TOLERANCES:
        linearisation = reweight(problem, scene, contrast_tolerance)
        problem, scene = linearisation.problem, proximal_step(linearisation, _PROXIMAL_WEIGHT, _STEPS)
    return Fit(problem, scene)


def effective_frames(fit: Fit) -> tuple[np.ndarray, float]:
    """Return the effective number of frames at each pixel, and the fraction of that number which fine detail gets."""
    problem = fit.problem
    coverage = np.maximum(gaussian(problem.coverage(), 2.0), 0.3)
    # Shifted or blurred frames constrain fine detail less than their number suggests. The data term's curvature along
    # white noise measures how much less.
    probe = np.random.default_rng(0).standard_normal(problem.shape, np.float32)
    detail_fraction = problem.at(fit.scene).curvature(probe) / float(np.vdot(probe, probe * coverage))
    return coverage, min(max(detail_fraction, 1 / max(problem.density, 1)), 1)
