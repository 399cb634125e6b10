"""Mask the streaks that saturated point lights leave in a blurred picture.

Such a light may be any number of times brighter than its recorded value. Whatever brightness a solver assumes,
deconvolution turns the residual into a row of ghost images. So the streak is left out of the data, and the light is put
back into the result.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..model.operators import adjoint
from ..resample.filters import fill_gaps, widened
from .camera_problem import CameraProblem

_STREAK_MARGIN = 2
"""The pixels by which a streak's mask extends beyond the saturated pixels."""
_MIN_PSF_RADIUS = 3
"""Streaks are masked only if the PSF has at least this radius, in pixels."""


def without_saturated_streaks(problem: CameraProblem) -> tuple[CameraProblem, Callable[[np.ndarray], np.ndarray]]:
    """Return the problem with its streaks masked, and a function that puts the lights back into a solved scene.

    Only a single frame at scale 1 is changed, and only if it is neither a mosaic nor a sky.
    """
    psf = problem.burst.reference.psf
    if (
        not problem.is_single_saturated_frame
        or problem.camera.scale != 1
        or psf.radius < _MIN_PSF_RADIUS
        or problem.burst.sky
        or problem.burst.reference.pattern
    ):
        return problem, lambda scene: scene
    from scipy import ndimage

    (view,) = problem.views
    assert view.clipped is not None
    saturated, recorded = np.zeros(view.validity.shape, bool), view.data
    saturated.put(view.clipped[0] % saturated.size, True)
    top, left = view.footprint.rows.start - problem.window.top, view.footprint.cols.start - problem.window.left
    in_window = np.s_[top : top + len(saturated), left : left + recorded.shape[2]]
    # The light itself is at the point whose PSF falls most completely on saturated pixels.
    saturated_fraction = adjoint(view.operator, saturated.astype(np.float32))[in_window]
    labels, count = ndimage.label(widened(saturated, 1))
    peak_fraction = np.r_[np.inf, ndimage.maximum(saturated_fraction, labels, np.arange(1, count + 1))]
    cores = saturated_fraction > 0.92 * peak_fraction[labels]
    sizes = [np.bincount(labels[mask], minlength=count + 1) for mask in (cores, saturated)]
    # A large bright area is mostly core. It is not masked, because treating its values as lower bounds is enough.
    is_point_light = ((peak_fraction > 0.7) & (sizes[0] < 0.5 * sizes[1]))[labels] & (labels > 0)
    streaks, cores = widened(is_point_light, _STREAK_MARGIN - 1), cores & is_point_light
    if not streaks.any() or streaks.all():
        return problem, lambda scene: scene
    filled = replace(view.without(streaks), data=np.stack([fill_gaps(plane, ~streaks) for plane in recorded]))

    def restore_lights(scene: np.ndarray) -> np.ndarray:
        np.copyto(scene[:, *in_window], np.maximum(scene[:, *in_window], recorded), where=cores)
        return scene

    return problem.with_views([filled]), restore_lights
