"""The noise of one frame of a sequence. Objects move, so it is modelled by brightness and not by position."""

import math
from collections.abc import Iterable

import numpy as np

from ...core.area import grid_of
from ...core.statistics import quantile, ramp, thinned, value_range
from ...learned.planes import cell_means, doubled, luma_and_chroma
from ...model.flow import Flow
from ...model.noise import FrameNoise, NoiseLevelFunction
from ...resample.warp import CUBIC6, sample_planes
from ..gauge import predict_noise
from .maps import noise_map
from .statistics import WHITE_PATCHES, patch_spectra, white_in_chroma, white_noise

_PIECE = 160
"""In pixels: a large frame's noise is estimated from four squares of this side."""
_OVER_DIFFERENCE, _LEAST_KEPT = 1.2, 0.5
"""The estimate is capped at the first multiple of the deviation between aligned frames. A codec can copy noise from
frame to frame, so at least the second share of the estimate is kept."""

_PLAINEST = 0.1
"""The share of a frame's 8x8 cells in which grain is measured."""
_MISALIGNED = 0.05
"""The share of a texture's variance by which two aligned frames still differ."""
_COLOURED = 0.25, 0.5
"""Between these ratios of chroma's deviation to luma's, grain turns from grey to coloured."""


def _pieces(planes: np.ndarray) -> np.ndarray:
    for axis in (1, 2):
        if (size := planes.shape[axis]) > 2 * _PIECE:
            firsts = (size // 4 - _PIECE // 2) // 8 * 8, (3 * size // 4 - _PIECE // 2) // 8 * 8
            planes = planes.take(np.add.outer(firsts, np.arange(_PIECE)).ravel(), axis)
    return planes


def frame_noise(colours: np.ndarray, known: np.ndarray | None = None) -> FrameNoise:
    """Estimate the noise of (1 or 3, rows, columns), in its own units. `known` marks the pixels that hold data."""
    low, high = value_range(thinned(colours))
    if high == low:
        return FrameNoise(0.0, 0.0)
    span, pieces = high - low, (_pieces(colours) - np.float32(low)) / np.float32(high - low)
    usable = None if known is None else _pieces(known[None])[0]
    spectra = patch_spectra(pieces, usable, WHITE_PATCHES)
    white = white_noise(spectra[0]) if spectra.size else 0.0
    estimate = noise_map(predict_noise(pieces, usable, None), white, white_in_chroma(spectra), codec_error=np.inf)
    growth = estimate.growth and NoiseLevelFunction(
        low + span * estimate.growth.brightness, estimate.growth.variance / estimate.variance.mean()
    )
    luma, chroma = (span * estimate.typical).tolist()
    return FrameNoise(luma, chroma, growth)


def _plain_deviation(new: np.ndarray, shared: np.ndarray) -> float:
    """The deviation in the flattest cells, from each cell's variance in two frames' difference and in their sum.

    The noise in the sum is independent of that in the difference, so choosing cells by the sum adds no bias.
    """
    # Flat cells are borders or clipped.
    new, shared = new[shared > 1e-9], shared[shared > 1e-9]
    if not new.size:
        return 0.0
    is_plain = shared <= quantile(shared, _PLAINEST)
    return math.sqrt(max(np.median((new - _MISALIGNED * (shared - new))[is_plain]), 0))


def grain_between(colours: np.ndarray, earlier: np.ndarray, flow: Flow) -> FrameNoise:
    """The noise that differs between two aligned frames. In one frame, coarse grain looks like a surface's texture."""
    vectors = flow.over(area := (slice(0, colours.shape[1]), slice(0, colours.shape[2]))).vectors
    rows, cols = (min(size, 2 * _PIECE) // 8 * 8 for size in colours.shape[1:])
    x, y = (_pieces((axis + shift)[None])[0, :rows, :cols] for axis, shift in zip(grid_of(area), vectors, strict=True))
    if not x.size:
        return FrameNoise(0.0, 0.0)
    ours, theirs = _pieces(colours)[:, :rows, :cols], np.float32(flow.gain) * sample_planes(earlier, x, y, CUBIC6)
    pair = (luma_and_chroma(planes) for planes in (ours - theirs, ours + theirs))
    new, shared = (cell_means(np.square(planes - doubled(cell_means(planes), 8))) / 2 for planes in pair)
    luma, chroma = _plain_deviation(new[0], shared[0]), _plain_deviation(new[1:].mean(0), shared[1:].mean(0))
    return FrameNoise(luma, chroma * ramp(chroma / (luma + 1e-12), _COLOURED))


def with_grain(estimate: FrameNoise, grain: FrameNoise) -> FrameNoise:
    """The greater of the two estimates. The dependence on brightness is kept in proportion to the first one's share."""
    luma, chroma = max(estimate.luma, grain.luma), max(estimate.chroma, grain.chroma)
    share = estimate.luma / luma if luma else 1
    return FrameNoise(
        luma, chroma, estimate.growth and estimate.growth._replace(variance=estimate.growth.variance**share)
    )


def within_differences(noise: FrameNoise, flows: Iterable[Flow | None], colours: int) -> FrameNoise:
    """Cap the noise by the differences between aligned frames, since in one frame texture can be mistaken for noise."""
    most = _OVER_DIFFERENCE * colours**0.5 * max((flow.deviation for flow in flows if flow), default=np.inf)
    return noise._replace(luma=min(noise.luma, max(most, _LEAST_KEPT * noise.luma)))
