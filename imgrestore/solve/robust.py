"""Weights that keep bad pixels and moving objects out of the scene: where frames disagree, the reference wins."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.colour import mean_of
from ..core.parallel import run_all
from ..model.burst import Frame
from ..model.psf import Psf
from ..resample.filters import fill_gaps, gaussian, widened
from .aligned import median_of_views
from .camera_problem import CameraProblem
from .linearisation import CameraLinearisation
from .outliers import aliasing, pixel_weights
from .problem import View

FINAL_SLACK = 0.06
"""The share of the local contrast by which a converged scene may still miss its frames."""
_EARLY = 0.2
"""A greater slack means that the scene is still little more than the reference."""
_SOFTER = 0.2
"""In the frames' pixels: the blur by which the reference must exceed a frame, for that to be smoothed."""
_MOST_FILLING, _FEW_GAPS = 24, 0.001
"""The frames that fill the reference's gaps, and the share of its pixels that are not worth that."""
_WEIGHT_RANGE = 0.2, 3.0
"""How far noise that varies with brightness may move a pixel's weight."""


def _unsharpened(planes: np.ndarray, psf: Psf, scale: float) -> np.ndarray:
    """A start that kept the camera's halos would predict them twice over, and every other frame would be rejected."""
    if not psf.sharpening:
        return planes
    grey = calm = mean_of(planes)
    for _ in range(4):
        calm = (grey + psf.sharpening * gaussian(calm, psf.sharpening_radius / scale)) / (1 + psf.sharpening)
    return planes + (calm - grey).astype(np.float32)


def robust_start(problem: CameraProblem) -> np.ndarray:
    """The reference enlarged, without its bad pixels, and with its gaps filled from the other frames."""
    if problem.settled is not None:
        return problem.settled
    reference, *others = problem.views
    planes, usable = reference.in_colour(), reference.frame.usable(reference.area)
    gaps = np.zeros(reference.validity.shape, bool) if usable is None else ~usable
    if reference.impulses is not None:
        planes = np.stack([fill_gaps(plane, ~reference.impulses) for plane in planes])
    if reference.frame.field is not None:
        gaps = ~widened(~gaps, 1)
    scene = problem.enlarged(_unsharpened(planes, reference.frame.psf, problem.camera.scale), reference.area)
    # A few specks are as well filled from their neighbours.
    if others and gaps.any() and (gaps.mean() > _FEW_GAPS or not widened(~gaps, 2).all()):
        usual, seen = median_of_views(problem, others[:: len(others) // _MOST_FILLING + 1])
        missing = np.clip(2 * problem.enlarged(gaps[None].astype(np.float32), reference.area), 0, 1)
        scene += missing * seen * (usual - scene)
    return scene


def _softer_by(reference: Frame, frame: Frame) -> float:
    return math.sqrt(max(reference.psf.lens.width**2 - frame.psf.lens.width**2, 0))


def _honouring_clipping(view: View, weight: np.ndarray, predicted: np.ndarray, *, by_colour: bool) -> View:
    """A clipped value says only that the scene is at least this bright."""
    assert view.clipped is not None
    (places, levels), imputed = view.clipped, None
    expected = predicted.take(places)
    satisfied = places[expected > levels]
    if by_colour or len(predicted) == 1:
        weight = np.broadcast_to(weight, predicted.shape if len(predicted) > 1 else predicted.shape[1:])
    else:
        # Pooled colours share one weight, so a value clipped in some of them follows the prediction instead.
        imputed = np.maximum(expected, levels)
        satisfied, colours = np.unique(satisfied % view.validity.size, return_counts=True)
        satisfied = satisfied[colours == len(predicted)]
    weight = weight.copy()
    weight.put(satisfied, 0)
    return view.reweighted(weight, imputed)


def reweighed(
    problem: CameraProblem, scene: np.ndarray, slack: float, *, one_weight: bool = False
) -> CameraLinearisation:
    """One round of iteratively reweighted least squares: `W = validity / relative variance * pixel_weights`.

    Returns the problem under those weights, linearised about the scene.

    `slack` is the share of the local contrast by which the scene may still be wrong. A grey scene is compared
    with the mean of the frames' colours. A lone frame gets a weight for each colour, unless `one_weight` is asked for.
    """
    noise, reference, local = problem.burst.noise, problem.burst.reference, problem.at(scene)
    if problem.settled is not None:
        return local
    # An early scene still holds the reference's noise.
    variance = problem.scatter**2 * (1 + min(1, 4 * slack))

    def judge(pair: tuple[View, Callable[[], np.ndarray]]) -> View:
        view, predict = pair
        in_grey = len(scene) < len(view.data)
        clipped = None if in_grey else view.clipped
        if view.frame is reference and noise.growth is None and clipped is None:
            return view
        colours = predict()
        grey, predicted = mean_of(colours), view.recorded(colours)
        growth = noise.relative_variance(grey if view.sites is None else predicted[0])
        weight = view.validity if noise.growth is None else view.validity * np.clip(1 / growth, *_WEIGHT_RANGE)
        if view.frame is not reference:
            evidence = (mean_of(view.target()) if in_grey else view.data) - predicted
            if clipped is not None:
                places, levels = clipped
                evidence.put(places, np.maximum(levels - predicted.take(places), 0))
            known = view.validity > 0
            if slack > _EARLY and (softer := _softer_by(reference, view.frame) / problem.camera.scale) > _SOFTER:
                # The scene still lacks what only a sharper frame shows, so compare what both can see.
                evidence = np.stack([gaussian(plane * known, 2 * softer) for plane in evidence])
            expected = variance / min(view.trust, 1) * np.maximum(growth, np.float32(0.5)) + noise.quantum**2
            if slack > _EARLY and problem.camera.scale > 1 and view.sites is None:
                expected = expected + aliasing(mean_of(evidence) * known)
            weight = weight * pixel_weights(evidence, grey, expected, slack, known)
        if clipped is None:
            return view.reweighted(weight)
        return _honouring_clipping(view, weight, predicted, by_colour=len(problem.burst.frames) == 1 and not one_weight)

    return replace(local, problem=problem.reweighted(run_all(judge, local.predictions())))
