"""Register the frames again, against what a trial predicts of them: that is aliased as they are.

The scene may have drifted towards the other frames. The reference's own correction says how far, and is taken off.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..core.parallel import run_all
from ..estimate.alignment import PARAMETERS, Basis
from ..estimate.flow import flow_correction
from ..estimate.pyramid import grid_of
from ..estimate.statistics import least_squares
from ..model.motion import Motion
from ..resample.filters import gradients
from ..resample.warp import LINEAR, sample
from ..solve.problem import View
from .trial import Trial

Slopes = Mapping[View, Callable[[], np.ndarray]]
Step = tuple[Motion, float]
"""A frame's new motion, and how far that is from its old one."""


def realigned(trial: Trial, *, whole: bool) -> tuple[dict[int, Motion], float]:
    """One Gauss-Newton step for every frame, by index, and how far the typical frame moved.

    Unless the trial's area is the `whole` picture, only shifts are corrected.
    """
    problem, grey = trial.problem, trial.scene.mean(axis=0)
    slopes = dict(problem.predictions(problem.blurred(np.array(gradients(grey)) * np.float32(problem.camera.scale))))
    steps = _matrix_steps(trial, slopes, whole) | (_flow_steps(trial, slopes) if whole else {})
    moved = float(np.median([distance for _, distance in steps.values()] or 0))
    return {view.frame.index: motion for view, (motion, _) in steps.items()}, moved


def _compared(trial: Trial, view: View) -> tuple[np.ndarray, np.ndarray]:
    """The prediction in grey, and what the frame differs from it by."""
    predicted = view.recorded(trial.predicted[view]).mean(axis=0)
    return predicted, view.data.mean(axis=0) - predicted


def _matrix_steps(trial: Trial, slopes: Slopes, whole: bool) -> dict[View, Step]:
    views, basis = [view for view in trial.problem.views if view.frame.motion.flow is None], Basis(trial.area)
    # Overshoot, because the scene has already given way to each frame a little.
    overshoot = 1 + min(0.3, 5 / len(trial.burst.frames))

    def correction(view: View) -> np.ndarray:
        motion, (predicted, residual), (gx, gy) = view.frame.motion, _compared(trial, view), slopes[view]()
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


def _flow_steps(trial: Trial, slopes: Slopes) -> dict[View, Step]:
    """For the flows that are known at every pixel."""
    reference, *others = trial.problem.views
    views = [view for view in others if view.frame.motion.flow is not None and view.frame.motion.flow_step == 1]
    if not views:
        return {}

    def correction(view: View) -> np.ndarray:
        weight, (gx, gy) = np.maximum(view.weight, 0.2 * view.validity), slopes[view]()
        return flow_correction(gx, gy, _compared(trial, view)[1], weight, trial.problem.noise)

    drift, (rows, cols) = correction(reference), reference.area

    def step(view: View) -> Step:
        motion = view.frame.motion
        x, y = (axis.astype(np.float32) for axis in motion.to_reference(*grid_of(view.area)))
        change, flow = correction(view) - sample(drift, x - cols.start, y - rows.start, LINEAR), np.array(motion.flow)
        flow[view.area] += change
        return replace(motion, flow=flow), float(np.linalg.norm(change, axis=2).mean())

    return dict(zip(views, run_all(step, views), strict=True))
