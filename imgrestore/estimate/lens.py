"""The lens blur and sharpening that a burst's frames share, as a network reads them from a first fusion."""

import math
from typing import NamedTuple

import numpy as np

from ..learned.networks import network, turned_over
from ..model.burst import Burst
from ..resample import kernels
from ..resample.resize import resize
from .statistics import contrast

FACTS = 7
_SMALLEST = 24


class Lens(NamedTuple):
    """Widths are standard deviations, in the frames' pixels."""

    width: float
    """That with the least expected loss: a soft scene looks like a soft lens, and too wide is worse than too narrow."""
    sharpening: float
    likeliest_width: float


def evidence(fused: np.ndarray, burst: Burst) -> tuple[np.ndarray, np.ndarray]:
    """What the network reads: luma at twice the frames' size, free of units, and some facts about the burst."""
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
        *(2 * (1 - min(share, 1.5)) for share in noise.shares),
    )
    return ((grey - grey.mean()) / np.float32(unit))[None], np.array(facts, np.float32)


def read_lens(fused: np.ndarray, burst: Burst) -> Lens:
    """`fused` is (colours, rows, columns), solved without the shared blur."""
    planes, facts = evidence(fused, burst)
    if min(planes.shape[1:]) < _SMALLEST:
        return Lens(0.0, 0.0, 0.0)
    answers = [network("blur")(each, facts)[0] for each in (planes, turned_over(planes))]
    return Lens(*np.mean(answers, axis=0).tolist())
