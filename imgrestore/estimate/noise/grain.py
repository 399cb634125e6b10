"""The noise in one picture, as a network gauges it: its strength at each brightness, in luma and chroma, and how it
is correlated."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.area import Area
from ...core.colour import from_opponent
from ...core.parallel import run_all
from ...learned.networks import CELL, colour_groups, halved, luma_and_chroma, network, unshuffled
from ...model.burst import EVERYWHERE, Frame
from ...model.noise import COSINE_ORDER, Growth, Noise
from .statistics import colour_of, spectra_of, visible_strength

_PIECE, _PIECES, _MOST_BANDS, _CELLS_IN_A_BAND = 192, 4, 10, 48
_PIECES_FOR_SPECTRUM, _ABOVE_QUIETEST = 3, 5
_DOUBTS, _SHARES, _FAINT = (0.35, 0.7), (0.6, 0.1), 0.045


class _Cells(NamedTuple):
    """One entry for each 8x8 pixels."""

    brightness: np.ndarray
    logs: np.ndarray
    """Of the deviations in luma and chroma."""
    precisions: np.ndarray
    usable: np.ndarray
    varied: np.ndarray


def _pieces(span: slice) -> list[slice]:
    """Where there is room, cells straddle JPEG's blocks, within which noise may have lost all its detail one way."""
    start = span.start + (CELL // 2 - span.start) % CELL * (span.stop - span.start > 4 * CELL)
    cells = (span.stop - start) // CELL
    count = min(_PIECES, -(-cells * CELL // _PIECE))
    side = min(_PIECE // CELL, cells // count)
    firsts = np.linspace(0, cells - side, count).astype(int)
    return [slice(start + CELL * first, start + CELL * (first + side)) for first in firsts]


def _in_cells(plane: np.ndarray) -> np.ndarray:
    rows, cols = plane.shape[-2:]
    blocks = plane.reshape(*plane.shape[:-2], rows // CELL, CELL, cols // CELL, CELL).swapaxes(-3, -2)
    return blocks.reshape(*plane.shape[:-2], -1, CELL, CELL)


def _boldness(cells: np.ndarray) -> float:
    """The gauge takes bold grain for texture. Where it is as even as only noise is, it is shown fainter."""
    low, high = np.quantile(np.diff(cells).std(axis=(1, 2)), [0.25, 0.75])
    return float(np.interp(high / (low + 1e-9), [1.3, 1.5], [np.clip(_FAINT / (high + 1e-9), 0.4, 1), 1]))


def _read(colours: np.ndarray, usable: np.ndarray | None) -> _Cells:
    cells = _in_cells(colours.mean(axis=0))
    shown = _boldness(cells)
    logs, doubts = (each.reshape(2, -1).T for each in network("noise")(shown * luma_and_chroma(colours)))
    logs = logs - math.log(shown)
    # Noise leaves no line of a cell quiet; dense print, which looks like it, has blank gaps.
    quietest = np.minimum(cells.std(axis=1).min(axis=1), cells.std(axis=2).min(axis=1)) * math.sqrt(len(colours))
    logs = logs + np.minimum(np.log(_ABOVE_QUIETEST * quietest + 1e-3) - logs[:, 0], 0)[:, None]
    whole = np.ones(len(cells), bool) if usable is None else _in_cells(usable).min(axis=(1, 2))
    return _Cells(cells.mean(axis=(1, 2)), logs, doubts**-2, whole, np.ptp(cells, axis=(1, 2)) > 0)


def _pooled(logs: np.ndarray, precisions: np.ndarray) -> float:
    """A little above the median, since the surest cells are those in which the camera has smoothed most.

    Where the gauge is in doubt the quiet cells decide: noise is everywhere, and texture is not.
    """
    share = np.interp(np.median(precisions) ** -0.5, _DOUBTS, _SHARES)
    return float(np.quantile(logs, share, weights=np.sqrt(precisions), method="inverted_cdf"))


def _removed(colours: np.ndarray, cells: _Cells, noise: Noise, chroma: float) -> np.ndarray:
    """The cosines of what the denoiser takes from the cells in which the noise shows most clearly."""
    level = noise.deviation * np.sqrt(noise.relative_variance(halved(colours.mean(axis=0))))
    hints = np.array([1, chroma * (len(colours) == 3)])[:, None, None] * level * np.ones_like(halved(colours[0]))
    change = from_opponent(unshuffled(network("denoiser")(luma_and_chroma(colours), hints)[0][: 4 * len(colours)]))
    clear = cells.usable & cells.varied & (cells.precisions[:, 0] >= np.median(cells.precisions[:, 0]))
    return spectra_of(_in_cells(change))[:, clear]


def _spectrum(removed: np.ndarray, chroma: float) -> np.ndarray | None:
    """Over a pixel's deviation in luma; None for white noise."""
    shape = np.ones((len(removed), CELL, CELL), np.float32)
    if removed.shape[1] >= 30:
        measured = colour_of(removed)[1]
        measured /= np.sqrt(np.square(measured).mean(axis=(1, 2), keepdims=True)) + 1e-12
        shape = measured if measured[0, COSINE_ORDER >= 9].mean() < 0.8 else shape
    if (shape == 1).all() and (len(shape) == 1 or 0.7 < chroma < 1.4):
        return None
    shape[1:] *= chroma
    return shape


def _binned(frame: Frame, pattern: str) -> Frame:
    """A mosaic as a colour picture of half its size, whose values are all its own."""
    rows, cols = (size // 2 * 2 for size in frame.shape)
    sites = [np.s_[index // 2 : rows : 2, index % 2 : cols : 2] for index in map(pattern.index, "RGB")]
    known = None if frame.known is None else np.all([frame.known[site] for site in sites], axis=0)
    pixels = frame.layer.undone(frame.pixels, EVERYWHERE)
    return Frame(frame.index, frame.name, np.dstack([pixels[site] for site in sites]), frame.levels, known)


def read_noise(frame: Frame, area: Area) -> Noise:
    """Large pictures are read in evenly spread pieces."""
    if frame.pattern:
        halves = slice(area[0].start // 2, area[0].stop // 2), slice(area[1].start // 2, area[1].stop // 2)
        return replace(read_noise(_binned(frame, frame.pattern), halves), spectrum=None)
    if min(span.stop - span.start for span in area) < CELL:
        return Noise()
    areas = [(rows, cols) for rows in _pieces(area[0]) for cols in _pieces(area[1])]
    pieces = [
        (frame.planes(each)[group], frame.usable(each)) for each in areas for group in colour_groups(frame.colours)
    ]
    each = run_all(lambda piece: _read(*piece), pieces)
    cells = _Cells(*map(np.concatenate, zip(*each, strict=True)))
    # Flat cells are borders or clipped, unless they are the rule: then this is a clean drawing.
    if (counted := cells.usable & cells.varied).sum() <= 0.4 * cells.usable.sum():
        return Noise()
    cells = _Cells._make(part[counted] for part in cells)
    count = max(1, min(_MOST_BANDS, len(cells.logs) // _CELLS_IN_A_BAND))
    bands = np.array_split(np.argsort(cells.brightness), count)
    luma, chroma = (
        np.exp([_pooled(cells.logs[band, plane], cells.precisions[band, plane]) for band in bands]) for plane in (0, 1)
    )
    typical = math.sqrt(np.square(luma).mean())
    growth = Growth(np.array([cells.brightness[band].mean() for band in bands]), np.maximum(luma / typical, 0.05) ** 2)
    white, share = (
        Noise(typical, growth if luma.max() > 1.25 * luma.min() else None),
        math.sqrt(np.square(chroma).mean()) / typical,
    )
    surest = np.argsort([-(part.precisions[:, 0] * part.usable * part.varied).sum() for part in each])
    removed = run_all(
        lambda index: _removed(pieces[index][0], each[index], white, share), surest[:_PIECES_FOR_SPECTRUM]
    )
    if (spectrum := _spectrum(np.concatenate(removed, axis=1), share)) is None:
        return white
    visible = visible_strength(spectrum)
    return Noise(typical * visible, white.growth, spectrum / visible)
