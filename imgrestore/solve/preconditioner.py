"""A preconditioner for conjugate gradients: the approximate inverse of a convolution."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..model.operators import fast_length, irfft2, rfft2
from ..resample.bands import Band, apply_bands

Spectrum = Callable[[tuple[int, ...]], np.ndarray]
"""A function from a plane's shape to a symmetric convolution's transfer function, as a real FFT's half spectrum."""
_FREQUENCY_GRID = 64
"""The number of frequencies along each axis at which short filters are fitted."""
_RANKS_AND_RADII = ((1, 4), (2, 5), (2, 8), (3, 8), (3, 12))
"""The filters to try, cheapest first: the number of separable terms, and their radius in pixels."""


def _inverse(spectrum: Spectrum, shape: tuple[int, ...]) -> np.ndarray:
    eigenvalues = np.broadcast_to(spectrum(shape), (shape[0], shape[1] // 2 + 1))
    return (1 / (eigenvalues + 1e-6 * eigenvalues.max())).astype(np.float32)


def _fit_separable(
    response: np.ndarray, rows: np.ndarray, cols: np.ndarray, rank: int
) -> tuple[np.ndarray, np.ndarray]:
    """Fit `rank` separable terms to a frequency response, minimising the relative error by alternating least squares.

    `rows` and `cols` are the cosine bases of the two axes. Returns the vertical and the horizontal coefficients.
    """

    def solve_other_axis(fixed: np.ndarray, cosines: np.ndarray, response: np.ndarray) -> np.ndarray:
        design = (np.einsum("ik,jn->ijkn", fixed, cosines) / response[..., None, None]).reshape(response.size, -1)
        return np.linalg.lstsq(design.T @ design, design.sum(axis=0))[0].reshape(rank, -1)

    across = np.linalg.lstsq(cols, np.linalg.svd(response)[2][:rank].T)[0].T
    for _ in range(3):
        down = solve_other_axis(cols @ across.T, rows, response.T)
        across = solve_other_axis(rows @ down.T, cols, response)
    return down, across


@lru_cache(maxsize=16)
def _separable_terms(response_bytes: bytes, tolerance: float) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """Return the (vertical, horizontal) taps of short symmetric filters whose sum has the given frequency response.

    Returns None if no candidate's relative error is below `tolerance` at every frequency. The response is passed as
    bytes to make it hashable, so that all tiles of a picture share one cached fit.
    """
    response = np.frombuffer(response_bytes, np.float32).reshape(_FREQUENCY_GRID, -1)
    for rank, radius in _RANKS_AND_RADII:
        tap_distances = np.abs(np.arange(-radius, radius + 1))
        cosines = np.cos(2 * np.pi * np.outer(np.arange(_FREQUENCY_GRID), np.arange(radius + 1)) / _FREQUENCY_GRID)
        cosines[:, 1:] *= 2
        down, across = _fit_separable(response, cosines, cosines[: response.shape[1]], rank)
        if np.abs(cosines @ down.T @ across @ cosines[: response.shape[1]].T / response - 1).max() < tolerance:
            return list(zip(down[:, tap_distances], across[:, tap_distances], strict=True))
    return None


def preconditioner(spectrum: Spectrum, shape: tuple[int, ...], tolerance: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return `M^-1 = F^-1 diag(1 / spectrum) F` as a function of (colours, rows, columns); `F` is the 2-D DFT.

    Short separable filters are several times cheaper than the FFT, and are used if their relative error is below
    `tolerance`. `shape` is (rows, columns).
    """
    terms = _separable_terms(_inverse(spectrum, (_FREQUENCY_GRID, _FREQUENCY_GRID)).tobytes(), tolerance)
    if terms is None:
        padded = tuple(map(fast_length, shape))
        response = _inverse(spectrum, padded)
        return lambda scene: irfft2(rfft2(scene, padded) * response, padded)[:, : shape[0], : shape[1]].copy()
    bands = [(Band.filter(down, shape[0]), Band.filter(across, shape[1])) for down, across in terms]

    def apply(scene: np.ndarray) -> np.ndarray:
        result = np.empty_like(scene)
        for plane, target in zip(scene, result, strict=True):
            for index, pair in enumerate(bands):
                apply_bands(plane, *pair, target, accumulate=index > 0)
        return result

    return apply
