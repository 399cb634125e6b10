"""Frames that a video codec has copied agree with each other whether they are right or not.

A prior that favours edges takes that agreement for evidence, and draws crisp strokes that may be wrong. A linear
estimate draws none: what the frames do not settle stays soft in it.
"""

import numpy as np

from .camera_problem import CameraProblem
from .priors.variation import roughness
from .quadratic import ConjugateGradients

_LINEAR_SHARE = 0.55
"""The linear estimate's share in the result, if every frame is a copy of one."""
_WEIGHT, _STEPS = 0.03, 8
"""Its regularisation weight, over (noise / contrast)^2, and its steps of conjugate gradients."""


def softened_where_copied(problem: CameraProblem, scene: np.ndarray) -> np.ndarray:
    """`x + share (z - x)`, where `z = argmin |A z - y|^2_W + lambda |D z|^2` and the share follows the copied one."""
    if not (share := _LINEAR_SHARE * problem.burst.copied_share):
        return scene
    penalty = roughness(_WEIGHT * (problem.noise / problem.contrast) ** 2)
    return scene + np.float32(share) * (ConjugateGradients(problem, scene, penalty).solve(0.0, _STEPS) - scene)
