"""Total variation: few large gradients are likelier than many small ones."""

import numpy as np

from ..._native import loops
from ...model.operators import laplacian_spectrum
from ..quadratic import Penalty

_RELAXATION = 1.6


def laplacian(scene: np.ndarray, weight: float = 1.0) -> np.ndarray:
    """The negative five-point Laplacian, with mirrored borders: `D'D`, where `D` takes forward differences."""
    result = np.empty(scene.shape, np.float32)
    for plane, target in zip(scene, result, strict=True):
        loops.laplacian(plane, weight, target)
    return result


def roughness(weight: float) -> Penalty:
    """`weight * |D scene - target|^2`."""
    return Penalty(lambda scene: laplacian(scene, weight), lambda shape: weight * laplacian_spectrum(shape))


class Splitting:
    """The prior's half of over-relaxed ADMM, for the Huber penalty on gradients.

    Each round takes `field = state + relaxation * D scene`, the first one just `D scene`. The penalty removes
    `excess = share * field`, where `share = threshold / max(|field|, threshold + smoothing)`, and the next state is
    `field - relaxation * (field - excess)`. Colours share one magnitude, so their edges stay together, and of three
    colours chroma loses the greater share `1 - (1 - share)^5`.
    """

    def __init__(self, shape: tuple[int, ...], threshold: float, smoothing: float, penalty_weight: float) -> None:
        self._state, self._pace = np.zeros((2, *shape), np.float32), 1.0
        self._law = _RELAXATION, threshold, smoothing, penalty_weight

    def step(self, scene: np.ndarray) -> np.ndarray:
        """One round. Returns `rho D'(field - 2 excess)`, for a data step under `roughness(rho)`: the penalty weight."""
        result = np.empty(scene.shape, np.float32)
        loops.shrink_gradients(scene, (self._pace, *self._law), self._state, result)
        self._pace = _RELAXATION
        return result
