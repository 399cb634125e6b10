"""Cameras drawn at random: their blur, noise and sharpening. Deviations are in levels, of which white has 255."""

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from .. import psf
from ..mosaic import PATTERNS
from ..psf import Psf
from .analogue import Grain
from .optics import ToLight, ToneCurve
from .processing import Demosaic, LowPass, ReduceNoise, Saturate, Sharpen
from .sensor import Clip, Mosaic, PhotonNoise, WhiteNoise
from .steps import NoiseOf, Step, sometimes

Choice = TypeVar("Choice")
LEVEL = 1 / 255


def log_uniform(random: Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def pick(random: Generator, shares: Mapping[Choice, float]) -> Choice:
    """One of the keys, each with a probability in proportion to its value."""
    return list(shares)[random.choice(len(shares), p=np.array(list(shares.values())) / sum(shares.values()))]


def random_defocus(random: Generator, widest: float) -> Psf:
    """A disc with a soft rim, of up to that radius."""
    radius = log_uniform(random, 0.8, widest)
    return psf.combined(psf.disk(radius), psf.gaussian(0.3 + 0.08 * radius), "lens")


def random_shake(random: Generator, longest: float) -> Psf:
    """A hand's path or a straight streak, often through a soft lens."""
    length = log_uniform(random, 3, longest)
    path = psf.shake(length, random) if random.random() < 0.65 else psf.motion(length, random.uniform(0, 180))
    return psf.combined(path, psf.gaussian(random.integers(2) * random.uniform(0.4, min(1.4, length / 5))), "shake")


def _resampling(random: Generator) -> list[Step]:
    """What interpolation does to noise: it takes the finest grain, and may lift the next."""
    down, across = random.uniform(0.2, 0.45) * random.lognormal(0, 0.1, 2)
    return [Sharpen(random.uniform(0, 1.2) ** 2), LowPass((down, across), random.uniform(3, 10))]


def white_noise(random: Generator, colours: int, most: float = 60) -> Step:
    """Gaussian noise of up to `most` levels. Some has been resampled, and some differs from colour to colour."""
    deviation = log_uniform(random, 0.7, most) if random.random() < 0.5 else random.uniform(most / 12, most / 1.5)
    gains = np.exp(random.normal(0, 0.5, colours) * (random.random() < 0.15))
    return NoiseOf((WhiteNoise(tuple(gains)), *sometimes(random, 0.2, *_resampling(random))), deviation * LEVEL)


def _colour_sensor(random: Generator, colours: int, photons: float) -> list[Step]:
    """From sRGB values to those of a noisy sensor, demosaiced and developed. White balance amplifies red and blue."""
    balance = np.array([random.uniform(1.2, 2.5), 1, random.uniform(1.2, 2.8)][-colours:])
    readout = math.sqrt(log_uniform(random, 0.001, 0.05) / photons)
    steps = [ToLight(), PhotonNoise(tuple(photons / balance)), WhiteNoise(tuple(readout * balance))]
    if colours == 3:
        pattern = PATTERNS[random.integers(4)]
        steps += [Mosaic(pattern), Demosaic(pattern, random.random() < 0.55), Saturate(random.uniform(1, 1.9))]
    return [*steps, Clip(), ToneCurve(random.integers(2) * random.random())]


def raw_noise(random: Generator, colours: int) -> Step:
    """A small sensor's noise, developed with no noise reduction. The curve and the clipping bias its mean."""
    return NoiseOf(tuple(_colour_sensor(random, colours, log_uniform(random, 70, 10000))))


def camera_noise(random: Generator, colours: int, most: float = 11) -> Step:
    """What a camera's own noise reduction and sharpening leave of its sensor's noise: up to `most` levels."""
    luma, chroma, edge = (log_uniform(random, *each) for each in ((0.04, 0.8), (0.004, 0.3), (0.02, 0.3)))
    steps = _colour_sensor(random, colours, log_uniform(random, 400, 60000))
    steps += sometimes(random, 0.88, ReduceNoise(luma, chroma, random.uniform(1.3, 2.5), edge))
    steps += sometimes(random, 0.55, Sharpen(random.uniform(0.2, 1.1), random.uniform(0.6, 1.6)))
    return NoiseOf(tuple(steps), log_uniform(random, 1, most) * LEVEL)


def detector_noise(random: Generator, colours: int) -> Step:
    """A microscope's or a telescope's detector, which counts few photons and adds some noise of its own."""
    photons = log_uniform(random, 3, 600)
    readout = sometimes(random, 0.5, WhiteNoise(log_uniform(random, 0.1, 8) / photons))
    return NoiseOf((PhotonNoise(photons), *readout, *sometimes(random, 0.4, *_resampling(random))))


def grain(random: Generator, colours: int, most: float = 14) -> Step:
    """Film's grain, or what is left of any noise in a picture that has been reduced: up to `most` levels."""
    chroma = log_uniform(random, 0.3, 2) * (random.random() < 0.5)
    return Grain(log_uniform(random, 0.7, most) * LEVEL, random.uniform(0.1, 1), chroma, random.uniform(-0.4, 0.5))


def sharpening(random: Generator, amount: float, radius: float) -> list[Step]:
    """One camera's way of sharpening by about that amount."""
    kind = pick(random, {"limited": 0.75, "ringing": 0.17, "in light": 0.08})
    if kind == "in light":
        # Older video cameras sharpen before the tone curve, so their dark halos are deep, and often black.
        return [ToLight(), Sharpen(amount, radius), Clip(), ToneCurve()]
    if kind == "ringing":
        low_pass = LowPass((random.uniform(0.3, 0.5),) * 2, random.uniform(4, 12))
        return [Sharpen(amount, radius, dark=random.uniform(0.2, 1.1)), low_pass]
    threshold = log_uniform(random, 1, 5) * LEVEL * (random.random() < 0.4)
    limit = log_uniform(random, 20, 200) * LEVEL if random.random() < 0.6 else None
    return [Sharpen(amount, radius, threshold, limit, random.lognormal(0, 0.25))]
