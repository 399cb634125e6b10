"""The maximum a posteriori scene under a Huber total-variation prior, which preserves edges, found by ADMM."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple, cast

import numpy as np

from ..core.colour import CHROMA, in_colour
from .camera_problem import CameraProblem
from .priors.variation import HuberShrinkage, gradient_penalty
from .problem import Linearisation, Problem
from .quadratic import ConjugateGradients
from .robust import reweight, robust_initial_estimate

_INITIAL_TOLERANCE = 0.35
"""The fraction of the local contrast that the robust weights tolerate as a residual before the first iteration."""
_REWEIGHT_ITERATION = 3
"""The iteration before which the robust weights are computed again."""
_REWEIGHT_TOLERANCE = 0.09
"""The fraction of the local contrast that they tolerate then."""
_RELINEARISE_ITERATIONS = (1, 7, 11)
"""The other iterations before which the tone curve is linearised again."""
_WEIGHT_FACTOR = 0.2
"""`default_weight` where the noise equals the contrast and the sharpness is typical."""
_NOISE_EXPONENT = 0.4
"""The exponent of noise / contrast in `default_weight`."""
_SHARPNESS_EXPONENT = 0.3
"""The exponent of the relative sharpness in `default_weight`."""
_TYPICAL_SHARPNESS = 0.08
"""The value of `Problem.sharpness` that leaves `default_weight` unchanged."""
_SHRINKAGE_THRESHOLD = 1.4
"""The most by which shrinkage reduces a gradient's magnitude, as a multiple of the typical gradient."""
_HUBER_TRANSITION = 0.5
"""The gradient at which Huber's penalty turns from quadratic to linear, as a multiple of the typical gradient."""
_CHROMA_PENALTY = 0.03, 2
"""(a, b) in chroma's regularisation weight, `a density + b (noise / contrast)^2`."""
_GREY = np.full((1, 3), 1 / 3, np.float32)

Relinearisation = Callable[[Any, np.ndarray], Linearisation]
"""A function that takes a problem and the current scene, may update the weights, and linearises about that scene."""


class Fit(NamedTuple):
    """An estimate of the scene, and the problem with the robust weights that were last computed for it."""

    problem: CameraProblem
    scene: np.ndarray


def default_weight(problem: Problem) -> float:
    """Return the regularisation weight as a multiple of the noise. It grows with noise / contrast and sharpness."""
    sharpness = max(problem.sharpness / _TYPICAL_SHARPNESS, 0.25)
    return _WEIGHT_FACTOR * (problem.noise / problem.contrast) ** _NOISE_EXPONENT * sharpness**_SHARPNESS_EXPONENT


def _data_steps(problem: Problem) -> int:
    """Return the conjugate-gradient steps for one iteration. One suffices if the preconditioner is nearly exact."""
    return 1 if problem.is_nearly_convolution else 3


def minimise_variation(
    problem: Problem,
    scene: np.ndarray,
    iterations: int,
    *,
    weight: float | None = None,
    relinearisations: Mapping[int, Relinearisation] = MappingProxyType({}),
    share: float = 1.0,
) -> ConjugateGradients:
    """Minimise `sum |A_k x - y_k|^2_W / 2 + lambda sum huber(|D x|)`, from a `scene` of (colours, rows, columns).

    `D` takes forward differences, and `lambda = weight noise sqrt(colours)`. ADMM (Boyd et al., 2011) splits off
    `z = D x`, with the scaled dual variable `u`. Each iteration shrinks `z`, and takes conjugate-gradient steps on
    `(A'W A + rho D'D) x = A'W y + rho D'(z - u)`.

    `relinearisations[i]` is called before iteration `i`. Progress is reported from 0 to `share`. Returns the solver,
    which holds the final `scene` and `problem`.
    """
    regularisation_weight = (
        (default_weight(problem) if weight is None else weight) * problem.noise * math.sqrt(problem.shape[0])
    )
    typical_gradient = 2 * math.sqrt(problem.noise * problem.contrast * problem.shape[0])
    threshold, smoothing = _SHRINKAGE_THRESHOLD * typical_gradient, _HUBER_TRANSITION * typical_gradient
    penalty_weight = regularisation_weight / threshold
    solver = ConjugateGradients(problem, scene, gradient_penalty(penalty_weight))
    steps = _data_steps(problem)
    splitting = HuberShrinkage(scene.shape, threshold, smoothing, penalty_weight)
    for index in range(iterations):
        if index in relinearisations:
            solver.restart(relinearisations[index](solver.problem, solver.scene))
        solver.solve(
            splitting.step(solver.scene), steps, carry=index + 1 < iterations and index + 1 not in relinearisations
        )
        problem.advance(share * (index + 1) / iterations)
    return solver


def _schedule(problem: CameraProblem, reweightings: Mapping[int, Relinearisation]) -> dict[int, Relinearisation]:
    relinearised = dict.fromkeys(_RELINEARISE_ITERATIONS if problem.curved else (), CameraProblem.at)
    return {**relinearised, **reweightings, 0: partial(reweight, contrast_tolerance=_INITIAL_TOLERANCE)}


def joint_total_variation(problem: CameraProblem, start: np.ndarray, iterations: int, share: float = 1.0) -> Fit:
    """Minimise the total variation of all colours jointly, updating the robust weights as the scene improves."""
    reweightings = dict.fromkeys(
        range(iterations) if problem.is_single_saturated_frame else [_REWEIGHT_ITERATION],
        partial(reweight, contrast_tolerance=_REWEIGHT_TOLERANCE),
    )
    solver = minimise_variation(
        problem, start, iterations, relinearisations=_schedule(problem, reweightings), share=share
    )
    return Fit(cast(CameraProblem, solver.problem), solver.scene)


def robust_total_variation(
    problem: CameraProblem, iterations: int, share: float = 1.0, start: np.ndarray | None = None
) -> Fit:
    """Minimise total variation under robust weights, in luma alone if the frames have three colours at every pixel.

    Chroma has little detail, so it gets one linear solve with a quadratic penalty. Other frames go to
    `joint_total_variation`. The default `start` is `robust_initial_estimate(problem)`.
    """
    start = robust_initial_estimate(problem) if start is None else start
    if len(start) != 3 or problem.burst.reference.pattern:
        return joint_total_variation(problem, start, iterations, share)
    chroma = np.tensordot(CHROMA, start, 1)

    def reweight_and_solve_chroma(grey: CameraProblem, luma: np.ndarray) -> Linearisation:
        nonlocal chroma
        weighted = reweight(grey.mixed(None), in_colour(luma, chroma), _REWEIGHT_TOLERANCE, shared_weight=True).problem
        density_factor, noise_factor = _CHROMA_PENALTY
        penalty = gradient_penalty(
            density_factor * problem.density + noise_factor * (problem.noise / problem.colour_contrast) ** 2
        )
        chroma = ConjugateGradients(weighted.mixed(CHROMA), chroma, penalty).solve(0.0, _data_steps(problem))
        return weighted.mixed(_GREY).at(luma)

    relinearisations = _schedule(problem, {_REWEIGHT_ITERATION: reweight_and_solve_chroma})
    grey, luma = problem.mixed(_GREY), np.tensordot(_GREY, start, 1)
    solver = minimise_variation(grey, luma, iterations, relinearisations=relinearisations, share=share)
    return Fit(cast(CameraProblem, solver.problem).mixed(None), in_colour(solver.scene, chroma))
