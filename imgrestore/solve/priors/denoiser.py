"""The picture network as a denoiser for the solver's scenes, whose noise is known at each pixel."""

import numpy as np

from ...core.parallel import run_all
from ...learned.planes import colour_groups, halved
from ...learned.restorer import Conditioning, correction
from ...learned.tiles import Tile, tiles_of
from ...model.noise import Noise
from ...resample.filters import gaussian

_BROAD = 10.0
"""A sigma, in pixels, over which little of the noise is left."""


def deviations(planes: np.ndarray, noise: Noise) -> np.ndarray:
    """At each pixel of one frame's planes."""
    variance = noise.relative_variance(gaussian(planes.mean(axis=0), 2.0))
    return np.broadcast_to(np.float32(noise.deviation) * np.sqrt(variance, dtype=np.float32), planes.shape[1:])


def with_counts_kept(given: np.ndarray, clean: np.ndarray, scale: float = 1) -> np.ndarray:
    """The noise of a few photons is lopsided, and the network takes some of their light for it."""
    return clean + np.stack([gaussian(plane, _BROAD * scale) for plane in given - clean])


def denoise(
    planes: np.ndarray, deviation: np.ndarray, shares: tuple[float, float], origin: tuple[int, int]
) -> np.ndarray:
    """Any number of colours, whose `deviation` is a plane; `shares` say how luma and chroma share it.

    `origin` is where the planes' corner lies in the whole that they are part of.
    """
    result = planes.copy()

    def clean(task: tuple[slice, Tile]) -> None:
        colours, tile = task
        piece = tile.cut(planes[colours])
        levels = np.array([shares[0], shares[1] * (len(piece) == 3)], np.float32)[:, None, None]
        change = correction(piece, Conditioning(levels * halved(tile.cut(deviation[None]))))
        result[colours, *tile.in_picture()] += change[:, *tile.in_piece()]

    tiles = tiles_of(planes.shape[1:], (-origin[0], -origin[1]))
    run_all(clean, [(group, tile) for group in colour_groups(len(planes)) for tile in tiles])
    return result
