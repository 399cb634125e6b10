"""Weights that keep bad pixels and moving objects out of the scene: where frames disagree, the reference wins."""

import math
from collections.abc import Callable

import numpy as np

from ..core.parallel import run_all
from ..estimate.weights import bad_reference_pixels, pixel_weights
from ..model.burst import Frame
from ..resample.filters import fill_gaps, gaussian, widened
from .aligned import median_of_views
from .camera_problem import CameraProblem, Readout
from .problem import Problem, View

_EARLY, _MOST_FILLING = 0.2, 24
_WEIGHT_RANGE = 0.2, 3.0
"""How far noise that varies with brightness may move a pixel's weight."""


def robust_start(problem: Problem) -> np.ndarray:
    """The reference enlarged, without its bad pixels, and with its gaps filled from the other frames."""
    reference, *others = problem.views
    planes, gaps = reference.in_colour(), reference.validity == 0
    if reference.frame.field is not None:
        gaps = ~widened(~gaps, 1)
    bad = bad_reference_pixels(problem.burst, reference.area, planes)
    if bad.any():
        reference.weight = reference.validity = reference.validity * ~bad
        planes = np.stack([fill_gaps(plane, ~bad) for plane in planes])
    scene = problem.enlarged(planes, reference.area)
    if others and gaps.any():
        usual, seen = median_of_views(problem, others[:: len(others) // _MOST_FILLING + 1])
        missing = np.clip(2 * problem.enlarged(gaps[None].astype(np.float32), reference.area), 0, 1)
        scene += missing * seen * (usual - scene)
    return scene


def _softer_by(reference: Frame, frame: Frame) -> float:
    return math.sqrt(max(reference.psf.lens.width**2 - frame.psf.lens.width**2, 0))


def _honour_clipping(view: View, predicted: np.ndarray, *, alone: bool) -> None:
    """A clipped value says only that the scene is at least this bright."""
    assert view.clipped is not None
    where, level = view.clipped
    satisfied = where & (predicted > level)
    if alone or len(predicted) == 1:
        view.weight = view.weight * ~(satisfied if len(predicted) > 1 else satisfied[0])
    else:
        # Gathered colours share one weight, so a value clipped in some of them follows the prediction instead.
        view.weight = view.weight * ~satisfied.all(axis=0)
        np.copyto(view.data, np.maximum(predicted, level), where=where)


def reweigh(problem: CameraProblem, scene: np.ndarray, slack: float) -> dict[Readout, np.ndarray]:
    """Weigh every pixel by its noise and its agreement with `scene`. Returns the scene as it was exposed.

    `slack` is the share of the local contrast by which the scene may still be wrong.
    """
    noise, reference, exposed = problem.burst.noise, problem.burst.reference, problem.expose(scene)
    # An early scene still holds the reference's noise.
    variance = problem.scatter**2 * (1 + min(1, 4 * slack))

    def judge(pair: tuple[View, Callable[[], np.ndarray]]) -> None:
        view, predict = pair
        if view.frame is reference and noise.growth is None and view.clipped is None:
            return
        colours = predict()
        grey, predicted = colours[0] if len(colours) == 1 else colours.mean(axis=0), view.recorded(colours)
        growth = noise.relative_variance(grey if view.sites is None else predicted[0])
        view.weight = view.validity if noise.growth is None else view.validity * np.clip(1 / growth, *_WEIGHT_RANGE)
        if view.frame is not reference:
            evidence = view.data - predicted
            if view.clipped is not None:
                np.copyto(evidence, np.maximum(view.clipped[1] - predicted, 0), where=view.clipped[0])
            evidence *= view.validity > 0
            if slack > _EARLY and (softer := _softer_by(reference, view.frame) / problem.camera.scale) > 0.2:
                # The scene still lacks what only a sharper frame shows, so compare what both can see.
                evidence = np.stack([gaussian(plane, 2 * softer) for plane in evidence])
            expected = variance / min(view.trust, 1) * np.maximum(growth, np.float32(0.5)) + noise.quantum**2
            view.weight = view.weight * pixel_weights(evidence, grey, expected, slack)
        if view.clipped is not None:
            _honour_clipping(view, predicted, alone=len(problem.views) == 1)

    run_all(judge, problem.predictions(exposed))
    problem.gather()
    return exposed
