"""Total variation: few large gradients are likelier than many small ones."""

import numpy as np

from ..._native import loops
from ...core.colour import from_opponent, to_opponent
from ...model.operators import laplacian_spectrum
from ..quadratic import Penalty

_CHROMA_STIFFNESS = 5


def differences(scene: np.ndarray) -> np.ndarray:
    """Forward differences down and across, stacked; zero at the far border."""
    result = np.empty((2, *scene.shape), np.float32)
    np.subtract(scene[:, 1:], scene[:, :-1], out=result[0, :, :-1])
    flat = scene.reshape(-1)
    np.subtract(flat[1:], flat[:-1], out=result[1].reshape(-1)[:-1])
    result[0, :, -1] = result[1, :, :, -1] = 0
    return result


def differences_adjoint(field: np.ndarray) -> np.ndarray:
    """The adjoint of `differences`, for fields that are zero at the far border as its results are."""
    result = np.add(field[0], field[1])
    np.negative(result, out=result)
    result[:, 1:] += field[0, :, :-1]
    result.reshape(-1)[1:] += field[1].reshape(-1)[:-1]
    return result


def laplacian(scene: np.ndarray, weight: float = 1.0) -> np.ndarray:
    """The negative five-point Laplacian, with mirrored borders: `differences`, and then their adjoint."""
    result = np.empty(scene.shape, np.float32)
    for plane, target in zip(scene, result, strict=True):
        loops.laplacian(plane, weight, target)
    return result


def roughness(weight: float) -> Penalty:
    """`weight * |differences(scene) - target|^2`."""
    return Penalty(lambda scene: laplacian(scene, weight), lambda shape: weight * laplacian_spectrum(shape))


def excess(field: np.ndarray, threshold: float, smoothing: float) -> np.ndarray:
    """The part of each gradient that the Huber penalty removes: `field` less its proximal point.

    Colours share one magnitude, so their edges stay together, and chroma is held more stiffly than luma.
    """
    magnitude = np.einsum("dcyx,dcyx->yx", field, field)
    np.sqrt(magnitude, out=magnitude)
    np.maximum(magnitude, np.float32(threshold + smoothing), out=magnitude)
    share = np.divide(np.float32(threshold), magnitude, out=magnitude)
    if field.shape[1] != 3:
        return field * share
    shares = np.stack([share, *[1 - (1 - share) ** _CHROMA_STIFFNESS] * 2])
    return np.stack([from_opponent(to_opponent(direction) * shares) for direction in field])
