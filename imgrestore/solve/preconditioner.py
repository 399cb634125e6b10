"""An approximate inverse of a convolution, which lets conjugate gradients converge in a few steps."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..model.operators import fast_length, irfft2, rfft2
from ..resample.bands import Band, apply_bands

Spectrum = Callable[[tuple[int, ...]], np.ndarray]
"""Gives a symmetric convolution's half spectrum for planes of any shape."""
_GRID = 64
_SIZES = ((1, 4), (2, 5), (2, 8), (3, 8), (3, 12))
"""Numbers of separable terms and their radii, cheapest first."""


def _inverse(spectrum: Spectrum, shape: tuple[int, ...]) -> np.ndarray:
    curvature = np.broadcast_to(spectrum(shape), (shape[0], shape[1] // 2 + 1))
    return (1 / (curvature + 1e-6 * curvature.max())).astype(np.float32)


def _fitted(gain: np.ndarray, rows: np.ndarray, cols: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The factors, in the waves along each axis, with the least relative error; by alternating least squares."""

    def partner(known: np.ndarray, waves: np.ndarray, gain: np.ndarray) -> np.ndarray:
        design = (np.einsum("ik,jn->ijkn", known, waves) / gain[..., None, None]).reshape(gain.size, -1)
        return np.linalg.lstsq(design.T @ design, design.sum(axis=0))[0].reshape(rank, -1)

    across = np.linalg.lstsq(cols, np.linalg.svd(gain)[2][:rank].T)[0].T
    for _ in range(3):
        down = partner(cols @ across.T, rows, gain.T)
        across = partner(rows @ down.T, cols, gain)
    return down, across


@lru_cache(maxsize=16)
def _separable_terms(gains: bytes, tolerance: float) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """A few short, even, separable filters whose sum has nearly this gain everywhere, if there are such.

    The gain comes as bytes, so that a picture's tiles share one answer.
    """
    gain = np.frombuffer(gains, np.float32).reshape(_GRID, -1)
    for rank, radius in _SIZES:
        folded = np.abs(np.arange(-radius, radius + 1))
        waves = np.cos(2 * np.pi * np.outer(np.arange(_GRID), np.arange(radius + 1)) / _GRID)
        waves[:, 1:] *= 2
        down, across = _fitted(gain, waves, waves[: gain.shape[1]], rank)
        if np.abs(waves @ down.T @ across @ waves[: gain.shape[1]].T / gain - 1).max() < tolerance:
            return list(zip(down[:, folded], across[:, folded], strict=True))
    return None


def preconditioner(spectrum: Spectrum, shape: tuple[int, ...], tolerance: float) -> Callable[[np.ndarray], np.ndarray]:
    """`M^-1 = F^-1 diag(1 / spectrum) F`, for (colours, rows, columns).

    By short filters if they err by less than a share `tolerance`, being several times cheaper; else by the FFT.
    """
    terms = _separable_terms(_inverse(spectrum, (_GRID, _GRID)).tobytes(), tolerance)
    if terms is None:
        padded = tuple(map(fast_length, shape))
        gain = _inverse(spectrum, padded)
        return lambda scene: irfft2(rfft2(scene, padded) * gain, padded)[:, : shape[0], : shape[1]].copy()
    bands = [(Band.filter(down, shape[0]), Band.filter(across, shape[1])) for down, across in terms]

    def apply(scene: np.ndarray) -> np.ndarray:
        result = np.empty_like(scene)
        for plane, target in zip(scene, result, strict=True):
            for index, pair in enumerate(bands):
                apply_bands(plane, *pair, target, accumulate=index > 0)
        return result

    return apply
