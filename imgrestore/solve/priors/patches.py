"""A non-local denoiser based on BM3D (Dabov, Foi, Katkovnik and Egiazarian, 2007).

Similar 8x8 patches are stacked into groups, and each group's 3-D transform is shrunk: first by a hard threshold, and
then by Wiener gains computed from the first result. Colour is filtered as luma and chroma, with the groups that block
matching finds in luma.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._native import loops
from ...core.colour import dct_basis, from_opponent, to_opponent
from ...core.parallel import run_all, spans

PATCH = 8
"""A patch's side, in pixels."""
THRESHOLD = 2.7
"""The first stage's hard threshold, in standard deviations of the noise."""
_MIN_SHAPE = (PATCH, 39)
"""Smaller planes are padded to these (rows, columns), because the compiled loops search 32 columns at once."""
_BAND_ROWS = 160
"""The greatest height, in pixels, of the band of reference patches that one task processes."""


class _Band(NamedTuple):
    """The groups whose reference patches lie in one band of rows."""

    rows: slice
    offsets: np.ndarray
    """(groups, patches): the flat index of each patch's corner, counted from the start of `rows`."""
    sizes: np.ndarray
    """The number of patches that each group uses, which is a power of two."""


@cache
def _window() -> np.ndarray:
    taper = np.kaiser(PATCH, 2.0)
    return np.outer(taper, taper)


@cache
def wavelet_basis() -> np.ndarray:
    """Return the matrix of a three-level periodic biorthogonal 1.5 wavelet transform: unit rows, coarsest first."""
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
    padding = [(0, max(0, minimum - size)) for minimum, size in zip(_MIN_SHAPE, planes.shape[1:], strict=True)]
    return (
        np.pad(planes, [(0, 0), *padding], "symmetric")
        if any(after for _, after in padding)
        else np.ascontiguousarray(planes)
    )


def _reference_positions(size: int, step: int, phase: int) -> np.ndarray:
    return np.unique(np.r_[0, np.arange(phase % step, size - PATCH, step), size - PATCH]).astype(np.int32)


class Groups:
    """Groups of similar patches in `guide`. Block matching is the costly step, so the groups can be reused.

    Reference patches lie `step` pixels apart, on a grid that is offset by `phase`. Each group holds up to `size`
    patches from within `radius` pixels.
    """

    def __init__(self, guide: np.ndarray, *, size: int = 16, step: int = 3, radius: int = 16, phase: int = 0) -> None:
        plane = _padded(guide.mean(axis=0, keepdims=True))[0]
        rows, cols = (_reference_positions(length, step, phase) for length in plane.shape)

        def match(part: slice) -> _Band:
            searched_rows = slice(max(0, rows[part][0] - radius), min(len(plane), rows[part][-1] + radius + PATCH))
            references = ((rows[part, None] - searched_rows.start) * plane.shape[1] + cols).ravel().astype(np.int32)
            offsets, distances = (
                np.empty((len(references), size), np.int32),
                np.empty((len(references), size), np.float32),
            )
            loops.match_patches(plane[searched_rows], references, radius, offsets, distances)
            last_indices = 2 ** np.arange(1, size.bit_length()) - 1
            doublings = np.isfinite(distances[:, last_indices]).sum(axis=1)
            return _Band(searched_rows, offsets, (1 << doublings).astype(np.int32))

        self._bands = run_all(match, spans(len(rows), min(_BAND_ROWS // step, (len(rows) + 1) // 2)))

    def shrink(
        self, noisy: np.ndarray, noise: float | np.ndarray, pilot: np.ndarray | None = None, *, wavelets: bool = False
    ) -> np.ndarray:
        """Denoise by hard thresholding or, if a cleaner `pilot` estimate is given, by the Wiener gains that it implies.

        `noise` is one standard deviation, or one for each 8x8 DCT coefficient of each luma-chroma plane.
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
    """Denoise (colours, rows, columns) by both stages: hard thresholding, and then Wiener filtering."""
    # The first stage uses another transform if it can, so that the second does not reinforce its errors.
    white = np.ndim(noise) == 0 or bool((np.ptp(noise, axis=(1, 2)) == 0).all())
    basic = Groups(noisy).shrink(noisy, noise, wavelets=white)
    return Groups(basic, size=32, phase=1).shrink(noisy, 0.9 * noise, basic)
