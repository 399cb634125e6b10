"""One picture without its noise and compression: one pass of the denoiser, held to what those can explain."""

from collections.abc import Callable

import numpy as np

from ..core.colour import from_opponent, mean_of, to_opponent
from ..core.parallel import run_all
from ..learned.planes import cell_means, doubled, halved
from ..learned.tiles import CELL, Tile, tiles_of
from ..model.compression import HALVING_BLUR, Compression, corner_of
from ..model.noise_map import NoiseMap, per_colour
from ..resample.filters import correlate, gaussian, gaussian_taps
from .priors.denoiser import change_in
from .quantisation import within_intervals

_NOISE_REACH = 8.0
"""In deviations: how far noise may have moved a block's cosine. Correlated noise gathers in a few of them."""
_MOST_REMOVED = 1.8
"""A region may lose this many times its noise, before the rest is taken for the scene's."""
_REGION = 1.5
"""In cells: the sigma over which that is judged."""
_SIDE = 768
"""The denoiser's layers then stay under 32 MB, beyond which the allocator gets fresh pages for each."""
_LARGE, _SIDE_IF_LARGE = 6e6, 336
"""A picture of more pixels is cut into smaller tiles, which costs a quarter more time and saves 200 MB."""


def _deviations(noise: NoiseMap, tile: Tile, piece: np.ndarray) -> np.ndarray:
    levels = doubled(noise.cells[:, *tile.cells], CELL // 2)
    if noise.growth is not None:
        levels *= np.sqrt(noise.growth.at(gaussian(halved(mean_of(piece)), 1.0)))
    return levels


def _fade_the_unexplained(change: np.ndarray, deviations: np.ndarray) -> None:
    """Colour by colour: what is removed must be no stronger than the noise."""
    variances = np.square(per_colour(deviations[0], deviations[1], len(change)))
    allowed = _MOST_REMOVED**2 * gaussian(halved(halved(variances)), _REGION)
    for plane, removed in zip(change, cell_means(np.square(change)), strict=True):
        trust = np.sqrt(np.minimum(allowed / (gaussian(removed, _REGION) + np.float32(1e-20)), 1))
        if trust.min() < 1:
            plane *= gaussian(doubled(trust, CELL), CELL / 4)


def _keep_chroma_soft(change: np.ndarray, piece: np.ndarray, subsampling: tuple[int, int], share: float) -> None:
    """The network sharpens chroma that a file has halved. A camera's own picture never had that detail: its mosaic
    records red and blue at half size too."""
    down, across = (gaussian_taps(HALVING_BLUR * (step > 1)) for step in subsampling)
    planes = to_opponent(piece + change)
    planes[0] = 0
    for plane in planes[1:]:
        plane -= correlate(plane, down, across)
    change -= np.float32(share) * from_opponent(planes)


def change_by_cleaning(piece: np.ndarray, tile: Tile, noise: NoiseMap, compression: Compression | None) -> np.ndarray:
    """For the piece that a tile cuts from the picture."""
    deviations = _deviations(noise, tile, piece)
    change = change_in(piece, deviations, compression)
    if compression is None:
        _fade_the_unexplained(change, deviations)
    else:
        if noise.demosaiced and len(piece) == 3 and compression.subsampling != (1, 1):
            _keep_chroma_soft(change, piece, compression.subsampling, noise.demosaiced)
        slack = _NOISE_REACH * halved(halved(np.maximum(*deviations)))
        within_intervals(change, piece, compression.from_corner(*tile.corner), slack)
    return change


def cleaned(
    colours: np.ndarray, noise: NoiseMap, compression: Compression | None, advance: Callable[[float], None]
) -> np.ndarray:
    """For one colour or three, (colours, rows, columns)."""
    tiles = tiles_of(colours.shape[1:], corner_of(compression), _SIDE_IF_LARGE if colours[0].size > _LARGE else _SIDE)
    result, done = colours.copy(), []

    def clean(tile: Tile) -> None:
        change = change_by_cleaning(tile.cut(colours), tile, noise, compression)
        result[:, *tile.in_picture()] += change[:, *tile.in_piece()]
        done.append(tile)
        advance(len(done) / len(tiles))

    run_all(clean, tiles)
    return result
