"""The most probable scene under an edge-preserving (Huber total-variation) prior, by ADMM."""

import math
from collections.abc import Callable

import numpy as np

from ..core.colour import cosine_basis
from .camera_problem import CameraProblem
from .priors.variation import Splitting, roughness
from .problem import Problem
from .quadratic import ConjugateGradients
from .robust import reweigh, robust_start

_SLACKS = {0: 0.35, 2: 0.15, 5: 0.06}
"""The iterations at which robust weights are renewed, with the slack that each allows."""
_IN_COLOUR, _COLOUR_SLACK = 3, 0.09
"""Where grey is solved for alone: the one iteration at which the frames' colours are judged too, and chroma found."""
_CHROMA_STEPS, _LONE_CHROMA_STEPS = 5, 3
"""Chroma takes one step for so many iterations; or so many steps, in a lone picture."""
_RELINEARISED = (1, 3, 7, 9, 12, 16)
_GREY, _CHROMA = np.full((1, 3), 1 / 3, np.float32), cosine_basis(3)[1:]

Renewal = Callable[[int, np.ndarray], np.ndarray | None]
"""Called before each iteration with the scene. If it changes the problem, it returns the new back-projection."""


def default_weight(problem: Problem) -> float:
    """The prior's weight over the noise: it grows with noise against contrast, and as the data thin out."""
    return 0.2 * (problem.noise / problem.contrast) ** 0.4 * (max(problem.sharpness, 0.02) / 0.08) ** 0.3


def minimise_variation(
    problem: Problem,
    scene: np.ndarray,
    iterations: int,
    *,
    weight: float | None = None,
    renew: Renewal = lambda index, scene: None,
    share: float = 1.0,
) -> ConjugateGradients:
    """`share` is the part of the caller's whole work that this is."""
    strength = (default_weight(problem) if weight is None else weight) * problem.noise * math.sqrt(problem.shape[0])
    gradient = 2 * math.sqrt(problem.noise * problem.contrast * problem.shape[0])
    threshold, smoothing = 1.4 * gradient, 0.5 * gradient
    penalty_weight = strength / threshold
    solver = ConjugateGradients(problem, scene, roughness(penalty_weight), renew(0, scene))
    steps = 1 if problem.fills_the_grid else 2 if problem.has_rough_kernel else 3
    splitting = Splitting(scene.shape, threshold, smoothing, penalty_weight)
    for index in range(iterations):
        if index and (back_projection := renew(index, solver.scene)) is not None:
            solver.back_projection = back_projection
        solver.solve(splitting.step(solver.scene), steps)
        problem.advance(share * (index + 1) / iterations)
    return solver


def robust_variation(
    problem: CameraProblem, start: np.ndarray, iterations: int, share: float = 1.0
) -> ConjugateGradients:
    """All colours together, with weights that follow the scene."""

    def renew(index: int, scene: np.ndarray) -> np.ndarray | None:
        if index in _SLACKS or problem.has_bounds:
            return problem.back_projection_at(reweigh(problem, scene, _SLACKS.get(index, 0.06)))
        return problem.back_projection(scene) if problem.curved and index in _RELINEARISED else None

    return minimise_variation(problem, start, iterations, renew=renew, share=share)


def quick_scene(
    problem: CameraProblem, iterations: int, share: float = 1.0, start: np.ndarray | None = None
) -> np.ndarray:
    """As `robust_variation`; but where frames hold every colour everywhere, chroma takes a few linear steps."""
    start = robust_start(problem) if start is None else start
    alone = problem.has_rough_kernel
    if len(start) != 3 or (len(problem.burst.frames) < 3 and not alone) or problem.burst.reference.pattern:
        return robust_variation(problem, start, iterations, share).scene
    grey, colour = problem.mixed(_GREY, curved=problem.curved), problem.mixed(_CHROMA, curved=False)
    chroma = np.tensordot(_CHROMA, start, 1)

    def whole(plane: np.ndarray) -> np.ndarray:
        return np.tensordot(_CHROMA.T, chroma, 1) + plane

    def renew(index: int, plane: np.ndarray) -> np.ndarray | None:
        nonlocal chroma
        if index == 0:
            return grey.back_projection_at(reweigh(grey, plane, _SLACKS[0]))
        if index == _IN_COLOUR:
            reweigh(problem, whole(plane), _COLOUR_SLACK, one_weight=True)
            floor, firmness = (0.005, 0.7) if alone else (0.03 * problem.density, 2)
            penalty = roughness(floor + firmness * (problem.noise / problem.contrast) ** 2)
            steps = _LONE_CHROMA_STEPS if alone else max(1, iterations // _CHROMA_STEPS)
            chroma = ConjugateGradients(colour, chroma, penalty).solve(0.0, steps)
        elif not (problem.curved and index in _RELINEARISED):
            return None
        return grey.back_projection(plane)

    return whole(minimise_variation(grey, np.tensordot(_GREY, start, 1), iterations, renew=renew, share=share).scene)
