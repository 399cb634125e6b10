"""One picture without its noise, compression and history, at its own size or enlarged: one pass of the network."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.colour import CHROMA, mean_of
from ..core.parallel import run_all
from ..learned.planes import colour_groups, doubled, halved
from ..learned.restorer import Conditioning, correction, enlarged
from ..learned.tiles import CELL, Tile, tiles_of
from ..model.compression import HALVING_BLUR, Compression, corner_of
from ..model.noise_map import NoiseMap
from ..resample import kernels
from ..resample.filters import correlate, gaussian, gaussian_taps
from ..resample.resize import half_size, resize, resize_planes

_SIDE, _SIDE_IF_ENLARGED = 768, 432
"""In pixels. The network's layers then stay under 32 MB, beyond which the allocator gets fresh pages for each."""
_CONTEXT = {1: 24, 2: 24, 4: 32}
"""By scale, the pixels that the network sees around a tile. With so many, seams stay under a level of 8 bits."""
_LARGE, _SIDE_IF_LARGE = 6e6, 336
"""A picture of more pixels is cut into smaller tiles, which costs a quarter more time and saves 200 MB."""


class Faults(NamedTuple):
    """What is known of a whole picture's faults. The noise map is for one colour, or for three."""

    noise: NoiseMap | None = None
    compression: Compression | None = None
    blind: bool = False
    """Whether it may have others too, which the network is to find."""
    lossy: bool = False
    """Whether its file says that a lossy codec other than JPEG made it."""

    def in_tile(self, tile: Tile, piece: np.ndarray) -> Conditioning:
        given = Conditioning(0.0, self.compression, self.blind, self.lossy)
        if self.noise is None:
            return given
        deviations = doubled(self.noise.cells[:, *tile.cells], CELL // 2)
        if self.noise.growth is not None:
            deviations *= np.sqrt(self.noise.growth.at(gaussian(halved(mean_of(piece)), 1.0)))
        return given._replace(noise=deviations)


def _keep_chroma_soft(result: np.ndarray, faults: Faults) -> None:
    """The network sharpens chroma that a JPEG has halved. A camera's own picture never had that detail: its mosaic
    records red and blue at half size too."""
    noise, compression = faults.noise, faults.compression
    if noise and noise.demosaiced and len(result) == 3 and compression and compression.halving:
        down, across = (gaussian_taps(HALVING_BLUR * (step > 1)) for step in compression.subsampling)
        detail = [plane - correlate(plane, down, across) for plane in np.tensordot(CHROMA, result, 1)]
        result -= np.tensordot(np.float32(noise.demosaiced) * CHROMA.T, detail, 1)


def cleaned_core(planes: np.ndarray, tile: Tile, faults: Faults, scale: int) -> np.ndarray:
    """The part of the result that lies over the tile's core."""
    parts = []
    for group in colour_groups(len(planes)):
        given = faults.in_tile(tile, piece := tile.cut(planes[group]))
        if scale == 1:
            _keep_chroma_soft(result := piece + correction(piece, given), faults)
        else:
            result = enlarged(piece, given, scale)
        parts.append(result[:, *tile.in_piece(scale)])
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def clean_by_tiles(
    planes: np.ndarray,
    faults: Faults,
    scale: int,
    store: Callable[[Sequence[slice], np.ndarray], None],
    advance: Callable[[float], None],
) -> None:
    """Gives each part of the result to `store`, with the area that it covers, so that the whole need not be held."""
    side = _SIDE_IF_LARGE if planes[0].size > _LARGE else _SIDE if scale == 1 else _SIDE_IF_ENLARGED
    tiles, done = tiles_of(planes.shape[1:], corner_of(faults.compression), side, _CONTEXT[scale]), []

    def clean(tile: Tile) -> None:
        store(tile.in_picture(scale), cleaned_core(planes, tile, faults, scale))
        done.append(tile)
        advance(len(done) / len(tiles))

    run_all(clean, tiles)


def cleaned(
    planes: np.ndarray, faults: Faults, scale: int = 1, advance: Callable[[float], None] = lambda done: None
) -> np.ndarray:
    """From (colours, rows, columns) in working values to the same, 1, 2 or 4 times as large."""
    result = np.empty((len(planes), scale * planes.shape[1], scale * planes.shape[2]), np.float32)
    clean_by_tiles(planes, faults, scale, lambda area, core: np.copyto(result[:, *area], core), advance)
    return result


def clean_at_half_size(planes: np.ndarray, share: float) -> None:
    """Adds `share` of what the network corrects at half size: the faults of a picture before it was enlarged."""
    small = resize_planes(planes, half_size(planes.shape[1:]))
    change = np.negative(small)

    def correct(tile: Tile) -> None:
        change[:, *tile.in_picture()] += cleaned_core(small, tile, Faults(blind=True), 1)

    # Small tiles, because the picture is held twice over by now.
    run_all(correct, tiles_of(small.shape[1:], (0, 0), _SIDE_IF_LARGE, _CONTEXT[1]))
    change *= np.float32(share)
    for plane, part in zip(planes, change, strict=True):
        plane += resize(part, plane.shape, kernels.lanczos(3))
