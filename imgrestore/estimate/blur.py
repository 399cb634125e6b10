"""The blur of one picture: none, Gaussian, defocus or camera shake. In doubt, the narrower answer."""

import math
from functools import cache

import numpy as np

from ..model import psf
from ..model.operators import transfer
from ..model.psf import Psf
from .edges import measure_edges
from .shake import cartoon_cost, shake_kernel
from .statistics import busiest_area, least_squares

_SHARP = 0.7
"""Photographs with no blur to speak of measure variances up to about this."""
_SMALLEST, _EDGE_REGION, _FINEST_PROBE = 48, 640, 0.7
_DROWNED = 1.2
"""Where noise forces a wider probe than this, only a blur that shows in every direction is believed."""


def _beyond_doubt(variance: float, doubt: float) -> float:
    return float(np.interp(variance, [doubt, 1.5 * doubt, 1000], [0, 1.3 * doubt, 900]))


def _likeness(kernel: np.ndarray, other: Psf) -> float:
    """The greatest correlation of two kernels, however they are placed."""
    size = [len(kernel) + len(other.kernel)] * 2
    overlaps = np.fft.irfft2(
        np.fft.rfft2(kernel, size, (0, 1)) * np.fft.rfft2(other.kernel, size, (0, 1)), size, (0, 1)
    )
    return float(overlaps.max() / (np.linalg.norm(kernel) * np.linalg.norm(other.kernel)))


def _is_round(shake: Psf, variance: float) -> bool:
    """Whether it spreads alike in all directions, and no further than the edges say."""
    places = np.indices(shake.kernel.shape).reshape(2, -1)
    least, greatest = np.linalg.eigvalsh(np.cov(places, aweights=shake.kernel.ravel(), bias=True)) + 0.3
    return bool(greatest < 1.8 * least and shake.width**2 < 1.5 * (variance + 0.3))


def _best_explanation(region: np.ndarray, noise: float, side: int, gaussian: Psf, variance: float) -> Psf:
    """A formula, which has no errors of its own, unless the free form explains the picture clearly better."""

    @cache
    def cost(blur: Psf) -> float:
        whole = cartoon_cost(region, blur.kernel, noise, side // 2)
        # Correlated noise adds less than its strength suggests.
        return max(whole - noise**2, 0.3 * whole, 1e-9)

    shake = psf.from_array(shake_kernel(region, side, noise), "shake")
    if shake.width < 0.9:
        return gaussian
    if _is_round(shake, variance):
        likest = max(np.arange(1.5, side / 2, 0.25), key=lambda radius: _likeness(shake.kernel, psf.disk(radius)))
        disk = min((psf.disk(likest + step) for step in (-0.25, 0, 0.25)), key=cost)
        formula = disk if cost(disk) < 0.985 * cost(gaussian) else gaussian
        if cost(formula) < 1.08 * cost(shake):
            return formula
    # Deblurred texture costs edges, so a true kernel may cost a little more than none. A small region must prove more.
    tolerated = 1.1 if min(region.shape) >= 200 else 1.0
    return shake if shake.width > 1.1 and cost(shake) < tolerated * cost(psf.NONE) else gaussian


def picture_blur(grey: np.ndarray, noise: float) -> Psf:
    """`grey` spans about 0..1. Only its most informative region is read."""
    if min(grey.shape) < _SMALLEST:
        return psf.NONE
    edges, probe = measure_edges(grey[busiest_area(grey, _EDGE_REGION)], noise, _FINEST_PROBE)
    variance, doubt = edges.blur_variance(), _SHARP * (probe / _FINEST_PROBE) ** 2
    if variance is None:
        return psf.NONE
    gaussian = psf.gaussian_of_width(math.sqrt(_beyond_doubt(variance, doubt)))
    # A streak leaves the edges along it sharp, but blurs those of most directions, or of one by far.
    directions = edges.by_direction()
    in_most = directions[-1] >= 1.4 * doubt and directions[3] >= 1.1 * doubt
    if not (in_most or 2.5 * doubt < directions[-1] < math.inf) or (probe > _DROWNED and variance < doubt):
        return gaussian
    side = (
        min(
            int(np.clip(8 * math.sqrt(max(variance, 0)), 31 if max(grey.shape) < 1000 else 45, 75)),
            min(grey.shape) // 5,
        )
        | 1
    )
    region = grey[busiest_area(grey, 8 * side + 40)]
    low, high = np.quantile(region, [0.001, 0.999]).tolist()
    return _best_explanation((region - low) / (high - low or 1), noise / (high - low or 1), side, gaussian, variance)


def unexplained(grey: np.ndarray, blur: Psf) -> float:
    """The deviation of what is left at the frequencies that the blur should have erased.

    That is the noise if the blur is exact, and more if it is not. Zero if the blur erases too little to tell.
    """
    region = grey[busiest_area(grey, 384)]
    if min(region.shape) < max(_SMALLEST, 3 * len(blur.kernel)):
        return 0.0
    window = np.outer(*map(np.hanning, region.shape))
    seen = np.abs(np.fft.rfft2((region - region.mean()) * window)) ** 2 / np.square(window).sum()
    # The window leaks power into the blur's zeros; the expected spectrum must leak alike.
    leak = np.fft.irfft2(np.abs(np.fft.rfft2(window)) ** 2, region.shape) / np.square(window).sum()
    passed = np.fft.rfft2(np.fft.irfft2(np.abs(transfer(blur.kernel, region.shape)) ** 2, region.shape) * leak).real
    frequency = np.hypot(np.fft.fftfreq(region.shape[0])[:, None], np.fft.rfftfreq(region.shape[1]))
    bands = [(frequency > low) & (frequency < high) for low, high in ((0.06, 0.25), (0.1, 0.35))]
    telling = [band for band in bands if np.quantile(passed[band], 0.05) < 0.02]
    return max(
        (_floor(seen[band], np.maximum(passed[band], 0) / frequency[band] ** 2.5) for band in telling), default=0.0
    )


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
