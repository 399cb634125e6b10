"""The most probable scene under an edge-preserving (Huber total-variation) prior, by ADMM."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple, cast

import numpy as np

from ..core.colour import CHROMA, in_colour
from .camera_problem import CameraProblem
from .priors.variation import Splitting, roughness
from .problem import Linearisation, Problem
from .quadratic import ConjugateGradients
from .robust import reweighed, robust_start

_FIRST_SLACK, _JUDGED, _JUDGED_SLACK = 0.35, 3, 0.09
"""Robust weights are set at the start and renewed at one later iteration. Each time, they forgive this share of the
local contrast."""
_RELINEARISED = (1, 7, 11)
"""The other iterations at which the tone curve is linearised anew."""
_WEIGHT, _NOISE_POWER, _SHARPNESS_POWER, _USUAL_SHARPNESS = 0.2, 0.4, 0.3, 0.08
"""The factor and powers of `default_weight`, and the sharpness at which that has no say."""
_THRESHOLD, _SMOOTHING = 1.4, 0.5
"""In typical gradients: how far a shrinkage moves one, and where Huber's penalty turns from square to linear."""
_CHROMA_PENALTY = 0.03, 2
"""Chroma's regularisation weight is the first, for each sample a pixel, plus the second times (noise / contrast)^2."""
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


def _data_steps(problem: Problem) -> int:
    """One step of conjugate gradients suffices where the preconditioner is nearly exact."""
    return 1 if problem.fills_the_grid else 3


def minimise_variation(
    problem: Problem,
    scene: np.ndarray,
    iterations: int,
    *,
    weight: float | None = None,
    renewals: Mapping[int, Renewal] = MappingProxyType({}),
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
    steps = _data_steps(problem)
    splitting = Splitting(scene.shape, threshold, smoothing, penalty_weight)
    for index in range(iterations):
        if index in renewals:
            solver.restart(renewals[index](solver.problem, solver.scene))
        solver.solve(splitting.step(solver.scene), steps, carry=index + 1 < iterations and index + 1 not in renewals)
        problem.advance(share * (index + 1) / iterations)
    return solver


def _renewals(problem: CameraProblem, judged: Mapping[int, Renewal]) -> dict[int, Renewal]:
    relinearised = dict.fromkeys(_RELINEARISED if problem.curved else (), CameraProblem.at)
    return {**relinearised, **judged, 0: partial(reweighed, slack=_FIRST_SLACK)}


def joint_variation(problem: CameraProblem, start: np.ndarray, iterations: int, share: float = 1.0) -> Fit:
    """Total variation of all colours together, under robust weights that follow the scene."""
    judged = dict.fromkeys(
        range(iterations) if problem.has_bounds else [_JUDGED], partial(reweighed, slack=_JUDGED_SLACK)
    )
    solver = minimise_variation(problem, start, iterations, renewals=_renewals(problem, judged), share=share)
    return Fit(cast(CameraProblem, solver.problem), solver.scene)


def robust_variation(
    problem: CameraProblem, iterations: int, share: float = 1.0, start: np.ndarray | None = None
) -> Fit:
    """As `joint_variation`, from the reference. Where the frames hold three colours at every pixel, only luma gets
    total variation, and chroma, which has little detail, takes one linear step."""
    start = robust_start(problem) if start is None else start
    if len(start) != 3 or problem.burst.reference.pattern:
        return joint_variation(problem, start, iterations, share)
    chroma = np.tensordot(CHROMA, start, 1)

    def judge_in_colour(grey: CameraProblem, luma: np.ndarray) -> Linearisation:
        nonlocal chroma
        judged = reweighed(grey.mixed(None), in_colour(luma, chroma), _JUDGED_SLACK, one_weight=True).problem
        floor, growth = _CHROMA_PENALTY
        penalty = roughness(floor * problem.density + growth * (problem.noise / problem.colour_contrast) ** 2)
        chroma = ConjugateGradients(judged.mixed(CHROMA), chroma, penalty).solve(0.0, _data_steps(problem))
        return judged.mixed(_GREY).at(luma)

    renewals = _renewals(problem, {_JUDGED: judge_in_colour})
    grey, luma = problem.mixed(_GREY), np.tensordot(_GREY, start, 1)
    solver = minimise_variation(grey, luma, iterations, renewals=renewals, share=share)
    return Fit(cast(CameraProblem, solver.problem).mixed(None), in_colour(solver.scene, chroma))
