"""The learned denoiser, told the deviation of the noise at each pixel."""

import numpy as np

from ...learned.networks import corrected, network
from ...model.noise import Noise
from ...resample.filters import gaussian
from .patches import Groups

_PATCH_SHARE, _PATCH_STRENGTH, _FINE = 0.55, 1.4, 1.5


def deviations(planes: np.ndarray, noise: Noise) -> np.ndarray:
    """At each pixel of one frame's planes."""
    variance = noise.relative_variance(gaussian(planes.mean(axis=0), 2.0))
    return np.broadcast_to(np.float32(noise.deviation) * np.sqrt(variance, dtype=np.float32), planes.shape[1:])


def denoise(
    planes: np.ndarray, deviation: np.ndarray, shares: tuple[float, float], origin: tuple[int, int]
) -> np.ndarray:
    """`shares` say how `deviation` is shared between luma and chroma. A second look, turned over, pays only in grey."""
    luma, chroma = shares

    def hints(plane: np.ndarray, colours: int) -> np.ndarray:
        return np.array([luma * plane, chroma * plane * (colours == 3)])

    turns = (False, True)[: 1 + (len(planes) == 1)]
    clean = corrected(network("denoiser"), [planes], deviation, hints, origin, turns=turns)
    return clean + _from_like_patches(planes, clean, deviation, shares)


def _from_like_patches(
    planes: np.ndarray, clean: np.ndarray, deviation: np.ndarray, shares: tuple[float, float]
) -> np.ndarray:
    """What patches that are alike would change in the network's answer: fine detail only, as they leave blotches."""
    level = float(np.sqrt(np.mean(np.square(deviation[::4, ::4]))))
    if not level:
        return np.zeros_like(clean)
    # The patch filter knows one deviation, so the noise is first made even.
    relative = np.maximum(deviation / np.float32(level), np.float32(0.05))
    levels = _PATCH_STRENGTH * level * np.array([shares[0], *[shares[1]] * (len(planes) - 1)])[:, None, None]
    change = Groups(clean, step=7, radius=12).shrink(clean + (planes - clean) / relative, levels, clean) - clean
    for plane in change:
        plane -= gaussian(plane, _FINE)
    return change * (np.float32(_PATCH_SHARE) * np.minimum(relative, 1))
