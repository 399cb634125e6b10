"""Richardson (1972) and Lucy (1974): `x *= A'W (y / A x) / A'W 1`, the maximum-likelihood scene for Poisson noise."""

import numpy as np

from ..solve.iteration import Iterations, coverage, rounds
from ..solve.problem import Problem

_TINY = 1e-6
"""The least predicted light, in working values, by which the data are divided."""
_GREATEST_RATIO = 100
"""The cap on `y / A x`, which keeps one pixel with a dark prediction from dominating a step."""


def richardson_lucy(problem: Problem, *, iterations: Iterations = None) -> np.ndarray:
    """Light is counted from the image's zero or, if it holds negative values, from its black level."""
    levels = problem.burst.levels
    # Sub-pixel footprints have negative lobes; a pedestal keeps their predictions clear of zero.
    pedestal = 3 * problem.noise + 0.02 if len(problem.views) > 1 or problem.camera.scale > 1 else 0
    zero = np.float32(min(levels.working(0), 0) - pedestal)
    light = [np.maximum(view.data - zero, 0) for view in problem.views]
    scene = np.maximum(problem.start(), zero + np.float32(1e-3))
    cover = coverage(problem)
    # Pixels that hardly any sample sees are left as they are.
    damping = np.float32((0.5 if pedestal else 1e-3) * cover.max() + _TINY)
    inverse_cover = 1 / np.maximum(cover, damping)
    for _ in rounds(problem, scene, iterations, 150):
        scene -= zero
        factor = problem.zeros()
        for view, seen in zip(problem.views, light, strict=True):
            ratio = view.predict(scene)
            np.divide(seen, np.maximum(ratio, _TINY, out=ratio), out=ratio)
            np.minimum(ratio, _GREATEST_RATIO, out=ratio)
            ratio -= 1
            view.add_adjoint(ratio, factor)
        factor *= inverse_cover
        factor += 1
        scene *= np.maximum(factor, 0.2 if pedestal else 0, out=factor)
        scene += zero
    return scene
