"""The learned denoiser, told the deviation of the noise at each pixel."""

import numpy as np

from ...learned.networks import corrected, network
from ...model.noise import Noise
from ...resample.filters import gaussian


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

    return corrected(
        network("denoiser"), [planes], deviation, hints, origin, turns=(False, True)[: 1 + (len(planes) == 1)]
    )
