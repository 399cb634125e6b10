"""Remove noise and compression artefacts from one picture, and optionally enlarge it, in one pass of a network."""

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

_SIDE = 768
"""A tile's side at scale 1, in pixels. It keeps the network's layers under 32 MB, above which the allocator maps fresh
pages for each.
"""
_SIDE_IF_ENLARGED = 432
"""A tile's side when enlarging, in input pixels, which keeps the layers under the same size."""
_CONTEXT = {1: 24, 2: 24, 4: 32}
"""For each scale, the input pixels that the network sees around a tile. They keep seams below one 8-bit level."""
_LARGE_PICTURE_PIXELS = 6e6
"""A picture with more pixels than this is cut into smaller tiles, which takes 25% longer and saves 200 MB."""
_SIDE_IF_LARGE = 336
"""The side of those smaller tiles, in input pixels."""


class Degradations(NamedTuple):
    """What is known about a whole picture's degradations. The noise map describes one colour or three."""

    noise: NoiseMap | None = None
    compression: Compression | None = None
    blind: bool = False
    """Whether the picture may also have unknown degradations, which the network must detect by itself."""
    lossy: bool = False
    """Whether the file says that a lossy codec other than JPEG made it."""

    def in_tile(self, tile: Tile, piece: np.ndarray) -> Conditioning:
        """Return the network's conditioning for `tile`, whose pixels are `piece`."""
        conditioning = Conditioning(0.0, self.compression, self.blind, self.lossy)
        if self.noise is None:
            return conditioning
        deviations = doubled(self.noise.cells[:, *tile.cells], CELL // 2)
        if self.noise.growth is not None:
            deviations *= np.sqrt(self.noise.growth.at(gaussian(halved(mean_of(piece)), 1.0)))
        return conditioning._replace(noise=deviations)


def _keep_chroma_soft(result: np.ndarray, faults: Degradations) -> None:
    """Blur the chroma of a camera's JPEG again, in place, after the network has sharpened it.

    The network sharpens chroma that JPEG has subsampled. A demosaiced picture never had that detail, because the mosaic
    also records red and blue at half resolution.
    """
    noise, compression = faults.noise, faults.compression
    if noise and noise.demosaiced and len(result) == 3 and compression and compression.halving:
        down, across = (gaussian_taps(HALVING_BLUR * (step > 1)) for step in compression.subsampling)
        detail = [plane - correlate(plane, down, across) for plane in np.tensordot(CHROMA, result, 1)]
        result -= np.tensordot(np.float32(noise.demosaiced) * CHROMA.T, detail, 1)


def cleaned_core(planes: np.ndarray, tile: Tile, faults: Degradations, scale: int) -> np.ndarray:
    """Restore one tile, and return the result without the context around it."""
    parts = []
    for group in colour_groups(len(planes)):
        conditioning = faults.in_tile(tile, piece := tile.cut(planes[group]))
        if scale == 1:
            _keep_chroma_soft(result := piece + correction(piece, conditioning), faults)
        else:
            result = enlarged(piece, conditioning, scale)
        parts.append(result[:, *tile.core_in_tile(scale)])
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def restore_by_tiles(
    planes: np.ndarray,
    faults: Degradations,
    scale: int,
    store: Callable[[Sequence[slice], np.ndarray], None],
    advance: Callable[[float], None],
) -> None:
    """Restore a picture by tiles, calling `store(area, result)` for each, so the whole need not be in memory."""
    side = _SIDE_IF_LARGE if planes[0].size > _LARGE_PICTURE_PIXELS else _SIDE if scale == 1 else _SIDE_IF_ENLARGED
    tiles, done = tiles_of(planes.shape[1:], corner_of(faults.compression), side, _CONTEXT[scale]), []

    def clean(tile: Tile) -> None:
        store(tile.core_in_picture(scale), cleaned_core(planes, tile, faults, scale))
        done.append(tile)
        advance(len(done) / len(tiles))

    run_all(clean, tiles)


def cleaned(
    planes: np.ndarray, faults: Degradations, scale: int = 1, advance: Callable[[float], None] = lambda done: None
) -> np.ndarray:
    """Restore (colours, rows, columns) in working values, and return them enlarged by a `scale` of 1, 2 or 4."""
    result = np.empty((len(planes), scale * planes.shape[1], scale * planes.shape[2]), np.float32)
    restore_by_tiles(planes, faults, scale, lambda area, core: np.copyto(result[:, *area], core), advance)
    return result


def clean_at_half_size(planes: np.ndarray, fraction: float) -> None:
    """Add to `planes`, in place, a `fraction` of the correction that the network makes at half size.

    This removes artefacts that the picture had before it was enlarged.
    """
    small = resize_planes(planes, half_size(planes.shape[1:]))
    change = np.negative(small)

    def correct(tile: Tile) -> None:
        change[:, *tile.core_in_picture()] += cleaned_core(small, tile, Degradations(blind=True), 1)

    # The tiles are small because two copies of the picture are in memory by now.
    run_all(correct, tiles_of(small.shape[1:], (0, 0), _SIDE_IF_LARGE, _CONTEXT[1]))
    change *= np.float32(fraction)
    for plane, part in zip(planes, change, strict=True):
        plane += resize(part, plane.shape, kernels.lanczos(3))
