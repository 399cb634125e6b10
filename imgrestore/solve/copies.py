"""Blend in a linear estimate when a video codec has copied content from frame to frame.

Copied frames agree with each other even where they are wrong. An edge-preserving prior takes that agreement as
evidence, and draws sharp strokes that may be false. A linear estimate leaves blurred what the data do not determine.
"""

import numpy as np

from .camera_problem import CameraProblem
from .priors.variation import gradient_penalty
from .quadratic import ConjugateGradients

_MAX_LINEAR_FRACTION = 0.55
"""The linear estimate's fraction of the result if the frames are copied entirely."""
_REGULARISATION_FACTOR = 0.03
"""The linear estimate's regularisation weight, as a multiple of (noise / contrast)^2."""
_STEPS = 8
"""The number of conjugate-gradient steps for the linear estimate."""


def blend_linear_estimate(problem: CameraProblem, scene: np.ndarray) -> np.ndarray:
    """Return `x + f (z - x)`, for the scene `x` and `z = argmin |A z - y|^2_W + lambda |D z|^2`.

    `f` is proportional to the fraction of the burst that the codec has copied.
    """
    if not (fraction := _MAX_LINEAR_FRACTION * problem.burst.copied_share):
        return scene
    penalty = gradient_penalty(_REGULARISATION_FACTOR * (problem.noise / problem.contrast) ** 2)
    return scene + np.float32(fraction) * (ConjugateGradients(problem, scene, penalty).solve(0.0, _STEPS) - scene)
