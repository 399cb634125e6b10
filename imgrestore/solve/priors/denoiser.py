"""The learned denoiser. It is told the noise at each pixel and a JPEG's tables, and removes both in one pass."""

import math

import numpy as np

from ...core.colour import from_opponent
from ...core.parallel import run_all
from ...core.statistics import root_mean_square
from ...learned.networks import change_by, is_flat, network
from ...learned.planes import colour_groups, doubled, halved, luma_and_chroma
from ...learned.tiles import Tile, tiles_of
from ...model.compression import Compression, codec_hints
from ...model.noise import Noise
from ...resample.filters import gaussian
from .patches import Groups

_PATCH_SHARE, _PATCH_STRENGTH, _FINE = 0.55, 1.4, 1.5
_CODEC_SHARE, _CODEC_STRENGTH = 0.75, 1.6
"""The patch filter's share in the result and its strength over the error: for noise above, and for compression here."""
_BROAD = 10.0
"""A sigma, in pixels, over which little of the noise is left."""


def deviations(planes: np.ndarray, noise: Noise) -> np.ndarray:
    """At each pixel of one frame's planes."""
    variance = noise.relative_variance(gaussian(planes.mean(axis=0), 2.0))
    return np.broadcast_to(np.float32(noise.deviation) * np.sqrt(variance, dtype=np.float32), planes.shape[1:])


def change_in(piece: np.ndarray, noise: np.ndarray, compression: Compression | None) -> np.ndarray:
    """For one colour or three, in whole cells. `noise` is at half size: the deviation in luma and in chroma.

    A second look, turned over, and like patches pay only in grey, where the network has one plane to go by.
    """
    colours = len(piece)
    if not (noise.any() or compression) or is_flat(piece, noise[0]):
        return np.zeros_like(piece)
    planes = luma_and_chroma(piece)
    change = change_by(network("denoiser"), planes, colours, noise, codec_hints(compression, colours))
    if colours == 3:
        return from_opponent(change)
    codec = codec_hints(compression and compression.transposed(), colours)
    change = (change + change_by(network("denoiser"), planes, colours, noise, codec, turned=True)) * np.float32(0.5)
    clean, deviation = piece + change, doubled(noise[0])
    groups, level = Groups(clean, step=7, radius=12), root_mean_square(deviation[::4, ::4])
    if compression:
        # What a codec has dropped is gone from the input too, so the network's answer is its own pilot.
        error = math.sqrt(max(root_mean_square(change) ** 2 - level**2, 0))
        change += np.float32(_CODEC_SHARE) * (groups.shrink(clean, _CODEC_STRENGTH * error, clean) - clean)
    return change + _from_like_patches(groups, piece, clean, deviation / np.float32(level), level) if level else change


def _from_like_patches(
    groups: Groups, planes: np.ndarray, clean: np.ndarray, relative: np.ndarray, level: float
) -> np.ndarray:
    """What patches that are alike would change in the network's answer: fine detail only, as they leave blotches.

    The noise's deviation is `relative * level`.
    """
    # The patch filter knows one deviation, so the noise is first made even.
    relative = np.maximum(relative, np.float32(0.05))
    change = groups.shrink(clean + (planes - clean) / relative, _PATCH_STRENGTH * level, clean) - clean
    change[0] -= gaussian(change[0], _FINE)
    return change * (np.float32(_PATCH_SHARE) * np.minimum(relative, 1))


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
        change = change_in(piece, levels * halved(tile.cut(deviation[None])), None)
        result[colours, *tile.in_picture()] += change[:, *tile.in_piece()]

    tiles = tiles_of(planes.shape[1:], (-origin[0], -origin[1]))
    run_all(clean, [(group, tile) for group in colour_groups(len(planes)) for tile in tiles])
    return result
