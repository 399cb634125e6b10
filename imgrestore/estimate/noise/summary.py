"""A survey's noise maps reduced to the solver's `Noise`: one deviation, a noise level function and a spectrum."""

import numpy as np

from ...core.statistics import root_mean_square
from ...learned.planes import cell_means
from ...learned.restorer import correction
from ...learned.tiles import CELL, tiles_of
from ...model.compression import corner_of
from ...model.noise import DCT_ORDER, Noise, NoiseLevelFunction
from ...solve.cleaning import Degradations
from ..survey import Survey
from .statistics import GROWING, colour_of, spectra_of, visible_strength

_PIECE, _PIECES = 160, 3
"""The spectrum is measured on squares of this side in pixels, and on so many."""
_FEWEST_CELLS = 30
"""With fewer plain 8x8 cells, the noise is taken as white."""
_WHITE = 0.8
"""Noise is white if its highest frequencies have this share of its deviation."""
_ALIKE_IN_CHROMA = 0.7, 1.4
"""Between these ratios of chroma's deviation to luma's, the two are taken as equal."""


def _denoising_residual(survey: Survey) -> np.ndarray:
    """The DCTs of what the restorer removes from plain cells of a few squares: (luma and chroma, cells, 8, 8)."""
    indices, gains, noise, _ = survey.groups[0]
    tiles, parts = tiles_of(survey.planes.shape[1:], corner_of(survey.compression), _PIECE, CELL), []
    for index in np.unique(np.linspace(0, len(tiles) - 1, _PIECES + 2)[1:-1].round().astype(int)):
        piece = tiles[index].cut(survey.planes[indices]) * gains
        change = correction(piece, Degradations(noise, survey.compression).in_tile(tiles[index], piece))
        # These cells straddle a JPEG's blocks, within which noise may have lost all its detail one way.
        if min(piece.shape[1:]) > 2 * CELL:
            piece, change = (each[:, CELL // 2 : -CELL // 2, CELL // 2 : -CELL // 2] for each in (piece, change))
        clean = (piece + change).mean(axis=0)
        busyness = (cell_means(np.square(clean)) - np.square(cell_means(clean))).ravel()
        cells = change.reshape(len(change), -1, CELL, change.shape[2] // CELL, CELL).swapaxes(2, 3)
        parts.append(spectra_of(cells)[:, busyness <= np.median(busyness)])
    return np.concatenate(parts, axis=1)


def _spectrum(residual: np.ndarray, chroma: float) -> np.ndarray | None:
    """Each DCT coefficient's deviation over a luma pixel's; None for white noise. `chroma` is its ratio to luma."""
    shape = np.ones((len(residual), CELL, CELL), np.float32)
    if residual.shape[1] >= _FEWEST_CELLS and residual.any():
        measured = colour_of(residual)[1]
        measured /= np.sqrt(np.square(measured).mean(axis=(1, 2), keepdims=True)) + 1e-12
        shape = measured if measured[0, DCT_ORDER >= 9].mean() < _WHITE else shape
    if (shape == 1).all() and (len(shape) == 1 or _ALIKE_IN_CHROMA[0] < chroma < _ALIKE_IN_CHROMA[1]):
        return None
    shape[1:] *= chroma
    return shape


def noise_summary(survey: Survey, *, white: bool) -> Noise:
    """The first group of colours gives the noise level function and, unless it is known as `white`, the spectrum."""
    deviation, first = survey.deviation, survey.groups[0]
    luma, chroma = first.noise.typical
    if not deviation or not luma:
        return Noise(deviation)
    growth = first.noise.growth
    if growth is not None:
        typical = growth.variance / first.noise.variance.mean()
        growth = NoiseLevelFunction(growth.brightness / first.gains.mean(), typical)
        growth = growth if typical.max() > GROWING * typical.min() else None
    if white or (spectrum := _spectrum(_denoising_residual(survey), chroma / luma)) is None:
        return Noise(deviation, growth)
    spectrum = np.resize(spectrum, (len(survey.planes), CELL, CELL)) / visible_strength(spectrum)
    return Noise(deviation / root_mean_square(spectrum), growth, spectrum)
