"""Weights that keep bad pixels and moving objects out of the scene: where frames disagree, the reference wins."""

import math

import numpy as np

from ..core.parallel import run_all
from ..estimate.weights import bad_reference_pixels, pixel_weights
from ..model.burst import Frame
from ..model.operators import adjoint
from ..resample.filters import fill_gaps, gaussian
from .problem import Problem, View

_EARLY = 0.2


def robust_start(problem: Problem) -> np.ndarray:
    """The reference enlarged, without its bad pixels, and with its gaps filled from the other frames."""
    reference, *others = problem.views
    planes, gaps = reference.data, reference.validity == 0
    bad = bad_reference_pixels(problem.burst, reference.area, planes)
    if bad.any():
        reference.weight = reference.validity = reference.validity * ~bad
        planes = np.stack([fill_gaps(plane, ~bad) for plane in planes])
    scene = problem.enlarged(planes, reference.area)
    if others and gaps.any():
        cover = gaussian(
            np.sum([adjoint(view.operator, view.weight) for view in others], axis=0), problem.camera.scale / 2
        )
        total = problem.zeros()
        for view in others:
            view.spread(view.data, total)
        mean = np.stack([gaussian(plane, problem.camera.scale / 2) for plane in total]) / np.maximum(cover, 1e-6)
        missing = np.clip(2 * problem.enlarged(gaps[None].astype(np.float32), reference.area), 0, 1)
        scene += missing * (cover > 0.05 * cover.max()) * (mean - scene)
    return scene


def _softer_by(reference: Frame, frame: Frame) -> float:
    return math.sqrt(max(reference.psf.width**2 - frame.psf.width**2, 0))


def reweigh(problem: Problem, scene: np.ndarray, slack: float) -> np.ndarray:
    """Judge every other frame's pixels against `scene`, and return `problem.pull(scene)` under the new weights.

    `slack` is the share of the local contrast by which the scene may still be wrong.
    """
    noise, reference = problem.burst.noise, problem.burst.reference
    # An early scene still holds the reference's noise.
    variance = problem.scatter**2 * (1 + min(1, 4 * slack))

    def judge(views: list[View]) -> np.ndarray:
        total = problem.zeros()
        for view in views:
            predicted = view.predict(scene)
            residual = view.data - predicted
            if view.frame is not reference:
                growth = noise.relative_variance(predicted[0])
                expected = variance / min(view.trust, 1) * growth
                evidence = residual * (view.validity > 0)
                if slack > _EARLY and (softer := _softer_by(reference, view.frame) / problem.camera.scale) > 0.2:
                    # The scene still lacks what only a sharper frame shows, so compare what both can see.
                    evidence = np.stack([gaussian(plane, 2 * softer) for plane in evidence])
                view.weight = view.validity * pixel_weights(evidence, predicted, expected, slack)
            if view.saturated is not None:
                # A clipped pixel says only that the scene is at least this bright.
                satisfied = view.saturated & (residual < 0).all(axis=0)
                view.weight = (view.validity if view.frame is reference else view.weight) * ~satisfied
            view.spread(residual, total)
        return total

    even, odd = run_all(judge, [problem.views[::2], problem.views[1::2]])
    return even + odd
