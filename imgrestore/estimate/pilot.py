"""A quick solve of one telling window. What it fails to predict corrects the noise, the blur and the motion."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..core.area import Area
from ..model.burst import Burst
from ..solve.camera_problem import CameraProblem
from ..solve.problem import Problem, View
from ..solve.robust import robust_start
from ..solve.tiling import margin, window_over
from ..solve.variation import robust_variation

_VALIDATION_SHARE = 0.04
"""Of each frame's pixels: enough to measure a deviation by, and too few to be missed."""
_ITERATIONS = 7
"""Of total variation. The residuals settle long before the edges do."""


class PilotSolve(NamedTuple):
    """Made without the validation pixels: a few, drawn at random, of every frame but the reference."""

    area: Area
    problem: CameraProblem
    scene: np.ndarray
    """Over the problem's window, which has a margin around the area."""
    predicted: Mapping[View, np.ndarray]
    """All colours, at each of the problem's views."""
    validation: Mapping[View, np.ndarray]

    @property
    def burst(self) -> Burst:
        return self.problem.burst

    @property
    def picture(self) -> np.ndarray:
        """The scene without its margin."""
        return self.scene[:, *window_over(self.burst, self.area).within(self.problem.window)]

    def residual(self, view: View) -> np.ndarray:
        return view.target() - view.recorded(self.predicted[view])


def pilot_solve(burst: Burst, area: Area) -> PilotSolve:
    problem = CameraProblem.of(Problem(burst, window_over(burst, area).grown(margin(burst))))
    start, random, (reference, *others) = robust_start(problem), np.random.default_rng(0), problem.views
    held = [
        (random.random(view.validity.shape, np.float32) <= _VALIDATION_SHARE) & (view.validity > 0) for view in others
    ]
    problem = problem.with_views([reference, *map(View.without, others, held)])
    del others
    problem, scene = robust_variation(problem, _ITERATIONS, start=start)
    predicted = {view: predict() for view, predict in problem.at(scene).predictions()}
    return PilotSolve(area, problem, scene, predicted, dict(zip(problem.views[1:], held, strict=True)))
