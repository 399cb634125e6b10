"""An approximate inverse of a convolution, which lets conjugate gradients converge in a few steps."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..model.operators import fast_length, plane_of, spectrum_of
from ..resample.bands import Band, apply_bands

Spectrum = Callable[[tuple[int, ...]], np.ndarray]
"""Gives a symmetric convolution's half spectrum for planes of any shape."""
_GRID, _TOLERANCE = 96, 0.4
_SIZES = ((1, 4), (2, 5), (2, 8), (3, 8), (3, 12))
"""Numbers of separable terms and their radii, cheapest first."""


def _inverse(spectrum: Spectrum, shape: tuple[int, ...]) -> np.ndarray:
    curvature = np.broadcast_to(spectrum(shape), (shape[0], shape[1] // 2 + 1))
    return (1 / (curvature + 1e-6 * curvature.max())).astype(np.float32)


@lru_cache(maxsize=16)
def _separable_terms(gains: bytes) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """A few short, even, separable filters whose sum has nearly this gain everywhere, if there are such.

    The gain comes as bytes, so that a picture's tiles share one answer.
    """
    gain = np.frombuffer(gains, np.float32).reshape(_GRID, -1)
    kernel = np.fft.fftshift(np.fft.irfft2(gain))
    kernel = (kernel + np.roll(kernel[::-1], 1, axis=0)) / 2
    for rank, radius in _SIZES:
        offsets = np.arange(-radius, radius + 1)
        left, sizes, right = np.linalg.svd(kernel[np.ix_(offsets + _GRID // 2, offsets + _GRID // 2)])
        down, across = (left * sizes)[:, :rank], right[:rank]
        cosines = np.cos(2 * np.pi * np.outer(np.arange(_GRID), offsets) / _GRID)
        if np.abs(cosines @ down @ across @ cosines[: gain.shape[1]].T / gain - 1).max() < _TOLERANCE:
            return list(zip(down.T, across, strict=True))
    return None


def preconditioner(spectrum: Spectrum, shape: tuple[int, ...]) -> Callable[[np.ndarray], np.ndarray]:
    """Short filters where they serve, being several times cheaper than the FFT; else the FFT."""
    terms = _separable_terms(_inverse(spectrum, (_GRID, _GRID)).tobytes())
    if terms is None:
        padded = tuple(map(fast_length, shape))
        gain = _inverse(spectrum, padded)
        return lambda scene: plane_of(spectrum_of(scene, padded) * gain, padded)[:, : shape[0], : shape[1]].copy()
    bands = [(Band.filter(down, shape[0]), Band.filter(across, shape[1])) for down, across in terms]

    def apply(scene: np.ndarray) -> np.ndarray:
        result = np.empty_like(scene)
        for plane, target in zip(scene, result, strict=True):
            for index, pair in enumerate(bands):
                apply_bands(plane, *pair, target, accumulate=index > 0)
        return result

    return apply
