"""Tests of a kernel against a picture's spectrum, which must be nearly empty where the kernel's gain is zero."""

import math

import numpy as np

from ...core.statistics import least_squares
from ...model.operators import fast_length, irfft2, otf, rfft2
from ...model.psf import Psf
from ...resample.filters import gaussian, gradients
from ..texture import busiest_area

REGION_STEP, _REGION = 8, 5.0
"""In pixels: the distance between two regions, and the sigma of each."""
SMALLEST_SIDE = 48
"""In pixels: a smaller picture says too little of its blur."""
_ERASED = 0.1
"""A blur has erased the frequencies at which its gain is below this."""
_OVER_FLOOR, _LEAK = 2.0, 0.01
"""The power that may remain there: this multiple of the median region's, plus this share of the squared gradient."""


def squared_slopes(plane: np.ndarray) -> np.ndarray:
    across, down = gradients(gaussian(plane, 0.7))
    return np.square(across, out=across) + np.square(down, out=down)


def unerased(grey: np.ndarray, slopes: np.ndarray, kernel: np.ndarray, noise: float) -> np.ndarray:
    """For each region: its power at the frequencies that a kernel erases, over what noise and the kernel's errors
    explain. Far above one, the region is sharper than the kernel allows. `slopes` is `squared_slopes(grey)`.
    """
    rim = len(kernel) // 2 + 4
    shape = tuple(fast_length(size + 2 * rim) for size in grey.shape)
    padded = np.pad(
        grey, [(rim, length - size - rim) for size, length in zip(grey.shape, shape, strict=True)], "reflect"
    )
    erased = np.square(_ERASED**2 / (np.abs(otf(kernel, shape)) ** 2 + np.float32(_ERASED**2)))
    left, power = irfft2(rfft2(padded) * erased, shape)[rim:, rim:], np.zeros(grey.shape, np.float32)
    # At the border, mirroring has turned the blur over.
    inner = tuple(slice(rim // 2, size - rim // 2) for size in grey.shape)
    power[inner] = np.square(left[inner])
    power, usual = (gaussian(each, _REGION, REGION_STEP) for each in (power, slopes))
    floor = max(float(np.median(power)), noise**2 * float(np.square(erased).mean()), 1e-9)
    return power / (_OVER_FLOOR * floor + _LEAK * usual)


def _powers(region: np.ndarray, blur: Psf) -> tuple[np.ndarray, np.ndarray]:
    """Half spectra: the region's power, and the share of a scene's that the blur passes."""
    window = np.outer(*map(np.hanning, region.shape))
    seen = np.abs(np.fft.rfft2((region - region.mean()) * window)) ** 2 / np.square(window).sum()
    # The window leaks power into the blur's zeros; the expected spectrum must leak alike.
    leak = np.fft.irfft2(np.abs(np.fft.rfft2(window)) ** 2, region.shape) / np.square(window).sum()
    passed = np.fft.rfft2(np.fft.irfft2(np.abs(otf(blur.kernel, region.shape)) ** 2, region.shape) * leak).real
    return seen, np.maximum(passed, 0)


def unexplained(grey: np.ndarray, blur: Psf) -> float:
    """The deviation of what is left at the frequencies that the blur should have erased.

    That is the noise if the blur is exact, and more if it is not. Zero if the blur erases too little to tell.
    """
    region = grey[busiest_area(grey, 384)]
    if min(region.shape) < max(SMALLEST_SIDE, 3 * len(blur.kernel)):
        return 0.0
    seen, passed = _powers(region, blur)
    frequency = np.hypot(np.fft.rfftfreq(region.shape[1]), np.fft.fftfreq(len(region))[:, None])
    bands = [(frequency > low) & (frequency < high) for low, high in ((0.06, 0.25), (0.1, 0.35))]
    with_zeros = [band for band in bands if np.quantile(passed[band], 0.05) < 0.02]
    return max((_floor(seen[band], passed[band] / frequency[band] ** 2.5) for band in with_zeros), default=0.0)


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
