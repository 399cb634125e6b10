"""The blur of one picture: none, Gaussian, defocus or camera shake. In doubt, the narrower answer."""

import math
from functools import cache

import numpy as np

from ...model import psf
from ...model.psf import Psf
from ..texture import busiest_area
from .edges import measure_edges
from .imprint import imprint
from .shake import l0_cost, polished, shake_kernel

_SHARP = 0.7
"""Photographs with no blur to speak of measure variances up to about this."""
_SMALLEST, _EDGE_REGION, _FINEST_PROBE = 48, 640, 0.7
_DROWNED = 1.2
"""Where noise forces a wider probe than this, only a blur that shows in every direction is believed."""
_CLEAR_IMPRINT = 0.2
"""A textured scene may cost more under its true kernel; the kernel's dips in the spectrum then prove it."""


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
        whole = l0_cost(region, blur.kernel, noise, side // 2)
        # Correlated noise adds less than its strength suggests.
        return max(whole - noise**2, 0.3 * whole, 1e-9)

    kernel = shake_kernel(region, side, noise)
    shake = psf.from_array(kernel, "shake")
    if shake.width < 0.9:
        return gaussian
    if _is_round(shake, variance):
        likest = max(np.arange(1.5, side / 2, 0.25), key=lambda radius: _likeness(shake.kernel, psf.disk(radius)))
        disk = min((psf.disk(likest + step) for step in (-0.25, 0, 0.25)), key=cost)
        formula = disk if cost(disk) < 0.985 * cost(gaussian) else gaussian
        if cost(formula) < 1.08 * cost(shake):
            return formula
    # Deblurred texture costs edges, so a true kernel may cost a little more than none. A small region must prove more.
    is_large = min(region.shape) >= 200
    is_cheap = cost(shake) < (1.1 if is_large else 1.0) * cost(psf.NONE)
    if shake.width > 1.1 and (is_cheap or (is_large and imprint(region, shake) > _CLEAR_IMPRINT)):
        return psf.from_array(polished(region, kernel, noise), "shake")
    return gaussian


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
