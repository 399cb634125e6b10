"""Flux conservation for photon-counting data.

Where pixels average less than one photon, robust weights and networks reject many of the photons as outliers.
"""

import numpy as np

from ..core.area import on_pixels
from ..model.burst import Burst
from ..model.camera import Window
from ..resample.warp import LINEAR, sample_planes
from ..solve.priors.denoiser import preserve_local_mean
from .output import reference_coordinates


def conserve_flux(burst: Burst, scene: np.ndarray, window: Window) -> np.ndarray:
    """Return `x + G (m - x)`: the scene `x` with the low frequencies of `m`, the mean of the aligned frames.

    `G` is a wide Gaussian filter. `scene` is (colours, rows, columns) in working values, and covers `window`.
    """
    x, y = reference_coordinates(burst, window, slice(0, window.rows))
    total, count = np.zeros_like(scene), np.zeros(window.shape, np.float32)
    for frame in burst.frames:
        u, v = (axis.astype(np.float32) for axis in frame.motion.to_frame(x, y))
        inside = on_pixels(u, v, frame.shape)
        u, v = (axis.clip(0, size - 1) for axis, size in zip((u, v), frame.shape[::-1], strict=True))
        total += inside * sample_planes(frame.planes(), u, v, LINEAR)
        count += inside
    return preserve_local_mean(np.divide(total, count, out=scene.copy(), where=count > 0), scene, burst.camera.scale)
