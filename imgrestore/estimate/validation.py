"""A choice between forms of a burst's model, by predicting frames that the solver has not seen.

This cannot judge what all frames share: the lens, or how far to trust the camera's own artefacts.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.area import Area
from ..core.parallel import run_all
from ..model.burst import Burst, Frame, evenly_spaced
from ..solve.camera_problem import CameraProblem
from ..solve.problem import Problem
from ..solve.tiling import margin, window_over

MethodFunction = Callable[[Problem], np.ndarray]

_FEWEST_FRAMES, _MOST_FRAMES, _HELD_SHARE = 6, 24, 0.2
_SURPRISE = 4.0
"""In deviations: a greater residual is an outlier, and counts for no more."""
_CLEAR_GAIN = 0.95
"""A choice replaces the standing one if it leaves at most this share of its squared residual."""


def _held_out(burst: Burst) -> list[int]:
    """Indices of frames with the commonest PSF, so that none was fitted to them alone."""
    others = burst.frames[1:]
    usual = max((frame.psf for frame in others), key=lambda psf: sum(frame.psf is psf for frame in others))
    alike = [frame for frame in others if frame.psf is usual]
    count = min(round(_HELD_SHARE * min(len(burst.frames), _MOST_FRAMES)), len(alike) // 2)
    return [frame.index for frame in evenly_spaced(alike, count + 1)[1:]]


def _residuals(burst: Burst, held: list[int], area: Area, solver: MethodFunction) -> np.ndarray:
    window = window_over(burst, area).grown(margin(burst))
    seen: list[Frame] = [frame for frame in burst.frames if frame.index not in held]
    scene = solver(Problem(replace(burst, frames=tuple(evenly_spaced(seen, _MOST_FRAMES))), window))
    problem = CameraProblem.of_frames(burst, window, [frame for frame in burst.frames if frame.index in held])
    inner, parts = window_over(burst, area).within(window), [np.zeros(1)]
    for view, predict in problem.at(scene).predictions():
        x, y = view.positions
        judged = (view.validity > 0) & (y >= inner[0].start) & (y < inner[0].stop)
        judged &= (x >= inner[1].start) & (x < inner[1].stop)
        parts.append((view.data - view.recorded(predict()))[:, judged].ravel())
    return np.concatenate(parts)


def better_predicting(standing: Burst, rival: Burst, area: Area, solver: MethodFunction) -> Burst:
    """Of two forms of one burst, over a small area. The standing one stays unless its rival is clearly better."""
    if len(standing.frames) < _FEWEST_FRAMES or not (held := _held_out(standing)):
        return standing
    residuals = run_all(lambda burst: _residuals(burst, held, area, solver), [standing, rival])
    most = _SURPRISE**2 * np.square(residuals[0]).mean()
    own, other = (float(np.minimum(np.square(each), most).mean()) for each in residuals)
    return rival if other < _CLEAR_GAIN * own else standing
