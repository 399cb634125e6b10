"""Refine each frame's motion against the pilot solve's prediction of that frame.

The prediction is aliased as the frame is, so aliasing does not bias the fit as it does between two frames. The pilot's
scene may have drifted from the reference; the correction that the reference itself would get measures that drift, and
is subtracted from every other frame's.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...core.area import grid_of
from ...core.parallel import run_all
from ...core.statistics import least_squares
from ...model.motion import Motion
from ...resample.displacement import flow_correction
from ...resample.filters import gradients
from ...resample.warp import LINEAR, sample
from ...solve.linearisation import CameraLinearisation
from ...solve.problem import View
from ..pilot import PilotSolve
from .alignment import PARAMETERS, Basis

Slopes = Mapping[View, Callable[[], np.ndarray]]
"""For each view, a function that gives the x and y derivatives of its prediction."""
Step = tuple[Motion, float]
"""A frame's new motion, and its distance in pixels from the old one."""


def realigned(pilot: PilotSolve, *, whole: bool) -> tuple[dict[int, Motion], float]:
    """One Gauss-Newton step for every frame, by index, and how far the typical frame moved.

    Unless the pilot's area is the `whole` picture, only shifts are corrected.
    """
    problem, grey = pilot.problem, pilot.scene.mean(axis=0)
    steepness = np.array(gradients(grey)) * np.float32(problem.camera.scale)
    slopes = dict(CameraLinearisation.of(problem, steepness, None).predictions())
    steps = _matrix_steps(pilot, slopes, whole) | (_flow_steps(pilot, slopes) if whole else {})
    moved = float(np.median([distance for _, distance in steps.values()] or 0))
    return {view.frame.index: motion for view, (motion, _) in steps.items()}, moved


def _compared(pilot: PilotSolve, view: View) -> tuple[np.ndarray, np.ndarray]:
    """A view's prediction and its residual, both averaged over the colours."""
    predicted = view.recorded(pilot.predicted[view]).mean(axis=0)
    return predicted, view.target().mean(axis=0) - predicted


def _matrix_steps(pilot: PilotSolve, slopes: Slopes, whole: bool) -> dict[View, Step]:
    views, basis = [view for view in pilot.problem.views if view.frame.motion.flow is None], Basis(pilot.area)
    # Over-relaxation: the scene was fitted to these frames, and so has absorbed a part of each one's error.
    overshoot = 1 + min(0.3, 5 / len(pilot.burst.frames))

    def correction(view: View) -> np.ndarray:
        motion, (predicted, residual), (gx, gy) = view.frame.motion, _compared(pilot, view), slopes[view]()
        count = PARAMETERS[motion.kind] if whole and not motion.keeps_the_grid else 2
        columns = basis.columns(*motion.to_reference(*grid_of(view.area)), gx, gy)[:count]
        rows = np.array([*columns, predicted, np.ones_like(predicted)], np.float32).reshape(count + 2, -1)
        step = overshoot * least_squares(rows, residual.ravel(), view.weight.ravel())[:count]
        return basis.matrix(np.clip(step, -0.5, 0.5))

    drift, *corrections = run_all(correction, views)
    changes = {view: np.linalg.inv(each) @ drift for view, each in zip(views[1:], corrections, strict=True)}
    return {
        view: (Motion(view.frame.motion.matrix @ change), math.hypot(*Motion(change).shift_at(*basis.centre)))
        for view, change in changes.items()
    }


def _flow_steps(pilot: PilotSolve, slopes: Slopes) -> dict[View, Step]:
    """One Lucas-Kanade step for the frames that have a flow vector at every pixel."""
    reference, *others = pilot.problem.views
    views = [view for view in others if view.frame.motion.flow is not None and view.frame.motion.flow_step == 1]
    if not views:
        return {}

    def correction(view: View) -> np.ndarray:
        weight, (gx, gy) = np.maximum(view.weight, 0.2 * view.validity), slopes[view]()
        return flow_correction(gx, gy, _compared(pilot, view)[1], weight, pilot.problem.noise)

    drift, (rows, cols) = correction(reference), reference.area

    def step(view: View) -> Step:
        motion = view.frame.motion
        x, y = (axis.astype(np.float32) for axis in motion.to_reference(*grid_of(view.area)))
        change, flow = correction(view) - sample(drift, x - cols.start, y - rows.start, LINEAR), np.array(motion.flow)
        flow[view.area] += change
        return replace(motion, flow=flow), float(np.linalg.norm(change, axis=2).mean())

    return dict(zip(views, run_all(step, views), strict=True))
