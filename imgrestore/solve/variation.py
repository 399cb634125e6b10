"""The most probable scene under an edge-preserving (Huber total-variation) prior, by ADMM."""

import math
from collections.abc import Callable

import numpy as np

from ..core.colour import dct_basis
from .camera_problem import CameraProblem
from .priors.variation import Splitting, roughness
from .problem import Problem
from .quadratic import ConjugateGradients
from .robust import FINAL_SLACK, reweigh, robust_start

_SLACKS = {0: 0.35, 2: 0.15, 5: FINAL_SLACK}
"""The iterations at which robust weights are renewed, with the slack that each allows."""
_IN_COLOUR, _COLOUR_SLACK = 3, 0.09
"""Where grey is solved for alone: the one iteration at which the frames' colours are judged too, and chroma found."""
_CHROMA_STEPS, _LONE_CHROMA_STEPS = 5, 3
"""Chroma takes one step for so many iterations; or so many steps, in a lone picture."""
_RELINEARISED = (1, 3, 7, 9, 12, 16)
"""The iterations at which the tone curve is linearised anew: often while the scene still moves far."""
_WEIGHT, _NOISE_POWER, _SHARPNESS_POWER, _USUAL_SHARPNESS = 0.2, 0.4, 0.3, 0.08
"""The factor and powers of `default_weight`, and the sharpness at which that has no say."""
_THRESHOLD, _SMOOTHING = 1.4, 0.5
"""In typical gradients: how far a shrinkage moves one, and where Huber's penalty turns from square to linear."""
_CHROMA_PENALTY, _LONE_CHROMA_PENALTY = (0.03, 2), (0.005, 0.7)
"""Chroma's regularisation weight is the first, for each sample a pixel, and the second times (noise / contrast)^2."""
_GREY, _CHROMA = np.full((1, 3), 1 / 3, np.float32), dct_basis(3)[1:]

Renewal = Callable[[int, np.ndarray], np.ndarray | None]
"""Called before each iteration with the scene. If it changes the problem, it returns the new back-projection."""


def default_weight(problem: Problem) -> float:
    """The prior's weight over the noise: it grows with noise against contrast, and as the data thin out."""
    sharpness = max(problem.sharpness / _USUAL_SHARPNESS, 0.25)
    return _WEIGHT * (problem.noise / problem.contrast) ** _NOISE_POWER * sharpness**_SHARPNESS_POWER


def minimise_variation(
    problem: Problem,
    scene: np.ndarray,
    iterations: int,
    *,
    weight: float | None = None,
    renew: Renewal = lambda index, scene: None,
    share: float = 1.0,
) -> ConjugateGradients:
    """`minimise sum |A_k x - y_k|^2_W / 2 + lambda sum huber(|D x|)`, from a `scene` of (colours, rows, columns).

    ADMM (Boyd et al., 2011) splits off `z = D x`. Each iteration shrinks `z`, and takes conjugate-gradient steps on
    `(A'W A + rho D'D) x = A'W y + rho D'(z - u)`. `share` is the part of the caller's whole work that this is.
    """
    strength = (default_weight(problem) if weight is None else weight) * problem.noise * math.sqrt(problem.shape[0])
    gradient = 2 * math.sqrt(problem.noise * problem.contrast * problem.shape[0])
    threshold, smoothing = _THRESHOLD * gradient, _SMOOTHING * gradient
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
            return problem.back_projection_at(reweigh(problem, scene, _SLACKS.get(index, FINAL_SLACK)))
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
            floor, growth = _LONE_CHROMA_PENALTY if alone else np.multiply(_CHROMA_PENALTY, (problem.density, 1))
            penalty = roughness(floor + growth * (problem.noise / problem.contrast) ** 2)
            steps = _LONE_CHROMA_STEPS if alone else max(1, iterations // _CHROMA_STEPS)
            chroma = ConjugateGradients(colour, chroma, penalty).solve(0.0, steps)
        elif not (problem.curved and index in _RELINEARISED):
            return None
        return grey.back_projection(plane)

    return whole(minimise_variation(grey, np.tensordot(_GREY, start, 1), iterations, renew=renew, share=share).scene)
