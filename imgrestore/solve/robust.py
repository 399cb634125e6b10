"""Robust weights, which keep bad pixels and moving objects out of the scene.

The reference frame's pixels are never rejected here, so the result follows it wherever the frames disagree.
"""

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
from .outliers import aliasing_variance, robust_weights
from .problem import View

FINAL_CONTRAST_TOLERANCE = 0.06
"""The residual that is tolerated once the scene has converged, as a fraction of the local contrast."""
_EARLY_TOLERANCE = 0.2
"""A contrast tolerance above this means that the scene is still little more than the enlarged reference frame."""
_MIN_EXTRA_BLUR = 0.2
"""A frame's early residual is smoothed if the reference's extra blur has a sigma above this, in input pixels."""
_MAX_FILLING_FRAMES = 24
"""The greatest number of frames whose median fills gaps in the reference frame."""
_NEGLIGIBLE_GAP_FRACTION = 0.001
"""Small gaps that cover at most this fraction of the reference frame are not filled from other frames."""
_WEIGHT_RANGE = 0.2, 3.0
"""The bounds on the factor by which brightness-dependent noise changes a pixel's weight."""


def _unsharpened(planes: np.ndarray, psf: Psf, scale: float) -> np.ndarray:
    """Undo the camera's unsharp mask in luma, by fixed-point iteration.

    If the initial estimate kept the halos, the forward model would add them again, and all other frames would be
    rejected.
    """
    if not psf.sharpening:
        return planes
    grey = estimate = mean_of(planes)
    for _ in range(4):
        estimate = (grey + psf.sharpening * gaussian(estimate, psf.sharpening_radius / scale)) / (1 + psf.sharpening)
    return planes + (estimate - grey).astype(np.float32)


def robust_initial_estimate(problem: CameraProblem) -> np.ndarray:
    """Return an initial scene: the enlarged reference frame, without bad pixels, and with gaps filled from others."""
    if problem.pilot_scene is not None:
        return problem.pilot_scene
    reference, *others = problem.views
    planes, usable = reference.in_colour(), reference.frame.usable(reference.area)
    gaps = np.zeros(reference.validity.shape, bool) if usable is None else ~usable
    if reference.impulses is not None:
        planes = np.stack([fill_gaps(plane, ~reference.impulses) for plane in planes])
    if reference.frame.field is not None:
        gaps = ~widened(~gaps, 1)
    scene = problem.enlarged(_unsharpened(planes, reference.frame.psf, problem.camera.scale), reference.area)
    # A few small gaps are filled just as well from neighbouring pixels, which has been done already.
    if others and gaps.any() and (gaps.mean() > _NEGLIGIBLE_GAP_FRACTION or not widened(~gaps, 2).all()):
        median, covered = median_of_views(problem, others[:: len(others) // _MAX_FILLING_FRAMES + 1])
        missing = np.clip(2 * problem.enlarged(gaps[None].astype(np.float32), reference.area), 0, 1)
        scene += missing * covered * (median - scene)
    return scene


def _extra_blur(reference: Frame, frame: Frame) -> float:
    """Return the sigma, in output pixels, of the blur that the reference has beyond `frame`'s; zero if it has less."""
    return math.sqrt(max(reference.psf.lens.width**2 - frame.psf.lens.width**2, 0))


def _with_saturation_bounds(view: View, weight: np.ndarray, predicted: np.ndarray, *, by_colour: bool) -> View:
    """Return the reweighted view, treating each saturated value as a lower bound on the prediction.

    A value whose prediction already exceeds the bound gets weight zero.
    """
    assert view.clipped is not None
    (indices, bounds), imputed = view.clipped, None
    predicted_values = predicted.take(indices)
    satisfied = indices[predicted_values > bounds]
    if by_colour or len(predicted) == 1:
        weight = np.broadcast_to(weight, predicted.shape if len(predicted) > 1 else predicted.shape[1:])
    else:
        # The colours share one weight, so a pixel is dropped only if all exceed their bounds. Otherwise the saturated
        # values are imputed from the prediction.
        imputed = np.maximum(predicted_values, bounds)
        satisfied, counts = np.unique(satisfied % view.validity.size, return_counts=True)
        satisfied = satisfied[counts == len(predicted)]
    weight = weight.copy()
    weight.put(satisfied, 0)
    return view.reweighted(weight, imputed)


def reweight(
    problem: CameraProblem, scene: np.ndarray, contrast_tolerance: float, *, shared_weight: bool = False
) -> CameraLinearisation:
    """Update the weights for iteratively reweighted least squares, and return the problem linearised about `scene`.

        W = validity * robust_weights / relative noise variance

    `contrast_tolerance` is the fraction of the local contrast by which the scene may still be wrong. A grey scene is
    compared with the mean of the frames' colours. A single frame with saturated values gets a weight for each colour,
    unless `shared_weight` is set. Accumulated frames keep their weights.
    """
    noise, reference, linearisation = problem.burst.noise, problem.burst.reference, problem.at(scene)
    if problem.pilot_scene is not None:
        return linearisation
    # An early estimate still contains the reference frame's noise, which adds to the residual's variance.
    variance = problem.scatter**2 * (1 + min(1, 4 * contrast_tolerance))

    def reweight_view(pair: tuple[View, Callable[[], np.ndarray]]) -> View:
        view, predict = pair
        is_grey = len(scene) < len(view.data)
        clipped = None if is_grey else view.clipped
        if view.frame is reference and noise.growth is None and clipped is None:
            return view
        colours = predict()
        grey, predicted = mean_of(colours), view.recorded(colours)
        relative_variance = noise.relative_variance(grey if view.sites is None else predicted[0])
        weight = (
            view.validity if noise.growth is None else view.validity * np.clip(1 / relative_variance, *_WEIGHT_RANGE)
        )
        if view.frame is not reference:
            residual = (mean_of(view.target()) if is_grey else view.data) - predicted
            if clipped is not None:
                indices, bounds = clipped
                residual.put(indices, np.maximum(bounds - predicted.take(indices), 0))
            known = view.validity > 0
            if (
                contrast_tolerance > _EARLY_TOLERANCE
                and (extra_blur := _extra_blur(reference, view.frame) / problem.camera.scale) > _MIN_EXTRA_BLUR
            ):
                # The scene still lacks the detail of this sharper frame, so only low frequencies are compared.
                residual = np.stack([gaussian(plane * known, 2 * extra_blur) for plane in residual])
            expected_variance = (
                variance / min(view.frame_weight, 1) * np.maximum(relative_variance, np.float32(0.5)) + noise.quantum**2
            )
            if contrast_tolerance > _EARLY_TOLERANCE and problem.camera.scale > 1 and view.sites is None:
                expected_variance = expected_variance + aliasing_variance(mean_of(residual) * known)
            weight = weight * robust_weights(residual, grey, expected_variance, contrast_tolerance, known)
        if clipped is None:
            return view.reweighted(weight)
        return _with_saturation_bounds(
            view, weight, predicted, by_colour=len(problem.burst.frames) == 1 and not shared_weight
        )

    return replace(linearisation, problem=problem.reweighted(run_all(reweight_view, linearisation.predictions())))
