"""What recurs in a scene, such as bricks, weave and long edges, has been measured many times over.

A small network sees too little of the scene to use that. The patch prior does, and errs in other ways.
"""

import numpy as np

from .camera_problem import CameraProblem
from .priors.patches import Groups
from .quadratic import ConjugateGradients, proximal_penalty

_COUPLING, _STEPS = 0.25, 2
_BETWEEN_PASSES, _AT_THE_END = (0.85, 1.2), (0.7, 0.6)
"""The patch prior's share in the result, and its strength. It may go further where a pass of the network follows."""


class SelfSimilarity:
    """`x <- x + share (shrink(z) - x)`, where `z = argmin |A z - y|^2_W + rho |z - x|^2`.

    `shrink` filters together the patches that were alike in the first scene. It thresholds them between passes. At
    the end it takes its Wiener gains from `x`, and so keeps the faint detail that the network has found.
    """

    def __init__(self, problem: CameraProblem, first: np.ndarray) -> None:
        self._problem, self._groups = problem, Groups(first, step=5, radius=12)

    def __call__(self, scene: np.ndarray, *, last: bool) -> np.ndarray:
        problem, level = self._problem, self._problem.uncertainty
        share, strength = _AT_THE_END if last else _BETWEEN_PASSES
        penalty_weight = _COUPLING * (problem.noise / level) ** 2
        fitted = ConjugateGradients(problem, scene, proximal_penalty(penalty_weight)).solve(
            np.float32(penalty_weight) * scene, _STEPS
        )
        filtered = self._groups.shrink(fitted, strength * level, scene if last else None, wavelets=not last)
        return scene + np.float32(share) * (filtered - scene)
