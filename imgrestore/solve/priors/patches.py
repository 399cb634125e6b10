"""A non-local denoiser after the idea of BM3D (Dabov, Foi, Katkovnik and Egiazarian, 2007).

Similar 8x8 patches are stacked, and the stack's spectrum is shrunk: by a hard threshold first, then
by the Wiener gains that the first result implies. Colour is filtered as luma and chroma, in groups
found on luma.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._native import loops
from ...core.colour import dct_basis, from_opponent, to_opponent
from ...core.parallel import run_all, spans

PATCH, THRESHOLD = 8, 2.7
_SMALLEST = (PATCH, 39)
"""The loops search a window of 32 columns."""
_BAND_ROWS = 160


class _Band(NamedTuple):
    """The groups whose anchors lie in one band of rows; offsets count from the first row that they reach."""

    rows: slice
    offsets: np.ndarray
    sizes: np.ndarray


@cache
def _window() -> np.ndarray:
    taper = np.kaiser(PATCH, 2.0)
    return np.outer(taper, taper)


@cache
def wavelet_basis() -> np.ndarray:
    """Three periodic levels of the biorthogonal 1.5 wavelet, rows scaled to unit length, coarsest first."""
    smooth = np.eye(PATCH)
    details: list[np.ndarray] = []
    taps = np.array([3, -3, -22, 22, 128, 128, 22, -22, -3, 3])
    while len(smooth) > 1:
        details.insert(0, smooth[::2] - smooth[1::2])
        smooth = np.array(
            [taps @ smooth.take(range(n - 4, n + 6), axis=0, mode="wrap") for n in range(0, len(smooth), 2)]
        )
    basis = np.vstack([smooth, *details])
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def _padded(planes: np.ndarray) -> np.ndarray:
    short = [(0, max(0, least - size)) for least, size in zip(_SMALLEST, planes.shape[1:], strict=True)]
    return (
        np.pad(planes, [(0, 0), *short], "symmetric")
        if any(after for _, after in short)
        else np.ascontiguousarray(planes)
    )


def _anchors(size: int, step: int, phase: int) -> np.ndarray:
    return np.unique(np.r_[0, np.arange(phase % step, size - PATCH, step), size - PATCH]).astype(np.int32)


class Groups:
    """Which patches of a scene resemble each other. Finding them is the costly part, so they can be reused."""

    def __init__(self, guide: np.ndarray, *, size: int = 16, step: int = 3, radius: int = 16, phase: int = 0) -> None:
        plane = _padded(guide.mean(axis=0, keepdims=True))[0]
        rows, cols = (_anchors(length, step, phase) for length in plane.shape)

        def match(part: slice) -> _Band:
            reached = slice(max(0, rows[part][0] - radius), min(len(plane), rows[part][-1] + radius + PATCH))
            anchors = ((rows[part, None] - reached.start) * plane.shape[1] + cols).ravel().astype(np.int32)
            offsets, distances = np.empty((len(anchors), size), np.int32), np.empty((len(anchors), size), np.float32)
            loops.match_patches(plane[reached], anchors, radius, offsets, distances)
            last_of_each = 2 ** np.arange(1, size.bit_length()) - 1
            doublings = np.isfinite(distances[:, last_of_each]).sum(axis=1)
            return _Band(reached, offsets, (1 << doublings).astype(np.int32))

        self._bands = run_all(match, spans(len(rows), min(_BAND_ROWS // step, (len(rows) + 1) // 2)))

    def shrink(
        self, noisy: np.ndarray, noise: float | np.ndarray, pilot: np.ndarray | None = None, *, wavelets: bool = False
    ) -> np.ndarray:
        """Threshold the groups' spectra or, given a cleaner `pilot`, apply its Wiener gains.

        `noise` is one deviation, or one for each 8x8 cosine of each luma-chroma plane.
        """
        planes = _padded(to_opponent(noisy))
        guides = None if pilot is None else _padded(to_opponent(pilot))
        deviations = np.broadcast_to(noise, (len(planes), PATCH, PATCH)) * (THRESHOLD if pilot is None else 1)
        basis = wavelet_basis() if wavelets else dct_basis(PATCH)
        inverse = np.linalg.inv(basis)

        def filter_band(band: _Band) -> np.ndarray:
            totals = np.zeros((2, *planes[:, band.rows].shape), np.float32)
            for index, plane in enumerate(planes):
                tables = np.array([basis, inverse, _window(), np.maximum(deviations[index], 1e-9)], np.float32)
                guide = None if guides is None else guides[index, band.rows]
                loops.filter_patches(plane[band.rows], guide, band.offsets, band.sizes, tables, *totals[:, index])
            return totals

        totals = np.zeros((2, *planes.shape), np.float32)
        for band, part in zip(self._bands, run_all(filter_band, self._bands), strict=True):
            totals[:, :, band.rows] += part
        rows, cols = noisy.shape[1:]
        return from_opponent(totals[0, :, :rows, :cols] / totals[1, :, :rows, :cols])


def denoise(noisy: np.ndarray, noise: float | np.ndarray) -> np.ndarray:
    """Both stages, on (colours, rows, columns)."""
    # Another transform in the first stage keeps its errors from being confirmed by the second.
    white = np.ndim(noise) == 0 or bool((np.ptp(noise, axis=(1, 2)) == 0).all())
    basic = Groups(noisy).shrink(noisy, noise, wavelets=white)
    return Groups(basic, size=32, phase=1).shrink(noisy, 0.9 * noise, basic)
