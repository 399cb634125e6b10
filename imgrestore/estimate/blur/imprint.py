"""What a blur leaves in a picture's spectrum: dips, at the frequencies that it all but erases."""

import math

import numpy as np

from ...core.statistics import least_squares
from ...model.operators import transfer
from ...model.psf import Psf
from ..texture import busiest_area

_SMALLEST, _DEEPEST = 48, 0.003


def _powers(region: np.ndarray, blur: Psf) -> tuple[np.ndarray, np.ndarray]:
    """Half spectra: the region's power, and the share of a scene's that the blur passes."""
    window = np.outer(*map(np.hanning, region.shape))
    seen = np.abs(np.fft.rfft2((region - region.mean()) * window)) ** 2 / np.square(window).sum()
    # The window leaks power into the blur's zeros; the expected spectrum must leak alike.
    leak = np.fft.irfft2(np.abs(np.fft.rfft2(window)) ** 2, region.shape) / np.square(window).sum()
    passed = np.fft.rfft2(np.fft.irfft2(np.abs(transfer(blur.kernel, region.shape)) ** 2, region.shape) * leak).real
    return seen, np.maximum(passed, 0)


def _frequencies(shape: tuple[int, ...]) -> np.ndarray:
    """Across, and down as the imaginary part."""
    return np.fft.rfftfreq(shape[1]) + 1j * np.fft.fftfreq(shape[0])[:, None]


def imprint(region: np.ndarray, blur: Psf) -> float:
    """The correlation of the region's log spectrum with the blur's, leaving aside the broad slopes that scenes have."""
    frequencies = _frequencies(region.shape)
    band = (np.abs(frequencies) > 0.02) & (np.abs(frequencies) < 0.25)
    radius, angle = np.abs(frequencies[band]), np.angle(frequencies[band])
    waves = [np.ones_like(angle), *(wave(turns * angle) for turns in (2, 4) for wave in (np.cos, np.sin))]
    slopes = np.array([wave * np.log(10 * radius) ** power for wave in waves for power in range(3)])
    seen, passed = (each[band] for each in _powers(region, blur))
    logs = np.log(seen + 1e-12), np.log(passed + _DEEPEST)
    first, second = ((each - least_squares(slopes, each, 1 / radius) @ slopes) / np.sqrt(radius) for each in logs)
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-9))


def unexplained(grey: np.ndarray, blur: Psf) -> float:
    """The deviation of what is left at the frequencies that the blur should have erased.

    That is the noise if the blur is exact, and more if it is not. Zero if the blur erases too little to tell.
    """
    region = grey[busiest_area(grey, 384)]
    if min(region.shape) < max(_SMALLEST, 3 * len(blur.kernel)):
        return 0.0
    (seen, passed), frequency = _powers(region, blur), np.abs(_frequencies(region.shape))
    bands = [(frequency > low) & (frequency < high) for low, high in ((0.06, 0.25), (0.1, 0.35))]
    telling = [band for band in bands if np.quantile(passed[band], 0.05) < 0.02]
    return max((_floor(seen[band], passed[band] / frequency[band] ** 2.5) for band in telling), default=0.0)


def _floor(seen: np.ndarray, expected: np.ndarray) -> float:
    """The square root of b in the likeliest fit of `a * expected + b` to a periodogram."""
    gain, floor = seen.mean() / expected.mean(), np.quantile(seen, 0.2) + 1e-20
    for _ in range(12):
        fitted = (
            least_squares(np.array([expected, np.ones_like(seen)]), seen / floor, (gain / floor * expected + 1) ** -2)
            * floor
        )
        gain, floor = max(fitted[0], 0.3 * gain), max(fitted[1], 0.3 * floor)
    return math.sqrt(floor)
