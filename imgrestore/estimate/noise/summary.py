"""A survey's maps as one `Noise`, for the solver, which knows one deviation, its growth and its spectrum."""

import numpy as np

from ...core.statistics import root_mean_square
from ...learned.planes import cell_means
from ...learned.restorer import correction
from ...learned.tiles import CELL, tiles_of
from ...model.compression import corner_of
from ...model.noise import DCT_ORDER, Noise, NoiseLevelFunction
from ...solve.cleaning import Faults
from ..survey import Survey
from .statistics import colour_of, spectra_of, visible_strength

_PIECE, _PIECES, _FEWEST_CELLS = 160, 3, 30
_WHITE, _ALIKE_IN_CHROMA = 0.8, (0.7, 1.4)
"""Noise is white if its finest cosines have this share of its deviation, and its chroma these of its luma."""
_UNEVEN = 1.25**2
"""Variances at different brightnesses that are nearer than this are taken as one."""


def _removed(survey: Survey) -> np.ndarray:
    """The cosines of what cleaning takes from the plainer cells of a few pieces: (luma and chroma, cells, 8, 8)."""
    indices, gains, noise, _ = survey.groups[0]
    tiles, parts = tiles_of(survey.planes.shape[1:], corner_of(survey.compression), _PIECE, CELL), []
    for index in np.unique(np.linspace(0, len(tiles) - 1, _PIECES + 2)[1:-1].round().astype(int)):
        piece = tiles[index].cut(survey.planes[indices]) * gains
        change = correction(piece, Faults(noise, survey.compression).in_tile(tiles[index], piece))
        # These cells straddle a JPEG's blocks, within which noise may have lost all its detail one way.
        if min(piece.shape[1:]) > 2 * CELL:
            piece, change = (each[:, CELL // 2 : -CELL // 2, CELL // 2 : -CELL // 2] for each in (piece, change))
        clean = (piece + change).mean(axis=0)
        busyness = (cell_means(np.square(clean)) - np.square(cell_means(clean))).ravel()
        cells = change.reshape(len(change), -1, CELL, change.shape[2] // CELL, CELL).swapaxes(2, 3)
        parts.append(spectra_of(cells)[:, busyness <= np.median(busyness)])
    return np.concatenate(parts, axis=1)


def _spectrum(removed: np.ndarray, chroma: float) -> np.ndarray | None:
    """Over a pixel's deviation in luma; None for white noise."""
    shape = np.ones((len(removed), CELL, CELL), np.float32)
    if removed.shape[1] >= _FEWEST_CELLS and removed.any():
        measured = colour_of(removed)[1]
        measured /= np.sqrt(np.square(measured).mean(axis=(1, 2), keepdims=True)) + 1e-12
        shape = measured if measured[0, DCT_ORDER >= 9].mean() < _WHITE else shape
    if (shape == 1).all() and (len(shape) == 1 or _ALIKE_IN_CHROMA[0] < chroma < _ALIKE_IN_CHROMA[1]):
        return None
    shape[1:] *= chroma
    return shape


def noise_summary(survey: Survey, *, white: bool) -> Noise:
    """Of more than three colours, the first speaks for the others' growth and, unless known as `white`, spectrum."""
    deviation, first = survey.deviation, survey.groups[0]
    luma, chroma = first.noise.typical
    if not deviation or not luma:
        return Noise(deviation)
    growth = first.noise.growth
    if growth is not None:
        typical = growth.variance / first.noise.variance.mean()
        growth = NoiseLevelFunction(growth.brightness / first.gains.mean(), typical)
        growth = growth if typical.max() > _UNEVEN * typical.min() else None
    if white or (spectrum := _spectrum(_removed(survey), chroma / luma)) is None:
        return Noise(deviation, growth)
    spectrum = np.resize(spectrum, (len(survey.planes), CELL, CELL)) / visible_strength(spectrum)
    return Noise(deviation / root_mean_square(spectrum), growth, spectrum)
