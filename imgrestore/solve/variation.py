"""The most probable scene under an edge-preserving (Huber total-variation) prior, by ADMM."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..core.colour import CHROMA, in_colour
from .camera_problem import CameraProblem
from .priors.variation import Splitting, roughness
from .problem import Linearisation, Problem
from .quadratic import ConjugateGradients
from .robust import FINAL_SLACK, reweighed, robust_start

_SLACKS = {0: 0.35, 2: 0.15, 5: FINAL_SLACK}
"""The iterations at which robust weights are renewed, with the slack that each allows."""
_JUDGED, _JUDGED_SLACK = 3, 0.09
"""Where grey is solved for alone: the one later iteration at which the frames are judged, and its slack."""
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
_GREY = np.full((1, 3), 1 / 3, np.float32)

Renewal = Callable[[Any, np.ndarray], Linearisation]
"""From a problem and the scene so far, to that problem changed to suit the scene, and linearised there."""


class Fit(NamedTuple):
    problem: CameraProblem
    """With the robust weights that the scene left."""
    scene: np.ndarray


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
    renewals: Mapping[int, Renewal] = MappingProxyType({}),
    tolerance: float = 0.0,
    share: float = 1.0,
) -> ConjugateGradients:
    """`minimise sum |A_k x - y_k|^2_W / 2 + lambda sum huber(|D x|)`, from a `scene` of (colours, rows, columns).

    ADMM (Boyd et al., 2011) splits off `z = D x`. Each iteration shrinks `z`, and takes conjugate-gradient steps on
    `(A'W A + rho D'D) x = A'W y + rho D'(z - u)`. `renewals` come before the iterations of their numbers.
    `share` is the part of the caller's whole work that this is.
    """
    strength = (default_weight(problem) if weight is None else weight) * problem.noise * math.sqrt(problem.shape[0])
    gradient = 2 * math.sqrt(problem.noise * problem.contrast * problem.shape[0])
    threshold, smoothing = _THRESHOLD * gradient, _SMOOTHING * gradient
    penalty_weight = strength / threshold
    solver = ConjugateGradients(problem, scene, roughness(penalty_weight))
    steps = 1 if problem.fills_the_grid else 2 if problem.has_rough_kernel else 3
    splitting = Splitting(scene.shape, threshold, smoothing, penalty_weight)
    is_last = iterations == 1
    for index in range(iterations):
        if index in renewals:
            solver.restart(renewals[index](solver.problem, solver.scene))
        solver.solve(splitting.step(solver.scene), steps, carry=not is_last and index + 1 not in renewals)
        problem.advance(share * (index + 1) / iterations)
        if is_last:
            break
        LOG.append(solver.decrease / (problem.noise**2 * scene.size))
        has_settled = index >= _JUDGED and solver.decrease < tolerance * problem.noise**2 * scene.size
        is_last = has_settled or index + 2 == iterations
    return solver

LOG=[]

def joint_variation(problem: CameraProblem, start: np.ndarray, iterations: int, tolerance: float = 0.0, share: float = 1.0) -> Fit:
    """All colours together, with weights that follow the scene."""
    slacks = dict.fromkeys(range(iterations if problem.has_bounds else 0), FINAL_SLACK) | _SLACKS
    renewals = _relinearising(problem) | {index: partial(reweighed, slack=each) for index, each in slacks.items()}
    solver = minimise_variation(problem, start, iterations, renewals=renewals, tolerance=tolerance, share=share)
    return Fit(solver.problem, solver.scene)


def _relinearising(problem: CameraProblem) -> dict[int, Renewal]:
    return dict.fromkeys(_RELINEARISED if problem.curved else (), CameraProblem.at)


def robust_variation(
    problem: CameraProblem, iterations: int, tolerance: float = 0.0, share: float = 1.0, start: np.ndarray | None = None
) -> Fit:
    """As `joint_variation`; but where frames hold every colour everywhere, chroma takes a few linear steps."""
    start = robust_start(problem) if start is None else start
    alone = problem.has_rough_kernel
    if len(start) != 3 or (len(problem.burst.frames) < 3 and not alone) or problem.burst.reference.pattern:
        return joint_variation(problem, start, iterations, tolerance, share)
    chroma = np.tensordot(CHROMA, start, 1)

    def judge_in_colour(grey: CameraProblem, plane: np.ndarray) -> Linearisation:
        nonlocal chroma
        judged = reweighed(grey.mixed(None), in_colour(plane, chroma), _JUDGED_SLACK, one_weight=True).problem
        floor, growth = _LONE_CHROMA_PENALTY if alone else np.multiply(_CHROMA_PENALTY, (problem.density, 1))
        penalty = roughness(floor + growth * (problem.noise / problem.colour_contrast) ** 2)
        steps = _LONE_CHROMA_STEPS if alone else CS[0]
        chroma = ConjugateGradients(judged.mixed(CHROMA), chroma, penalty).solve(0.0, steps)
        return judged.mixed(_GREY).at(plane)

    renewals = _relinearising(problem) | {0: partial(reweighed, slack=_SLACKS[0]), _JUDGED: judge_in_colour}
    grey = problem.mixed(_GREY), np.tensordot(_GREY, start, 1)
    solver = minimise_variation(*grey, iterations, renewals=renewals, tolerance=tolerance, share=share)
    return Fit(solver.problem.mixed(None), in_colour(solver.scene, chroma))
CS=[1]
