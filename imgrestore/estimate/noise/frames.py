"""The noise of one frame of a sequence. Things move through the frame, so it goes by brightness and not by place."""

from collections.abc import Iterable

import numpy as np

from ...core.statistics import thinned, value_range
from ...model.link import Link
from ...model.noise import FrameNoise, NoiseLevelFunction
from ..gauge import read_noise
from .maps import noise_map
from .statistics import WHITE_PATCHES, patch_spectra, white_in_chroma, white_noise

_PIECE = 160
"""Of a larger frame, four squares of this side are read."""
_OVER_DIFFERENCE, _LEAST_KEPT = 1.2, 0.5
"""Noise is at most that multiple of what frames differ by. A codec can freeze it, so a share of the reading is kept."""


def _pieces(planes: np.ndarray) -> np.ndarray:
    for axis in (1, 2):
        if (size := planes.shape[axis]) > 2 * _PIECE:
            firsts = (size // 4 - _PIECE // 2) // 8 * 8, (3 * size // 4 - _PIECE // 2) // 8 * 8
            planes = planes.take(np.add.outer(firsts, np.arange(_PIECE)).ravel(), axis)
    return planes


def frame_noise(colours: np.ndarray, known: np.ndarray | None = None) -> FrameNoise:
    """For one colour or three, (colours, rows, columns), in any units. `known` marks the pixels that hold data."""
    low, high = value_range(thinned(colours))
    if high == low:
        return FrameNoise(0.0, 0.0)
    span, pieces = high - low, (_pieces(colours) - np.float32(low)) / np.float32(high - low)
    usable = None if known is None else _pieces(known[None])[0]
    spectra = patch_spectra(pieces, usable, WHITE_PATCHES)
    white = white_noise(spectra[0]) if spectra.size else 0.0
    read = noise_map(read_noise(pieces, usable, None), white, white_in_chroma(spectra), codec_error=np.inf)
    growth = read.growth and NoiseLevelFunction(
        low + span * read.growth.brightness, read.growth.variance / read.variance.mean()
    )
    luma, chroma = (span * read.typical).tolist()
    return FrameNoise(luma, chroma, growth)


def within_differences(noise: FrameNoise, links: Iterable[Link | None], colours: int) -> FrameNoise:
    """Texture can pass for noise in one frame, but it moves with the scene, and neighbours do not differ by it."""
    most = _OVER_DIFFERENCE * colours**0.5 * max((link.deviation for link in links if link), default=np.inf)
    return noise._replace(luma=min(noise.luma, max(most, _LEAST_KEPT * noise.luma)))
