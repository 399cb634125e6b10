"""Where a pixel counts less than one photon, robust weights and networks take many of the photons for outliers."""

import numpy as np

from ..core.area import on_pixels
from ..model.burst import Burst
from ..model.camera import Window
from ..resample.warp import LINEAR, sample_planes
from ..solve.priors.denoiser import with_counts_kept
from .output import places_in_reference


def with_light_of_frames(burst: Burst, scene: np.ndarray, window: Window) -> np.ndarray:
    """The scene with the broad light of the plain mean of the aligned frames."""
    x, y = places_in_reference(burst, window, slice(0, window.rows))
    total, cover = np.zeros_like(scene), np.zeros(window.shape, np.float32)
    for frame in burst.frames:
        u, v = (axis.astype(np.float32) for axis in frame.motion.to_frame(x, y))
        inside = on_pixels(u, v, frame.shape)
        u, v = (axis.clip(0, size - 1) for axis, size in zip((u, v), frame.shape[::-1], strict=True))
        total += inside * sample_planes(frame.planes(), u, v, LINEAR)
        cover += inside
    return with_counts_kept(np.divide(total, cover, out=scene.copy(), where=cover > 0), scene, burst.camera.scale)
