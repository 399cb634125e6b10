"""Cross-validation: choose between two models of a burst by how well they predict held-out frames.

It cannot judge what all frames share, such as the lens blur or the camera's own artefacts.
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

_FEWEST_FRAMES = 6
"""A burst with fewer frames than this has none to spare, and is not cross-validated."""
_MOST_FRAMES = 24
"""The greatest number of frames that are solved from, which bounds the time."""
_HELD_OUT_SHARE = 0.2
"""The share of the frames, counting at most `_MOST_FRAMES`, that is held out."""
_OUTLIER_CLIP = 4.0
"""Residuals are clipped at this multiple of their root mean square, so that outliers do not decide."""
_GREATEST_ERROR_RATIO = 0.95
"""The alternative is chosen if its mean squared residual is below this share of the default's."""


def _held_out(burst: Burst) -> list[int]:
    """The indices of the frames to hold out. They have the commonest PSF, which was not fitted to them alone."""
    others = burst.frames[1:]
    commonest = max((frame.psf for frame in others), key=lambda psf: sum(frame.psf is psf for frame in others))
    alike = [frame for frame in others if frame.psf is commonest]
    count = min(round(_HELD_OUT_SHARE * min(len(burst.frames), _MOST_FRAMES)), len(alike) // 2)
    return [frame.index for frame in evenly_spaced(alike, count + 1)[1:]]


def _residuals(burst: Burst, held_out: list[int], area: Area, solver: MethodFunction) -> np.ndarray:
    """The flattened residuals of the held-out frames within `area`, for a scene solved from the other frames."""
    window = window_over(burst, area).grown(margin(burst))
    fitted: list[Frame] = [frame for frame in burst.frames if frame.index not in held_out]
    scene = solver(Problem(replace(burst, frames=tuple(evenly_spaced(fitted, _MOST_FRAMES))), window))
    problem = CameraProblem.of_frames(burst, window, [frame for frame in burst.frames if frame.index in held_out])
    inner, parts = window_over(burst, area).within(window), [np.zeros(1)]
    for view, predict in problem.at(scene).predictions():
        x, y = view.positions
        counted = (view.validity > 0) & (y >= inner[0].start) & (y < inner[0].stop)
        counted &= (x >= inner[1].start) & (x < inner[1].stop)
        parts.append((view.data - view.recorded(predict()))[:, counted].ravel())
    return np.concatenate(parts)


def better_predicting(default: Burst, alternative: Burst, area: Area, solver: MethodFunction) -> Burst:
    """Of two models of one burst: `alternative` if it predicts held-out frames clearly better, and else `default`."""
    if len(default.frames) < _FEWEST_FRAMES or not (held_out := _held_out(default)):
        return default
    residuals = run_all(lambda burst: _residuals(burst, held_out, area, solver), [default, alternative])
    ceiling = _OUTLIER_CLIP**2 * np.square(residuals[0]).mean()
    default_error, alternative_error = (float(np.minimum(np.square(each), ceiling).mean()) for each in residuals)
    return alternative if alternative_error < _GREATEST_ERROR_RATIO * default_error else default
