"""The lens blur and sharpening that a burst's frames share, as a network reads them from a first fusion."""

import math
from typing import NamedTuple

import numpy as np

from ...core.parallel import run_all
from ...learned.networks import network
from ...learned.planes import turned_over
from ...model.noise import DCT_ORDER, VISIBLE
from ...resample import kernels
from ...resample.resize import resize
from ..noise.residuals import Residuals
from ..pilot import PilotSolve
from ..texture import contrast

FACTS = 14
_SMALLEST, _FEWEST_PATCHES = 24, 20
_BANDS = ((0, 1, 2), (0, 6, 8), (0, 9, 14), (1, 1, 3), (1, 6, 14))
"""Luma or chroma, and the lowest and highest order of cosine."""


class Lens(NamedTuple):
    """Widths are standard deviations, in the frames' pixels."""

    width: float
    """That with the least expected loss: a soft scene looks like a soft lens, and too wide is worse than too narrow."""
    sharpening: float
    likeliest_width: float


class Evidence(NamedTuple):
    """What the network reads: luma at twice the frames' size, free of units, and some facts about the burst."""

    planes: np.ndarray
    facts: np.ndarray


def _grain(spectra: np.ndarray | None) -> list[float]:
    """Demosaicing, sharpening and compression each colour the noise in their own way; white noise gives zeros."""
    if spectra is None or spectra.shape[1] < _FEWEST_PATCHES:
        return [0.0] * len(_BANDS)
    sizes = np.abs(spectra).mean(axis=1)
    planes = sizes[0], sizes[1:].mean(axis=0) if len(sizes) == 3 else sizes[0]
    bands = [planes[plane][np.isin(DCT_ORDER, range(low, high + 1))].mean() for plane, low, high in _BANDS]
    return [math.log((band + 1e-9) / (sizes[0, VISIBLE].mean() + 1e-9) + 0.05) for band in bands]


def evidence(pilot: PilotSolve, residuals: Residuals) -> Evidence:
    """`pilot` was solved without the blur that the frames share."""
    fused, burst = pilot.picture, pilot.burst
    scale, noise, grey = burst.camera.scale, burst.noise, fused.mean(axis=0)
    if scale != 2:
        grey = resize(grey, (round(len(grey) * 2 / scale), round(grey.shape[1] * 2 / scale)), kernels.lanczos(3))
    left = noise.scatter / math.sqrt(sum(noise.trust(frame.index) for frame in burst.frames))
    unit = contrast(grey, power=2) + 0.1 * left + 1e-9
    facts = (
        math.log(left / unit + 0.01) / 2 + 1,
        math.log2(scale) - 1,
        math.log2(len(burst.frames) / 8) / 2,
        burst.reference.pattern is not None,
        burst.levels.curve is not None,
        len(fused) == 3,
        2 * math.log(np.clip(residuals.edge_excess, 0.5, 5)),
        *_grain(residuals.spectra),
        burst.reference.lossy,
        burst.copied_share,
    )
    return Evidence(((grey - grey.mean()) / np.float32(unit))[None], np.array(facts, np.float32))


def read_lens(shown: Evidence) -> Lens:
    planes, facts = shown
    if min(planes.shape[1:]) < _SMALLEST:
        return Lens(0.0, 0.0, 0.0)
    answers = run_all(lambda each: network("blur")(each, facts)[0], (planes, turned_over(planes)))
    return Lens(*np.mean(answers, axis=0).tolist())
