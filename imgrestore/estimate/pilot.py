"""The pilot solve: a quick total-variation reconstruction of one textured area of a burst.

Its residuals are used to estimate the noise and the blur, and to refine the motion.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..core.area import Area
from ..model.burst import Burst
from ..solve.camera_problem import CameraProblem
from ..solve.problem import Problem, View
from ..solve.robust import robust_initial_estimate
from ..solve.tiling import margin, window_over
from ..solve.variation import robust_total_variation

_VALIDATION_SHARE = 0.04
"""The share of each frame's pixels that is held out: enough to measure a deviation, and too few to harm the scene."""
_ITERATIONS = 7
"""The number of total-variation iterations. The residuals converge long before the scene's edges do."""


class PilotSolve(NamedTuple):
    """A scene that was solved without the validation pixels: a random few of every frame but the reference."""

    area: Area
    problem: CameraProblem
    scene: np.ndarray
    """(colours, rows, columns) over the problem's window, which has a margin around the area."""
    predicted: Mapping[View, np.ndarray]
    """For each view, the scene as that frame would record it. It has all colours, even for a mosaic."""
    validation: Mapping[View, np.ndarray]
    """For each view but the reference's, the mask of its validation pixels."""

    @property
    def burst(self) -> Burst:
        return self.problem.burst

    @property
    def picture(self) -> np.ndarray:
        """The scene without its margin."""
        return self.scene[:, *window_over(self.burst, self.area).within(self.problem.window)]

    def residual(self, view: View) -> np.ndarray:
        """`y - A x` at all of a view's pixels, the validation pixels included."""
        return view.target() - view.recorded(self.predicted[view])


def pilot_solve(burst: Burst, area: Area) -> PilotSolve:
    """Solve an area of the reference. The seed is fixed, so the validation pixels are the same in every run."""
    problem = CameraProblem.of(Problem(burst, window_over(burst, area).grown(margin(burst))))
    start, random, (reference, *others) = robust_initial_estimate(problem), np.random.default_rng(0), problem.views
    held_out = [
        (random.random(view.validity.shape, np.float32) <= _VALIDATION_SHARE) & (view.validity > 0) for view in others
    ]
    problem = problem.with_views([reference, *map(View.without, others, held_out)])
    del others
    problem, scene = robust_total_variation(problem, _ITERATIONS, start=start)
    predicted = {view: predict() for view, predict in problem.at(scene).predictions()}
    return PilotSolve(area, problem, scene, predicted, dict(zip(problem.views[1:], held_out, strict=True)))
