"""Steps in the sensor: the colour filter, noise, bad pixels, clipping and quantisation."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..mosaic import mosaic
from .steps import Step

_MOST_COUNTED = 1e6
"""Above this many photons, a normal distribution stands in for Poisson's, which overflows."""


@dataclass(frozen=True)
class Mosaic(Step):
    """Keeps one of three colours at each pixel."""

    pattern: str

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        return mosaic(frame, self.pattern)[..., None]


@dataclass(frozen=True)
class PhotonNoise(Step):
    """Poisson noise. `photons` is the count at white, for all colours or for each."""

    photons: float | tuple[float, ...]
    is_noise = True

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        expected = np.maximum(frame, 0, dtype=float) * self.photons
        if expected.max() > _MOST_COUNTED:
            counts = expected + np.sqrt(expected) * random.standard_normal(frame.shape)
        else:
            counts = random.poisson(expected).astype(float)
        return (counts / self.photons + np.minimum(frame, 0)).astype(frame.dtype)


@dataclass(frozen=True)
class WhiteNoise(Step):
    """Gaussian noise. `deviation` is for all colours or for each."""

    deviation: float | tuple[float, ...]
    is_noise = True

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        return (frame + random.standard_normal(frame.shape) * self.deviation).astype(frame.dtype)


@dataclass(frozen=True)
class Impulses(Step):
    """Sets a share of the pixels to black or white."""

    share: float
    black: float = 0.0

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        result, hit = frame.copy(), random.random(frame.shape[:2]) < self.share
        result[hit] = random.choice([self.black, 1], (int(hit.sum()), 1))
        return result


@dataclass(frozen=True)
class Clip(Step):
    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        return frame.clip(0, 1)


@dataclass(frozen=True)
class Quantise(Step):
    """Clips, and rounds to `2**bits` levels."""

    bits: int = 8
    black: float = 0.0

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        step = (1 - self.black) / (2**self.bits - 1)
        return self.black + step * np.rint((frame.clip(self.black, 1) - self.black) / step)
