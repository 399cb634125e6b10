"""The total-variation prior, which favours a few large gradients over many small ones."""

import numpy as np

from ..._native import loops
from ...model.operators import laplacian_spectrum
from ..quadratic import Penalty

_RELAXATION = 1.6
"""ADMM's over-relaxation factor, which speeds up convergence. Boyd et al. (2011) suggest 1.5 to 1.8."""


def laplacian(scene: np.ndarray, weight: float = 1.0) -> np.ndarray:
    """Return `weight D'D scene`, the negative five-point Laplacian with mirrored borders.

    `D` takes forward differences.
    """
    result = np.empty(scene.shape, np.float32)
    for plane, target in zip(scene, result, strict=True):
        loops.laplacian(plane, weight, target)
    return result


def gradient_penalty(weight: float) -> Penalty:
    """Return `P = weight D'D`, for the penalty `weight |D x - target|^2`. The target belongs in the right-hand side."""
    return Penalty(lambda scene: laplacian(scene, weight), lambda shape: weight * laplacian_spectrum(shape))


class HuberShrinkage:
    """The shrinkage and dual updates of over-relaxed ADMM, for a Huber penalty on the gradient `D x`.

        v = state + relaxation D x        (v = D x in the first step)
        u = f v,  z = v - u               where f = threshold / max(|v|, threshold + smoothing)
        state <- v - relaxation z

    `z` is the shrunk gradient, and `u` the scaled dual variable. All colours share one magnitude `|v|`, so that their
    edges stay aligned. With three colours, chroma is shrunk by the greater fraction `1 - (1 - f)^5`.
    """

    def __init__(self, shape: tuple[int, ...], threshold: float, smoothing: float, penalty_weight: float) -> None:
        self._state, self._gradient_factor = np.zeros((2, *shape), np.float32), 1.0
        self._parameters = _RELAXATION, threshold, smoothing, penalty_weight

    def step(self, scene: np.ndarray) -> np.ndarray:
        """Update the state, and return `rho D'(z - u)`, where `rho` is the penalty weight.

        This is the right-hand side for a data step under `gradient_penalty(rho)`.
        """
        result = np.empty(scene.shape, np.float32)
        loops.shrink_gradients(scene, (self._gradient_factor, *self._parameters), self._state, result)
        self._gradient_factor = _RELAXATION
        return result
