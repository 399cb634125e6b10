"""Projection onto convex sets: each sample's `|residual| <= delta` in turn, then the value range."""

import itertools
import math
from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..model.operators import adjoint
from ..solve.iteration import Iterations, rounds
from ..solve.problem import Problem, View

_WIDEST_LATTICE = 6


def _lattice(problem: Problem, view: View) -> tuple[int, float]:
    """The spacing at which samples hardly overlap and can be projected at once, and their squared norm."""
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
            bound = delta * problem.noise / math.sqrt(view.trust)
            for row, col in itertools.product(range(spacing), repeat=2):
                chosen = np.s_[:, row::spacing, col::spacing]
                residual, excess = view.residual(scene)[chosen], np.zeros_like(view.data)
                excess[chosen] = (residual - np.clip(residual, -bound, bound)) / (norm * view.trust)
                view.add_adjoint(excess, scene)
        np.clip(scene, *map(levels.working, levels.limits), out=scene)
    return scene
