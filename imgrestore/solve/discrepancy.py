"""A local discrepancy check: a video frame's result may differ from the frame only by the frame's expected error.

With the residual `r = y - D x` and its local mean square `e`, the result becomes `x + U (r max(1 - v / e, 0))`. Here
`v` is the allowed variance, `D` downsamples to the frame's size, and `U` is its approximate inverse. This is Morozov's
discrepancy principle, applied locally. It restores real detail that the network took for noise, such as rippling water.
"""

import numpy as np

from ..resample.filters import correlate, gaussian
from .history import rescaled
from .recurrence import Observation, relative_variance

_REACH = 3.0
"""In pixels: the sigma over which the residual is pooled."""
_TOLERANCE = 1.4
"""The variance that is allowed, as a multiple of the noise's."""
_SHARPENING = np.array([-0.25, 1.5, -0.25])
"""Makes up, along one axis, for most of what enlarging and reducing again take from fine detail."""


def _excess(residual: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The part of a residual, (planes, rows, columns), that exceeds the `allowed` variance. The planes are pooled."""
    energy = gaussian(np.einsum("prc,prc->rc", residual, residual), _REACH)
    return residual * (1 - len(residual) * allowed / np.maximum(energy, len(residual) * allowed))


def within_noise_of_frame(scene: np.ndarray, reduced: np.ndarray, frame: Observation, other_error: float) -> np.ndarray:
    """Add the excess residual back to the scene: to luma and chroma, or in place to an enlarged scene's luma alone.

    `reduced` is the scene at the frame's size. `other_error` is the standard deviation of the frame's errors other than
    noise and rounding, such as a codec's.
    """
    residual, growth = frame.planes[: frame.colours] - reduced[: frame.colours], relative_variance(frame)
    other = np.float32(frame.colours * other_error**2 + frame.step**2 / 4 + 1e-20)
    luma, chroma = (
        np.float32(_TOLERANCE * noise**2) * growth + other for noise in (frame.noise.luma, frame.noise.chroma)
    )
    scale, excess = scene.shape[1] // residual.shape[1], _excess(residual[:1], luma)[0]
    if scale > 1:
        scene[0] += rescaled(correlate(excess, _SHARPENING, _SHARPENING), scale)
        return scene
    # At the frame's size, the scene is also the next frame's history.
    scene = scene.copy()
    scene[0] += excess
    if frame.colours > 1:
        scene[1:] += _excess(residual[1:], chroma)
    return scene
