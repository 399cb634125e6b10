"""A non-local prior between the network's passes, which uses what recurs in a scene: bricks, weave and long edges.

The network's receptive field is too small to exploit such repetition.
"""

import numpy as np

from .camera_problem import CameraProblem
from .priors.patches import Groups
from .quadratic import proximal_step

_PROXIMAL_FACTOR, _STEPS = 0.25, 2
"""The weight `rho`, as a multiple of (noise / `Problem.uncertainty`)^2, and the steps of conjugate gradients."""
_BETWEEN_PASSES, _AT_THE_END = (0.85, 1.2), (0.7, 0.6)
"""Each is the filtered scene's blending weight, and the filter's noise level as a multiple of `Problem.uncertainty`.
Both are higher between passes, because a pass of the network follows."""


def filter_similar_patches(problem: CameraProblem, scene: np.ndarray, groups: Groups, *, last: bool) -> np.ndarray:
    """Return `x + share (shrink(z) - x)`, where `z = argmin |A z - y|^2_W + rho |z - x|^2`.

    `shrink` is BM3D's collaborative filter on the `groups`. Between passes it thresholds. After the `last` pass it
    takes Wiener gains from `x`, and so keeps the weak detail that the network has found.
    """
    share, strength = _AT_THE_END if last else _BETWEEN_PASSES
    fitted = proximal_step(problem.at(scene), _PROXIMAL_FACTOR * (problem.noise / problem.uncertainty) ** 2, _STEPS)
    filtered = groups.shrink(fitted, strength * problem.uncertainty, scene if last else None, wavelets=not last)
    return scene + np.float32(share) * (filtered - scene)
