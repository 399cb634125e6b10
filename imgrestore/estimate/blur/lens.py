"""The lens blur and sharpening that a burst's frames share, estimated by a network from the pilot solve."""

import math
from typing import NamedTuple

import numpy as np

from ...core.parallel import run_all
from ...learned.networks import network
from ...learned.planes import mirrored_diagonally
from ...model.noise import DCT_ORDER, VISIBLE
from ...resample import kernels
from ...resample.resize import resize
from ..noise.residuals import Residuals
from ..pilot import PilotSolve
from ..texture import contrast

CONDITIONING_SIZE = 14
"""The length of the network's conditioning vector, `LensInputs.conditioning`."""
_SMALLEST_SIDE = 24
"""In pixels of the network's input: with a shorter side than this, no blur is assumed."""
_FEWEST_PATCHES = 20
"""With fewer 8x8 patches of residual than this, the noise is described as white."""
_BANDS = ((0, 1, 2), (0, 6, 8), (0, 9, 14), (1, 1, 3), (1, 6, 14))
"""The bands of the noise's spectrum: luma (0) or chroma (1), and the least and greatest sum of the DCT's indices."""


class Lens(NamedTuple):
    """A Gaussian lens blur followed by an unsharp mask. Widths are standard deviations, in input pixels."""

    width: float
    """The width with the least expected loss. It leans narrow, because a soft scene looks like a soft lens, and an
    overestimate does more harm than an underestimate.
    """
    sharpening: float
    """The amount of the unsharp mask."""
    likeliest_width: float


class LensInputs(NamedTuple):
    """The network's inputs."""

    planes: np.ndarray
    """(1, rows, columns): the pilot's grey scene at twice the frames' size, with zero mean and normalised contrast."""
    conditioning: np.ndarray
    """The conditioning vector: the noise, the scale, the frames' number and kind, and the residual's statistics."""


def _noise_spectrum(spectra: np.ndarray | None) -> list[float]:
    """For each of `_BANDS`, the logarithm of the noise's amplitude over that at luma's middle frequencies.

    Demosaicing, sharpening and compression each shape this spectrum in their own way. White noise gives about zero.
    """
    if spectra is None or spectra.shape[1] < _FEWEST_PATCHES:
        return [0.0] * len(_BANDS)
    amplitudes = np.abs(spectra).mean(axis=1)
    planes = amplitudes[0], amplitudes[1:].mean(axis=0) if len(amplitudes) == 3 else amplitudes[0]
    bands = [planes[plane][np.isin(DCT_ORDER, range(low, high + 1))].mean() for plane, low, high in _BANDS]
    return [math.log((band + 1e-9) / (amplitudes[0, VISIBLE].mean() + 1e-9) + 0.05) for band in bands]


def lens_inputs(pilot: PilotSolve, residuals: Residuals) -> LensInputs:
    """The network's inputs, from a pilot solve whose model left out the blur that the frames share."""
    fused, burst = pilot.picture, pilot.burst
    scale, noise, grey = burst.camera.scale, burst.noise, fused.mean(axis=0)
    if scale != 2:
        grey = resize(grey, (round(len(grey) * 2 / scale), round(grey.shape[1] * 2 / scale)), kernels.lanczos(3))
    fused_noise = noise.scatter / math.sqrt(sum(noise.frame_weight(frame.index) for frame in burst.frames))
    unit = contrast(grey, power=2) + 0.1 * fused_noise + 1e-9
    conditioning = (
        math.log(fused_noise / unit + 0.01) / 2 + 1,
        math.log2(scale) - 1,
        math.log2(len(burst.frames) / 8) / 2,
        burst.reference.pattern is not None,
        burst.levels.curve is not None,
        len(fused) == 3,
        2 * math.log(np.clip(residuals.edge_excess, 0.5, 5)),
        *_noise_spectrum(residuals.spectra),
        burst.reference.lossy,
        burst.copied_share,
    )
    return LensInputs(((grey - grey.mean()) / np.float32(unit))[None], np.array(conditioning, np.float32))


def estimate_lens(inputs: LensInputs) -> Lens:
    """The mean of the network's estimates for the scene and for a flipped copy."""
    planes, conditioning = inputs
    if min(planes.shape[1:]) < _SMALLEST_SIDE:
        return Lens(0.0, 0.0, 0.0)
    estimates = run_all(lambda each: network("blur")(each, conditioning)[0], (planes, mirrored_diagonally(planes)))
    return Lens(*np.mean(estimates, axis=0).tolist())
