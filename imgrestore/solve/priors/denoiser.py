"""The single-picture network as a denoiser for estimates of the scene whose noise level is known at each pixel."""

import numpy as np

from ...core.parallel import run_all
from ...learned.planes import colour_groups, halved
from ...learned.restorer import Conditioning, correction
from ...learned.tiles import Tile, tiles_of
from ...model.noise import Noise
from ...resample.filters import gaussian

_LOW_PASS_SIGMA = 10.0
"""The sigma, in input pixels, of a Gaussian that is wide enough to average out nearly all noise."""


def deviations(planes: np.ndarray, noise: Noise) -> np.ndarray:
    """Return the noise's standard deviation at each pixel of one frame's (colours, rows, columns)."""
    variance = noise.relative_variance(gaussian(planes.mean(axis=0), 2.0))
    return np.broadcast_to(np.float32(noise.deviation) * np.sqrt(variance, dtype=np.float32), planes.shape[1:])


def preserve_local_mean(noisy: np.ndarray, clean: np.ndarray, scale: float = 1) -> np.ndarray:
    """Return `clean` with the local mean of `noisy`, so that denoising preserves the photon counts.

    Poisson noise is skewed at low counts, and the network removes some of the light along with it. `scale` is the
    number of output pixels for each input pixel.
    """
    return clean + np.stack([gaussian(plane, _LOW_PASS_SIGMA * scale) for plane in noisy - clean])


def denoise(
    planes: np.ndarray, deviation: np.ndarray, shares: tuple[float, float], origin: tuple[int, int]
) -> np.ndarray:
    """Denoise (colours, rows, columns) with any number of colours, given a map of the noise's standard `deviation`.

    `shares` holds the factors that turn `deviation` into that of luma and of chroma. `origin` is the (row, column) of
    the planes' corner in the whole picture, which aligns the network's tiles.
    """
    result = planes.copy()

    def clean(task: tuple[slice, Tile]) -> None:
        colours, tile = task
        piece = tile.cut(planes[colours])
        levels = np.array([shares[0], shares[1] * (len(piece) == 3)], np.float32)[:, None, None]
        change = correction(piece, Conditioning(levels * halved(tile.cut(deviation[None]))))
        result[colours, *tile.core_in_picture()] += change[:, *tile.core_in_tile()]

    tiles = tiles_of(planes.shape[1:], (-origin[0], -origin[1]))
    run_all(clean, [(group, tile) for group in colour_groups(len(planes)) for tile in tiles])
    return result
