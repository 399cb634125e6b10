"""Projection onto convex sets (Stark and Oskoui, 1989).

Each pixel i of each frame confines the scene to `|y_i - a_i . x| <= delta`, where `a_i` is its row of `A`. The
projection onto that set is `x += a_i (r - clip(r, -delta, delta)) / |a_i|^2`, for the residual `r`. After each pass
over the frames, the scene is clipped to the range of the pixel type.
"""

import itertools
import math
from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..model.operators import adjoint
from ..solve.iteration import Iterations, rounds
from ..solve.problem import Problem, View

_WIDEST_LATTICE = 6
"""In input pixels: the greatest spacing of samples that are projected together. A pass costs its square."""


def _lattice(problem: Problem, view: View) -> tuple[int, float]:
    """The spacing, in input pixels, at which samples overlap so little that they can be projected together.

    Also returns `|a_i|^2`, including what overlap remains.
    """
    scale = problem.camera.scale
    spacing = min(_WIDEST_LATTICE, math.ceil((4 * view.frame.psf.width + scale) / scale))
    comb = np.zeros_like(view.weight)
    comb[::spacing, ::spacing] = 1
    return spacing, float(view.operator.forward(adjoint(view.operator, comb))[::spacing, ::spacing].max())


def pocs(
    problem: Problem,
    *,
    delta: Annotated[float, Between(0, 100, "the residual that a sample tolerates, as a multiple of the noise")] = 2.0,
    iterations: Iterations = None,
) -> np.ndarray:
    levels, scene = problem.burst.levels, problem.start()
    lattices = [_lattice(problem, view) for view in problem.views]
    for _ in rounds(problem, scene, iterations, 12, every=1):
        for view, (spacing, norm) in zip(problem.views, lattices, strict=True):
            bound = delta * problem.noise / math.sqrt(view.frame_weight)
            for row, col in itertools.product(range(spacing), repeat=2):
                chosen = np.s_[:, row::spacing, col::spacing]
                residual, excess = view.residual(scene)[chosen], np.zeros_like(view.data)
                excess[chosen] = (residual - np.clip(residual, -bound, bound)) / (norm * view.frame_weight)
                view.add_adjoint(excess, scene)
        np.clip(scene, *map(levels.working, levels.limits), out=scene)
    return scene
