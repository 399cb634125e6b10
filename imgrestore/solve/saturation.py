"""A saturated point light in a blurred picture may be any number of times brighter than it shows.

Whatever a solver guesses, the residual comes back as a row of ghosts; so the light's streak is set aside, and the
light is put back afterwards.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..model.operators import adjoint
from ..resample.filters import fill_gaps, widened
from .camera_problem import CameraProblem

_RIM, _LEAST_RADIUS = 2, 3


def without_saturated_streaks(problem: CameraProblem) -> tuple[CameraProblem, Callable[[np.ndarray], np.ndarray]]:
    """A lone frame's problem without the streaks, and the function that puts the lights into a solved scene."""
    blur = problem.burst.reference.psf
    if (
        not problem.has_bounds
        or problem.camera.scale != 1
        or blur.radius < _LEAST_RADIUS
        or problem.burst.sky
        or problem.burst.reference.pattern
    ):
        return problem, lambda scene: scene
    from scipy import ndimage

    (view,) = problem.views
    assert view.clipped is not None
    clipped, recorded = np.zeros(view.validity.shape, bool), view.data
    clipped.put(view.clipped[0] % clipped.size, True)
    top, left = view.footprint.rows.start - problem.window.top, view.footprint.cols.start - problem.window.left
    place = np.s_[top : top + len(clipped), left : left + recorded.shape[2]]
    # A point light lies where most of a point's light would fall on clipped pixels.
    share = adjoint(view.operator, clipped.astype(np.float32))[place]
    labels, count = ndimage.label(widened(clipped, 1))
    best = np.r_[np.inf, ndimage.maximum(share, labels, np.arange(1, count + 1))]
    cores = share > 0.92 * best[labels]
    sizes = [np.bincount(labels[mask], minlength=count + 1) for mask in (cores, clipped)]
    # A large bright area is mostly core, and its bounds serve.
    is_point_light = ((best > 0.7) & (sizes[0] < 0.5 * sizes[1]))[labels] & (labels > 0)
    streaks, cores = widened(is_point_light, _RIM - 1), cores & is_point_light
    if not streaks.any() or streaks.all():
        return problem, lambda scene: scene
    filled = replace(view.without(streaks), data=np.stack([fill_gaps(plane, ~streaks) for plane in recorded]))

    def relit(scene: np.ndarray) -> np.ndarray:
        np.copyto(scene[:, *place], np.maximum(scene[:, *place], recorded), where=cores)
        return scene

    return problem.with_views([filled]), relit
