"""The recurrent state of a sequence, and its warping along the optical flow onto the next frame.

All planes are luma and chroma in working values. Grey frames have two planes of zeros for chroma.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.area import on_pixels
from ..model.flow import Flow
from ..resample import kernels
from ..resample.bands import Band, apply_bands
from ..resample.displacement import flow_correction
from ..resample.filters import gaussian, gradients
from ..resample.grid import Axis, kernel_band
from ..resample.warp import CUBIC, CUBIC6, LINEAR, sample, sample_planes

_STILL_WINDOW = 4.0
"""In pixels: the sigma of the window in which a region is judged to be static."""
_MOVED = 1.03
"""A region has moved if the mean squared residual without the flow is this many times that with it."""
_UNCHANGED = 1.6
"""A region is unchanged while its mean squared difference is under this multiple of what noise alone would give."""
_SETTLING = 3.0
"""The number of frames over which the detail of an unchanged region stops being updated."""


class History(NamedTuple):
    """What the earlier frames of a shot pass on to the next."""

    pictures: np.ndarray
    """(3 or 6, rows, columns): luma and chroma of the previous result at the frame's size. `sequence` adds three
    planes with a motion-compensated running mean of the frames."""
    variance: np.ndarray
    """(rows, columns): the variance of the history's error, relative to one frame's. Without a history it is one."""
    luma: np.ndarray | None
    """(2 rows, 2 columns): the previous result's luma, if the sequence is enlarged."""
    stillness: "Stillness | None" = None


class Stillness(NamedTuple):
    """For how long the region around each pixel has been static. Both are (rows, columns)."""

    since: np.ndarray
    """The frame's luma at the time when the region last changed."""
    frames: np.ndarray
    """The number of frames since then."""


@lru_cache(maxsize=512)
def _band(size: int, wanted: int) -> Band:
    return kernel_band(kernels.cubic(), Axis.between(size, wanted, "centres"))


def rescaled(plane: np.ndarray, factor: float) -> np.ndarray:
    """The plane at `factor` times its size, by cubic interpolation, with the antialiasing that the networks expect."""
    down, across = (_band(size, round(size * factor)) for size in plane.shape)
    return plane if factor == 1 else apply_bands(np.ascontiguousarray(plane), down, across)


def source_positions(vectors: np.ndarray, scale: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The position (x, y) in the other frame of each pixel of this one, with both at `scale` times their size."""
    y, x = np.indices((vectors.shape[1] * scale, vectors.shape[2] * scale), np.float32, sparse=True)
    return x + rescaled(vectors[0] * np.float32(scale), scale), y + rescaled(vectors[1] * np.float32(scale), scale)


def relit(planes: np.ndarray, flow: Flow, colours: int) -> np.ndarray:
    """The other frame's planes with this frame's gain and offset. They come in sets of three, or are luma alone."""
    if (flow.gain, flow.offset) == (1, 0):
        return planes
    planes = planes * np.float32(flow.gain)
    planes[::3] += np.float32(flow.offset * colours**0.5)
    return planes


def flow_warp(planes: np.ndarray, x: np.ndarray, y: np.ndarray, colours: int, *, first_luma: bool = True) -> np.ndarray:
    """Sets of three planes, interpolated at (x, y). Without `first_luma`, the first plane is left zero.

    Luma gets a six-tap kernel, since it is warped again at every frame and a plain cubic would soften it.
    """
    result = np.zeros((len(planes), *x.shape), np.float32)
    if (lumas := planes[0 if first_luma else 3 :: 3]).size:
        result[0 if first_luma else 3 :: 3] = sample_planes(lumas, x, y, CUBIC6)
    for first in range(1, len(planes) * (colours == 3), 3):
        result[first : first + 2] = sample_planes(planes[first : first + 2], x, y, CUBIC)
    return result


def _refined_flow(history: History, luma: np.ndarray, vectors: np.ndarray, noise: float) -> np.ndarray:
    """The flow after a Lucas-Kanade step against the previous result, which has less noise and aliasing than a frame.

    Where zero motion fits the frame as well as the estimated flow, the step starts from zero motion.
    """
    x, y = source_positions(vectors)
    if history.luma is None:
        predicted = sample(history.pictures[0], x, y, CUBIC)
    else:
        predicted = rescaled(sample(history.luma, *source_positions(vectors, 2), CUBIC), 0.5)
    errors = (gaussian(np.square(luma - each), _STILL_WINDOW) for each in (history.pictures[0], predicted))
    moves = gaussian(next(errors) > np.float32(_MOVED) * next(errors), 1.0)
    predicted = history.pictures[0] + moves * (predicted - history.pictures[0])
    correction = flow_correction(*gradients(predicted), luma - predicted, on_pixels(x, y, x.shape), noise)
    return moves * vectors + np.moveaxis(correction, 2, 0)


def warped_history(
    history: History, luma: np.ndarray, flow: Flow, colours: int, *, refine: bool
) -> tuple[History, np.ndarray]:
    """The history on the grid of the frame with this `luma`, and the mask of where the previous frame reaches."""
    enlarged = None if history.luma is None else relit(history.luma[None], flow, colours)[0]
    history = History(relit(history.pictures, flow, colours), history.variance, enlarged)
    vectors = _refined_flow(history, luma, flow.vectors, flow.deviation * colours**0.5) if refine else flow.vectors
    x, y = source_positions(vectors)
    pictures = flow_warp(history.pictures, x, y, colours, first_luma=enlarged is None)
    if enlarged is not None:
        enlarged = sample(enlarged, *source_positions(vectors, 2), CUBIC6 if refine else CUBIC)
        pictures[0] = rescaled(enlarged, 0.5)
    return History(pictures, sample(history.variance, x, y, LINEAR), enlarged), on_pixels(x, y, x.shape)


def settled(old: History, new: History, luma: np.ndarray, variance: np.ndarray) -> History:
    """Return the new history, but keep the old one's high frequencies where the scene has been static for some frames.

    Such frames show nothing new, and a network that went on refining its own output would drift. `luma` is the new
    frame's, and `variance` is that of its noise.
    """
    if old.luma is None or new.luma is None:
        return new
    since, frames = old.stillness or (old.pictures[0], np.float32(0))
    is_still = gaussian(np.square(luma - since), _STILL_WINDOW) < np.float32(2 * _UNCHANGED) * variance
    stillness = Stillness(np.where(is_still, since, luma), (frames + 1) * is_still)
    if not is_still.any():
        return new._replace(stillness=stillness)
    kept = 1 - np.float32(_SETTLING**3) / (_SETTLING**3 + stillness.frames**3)
    change = old.luma - new.luma
    change -= rescaled(rescaled(change, 0.5), 2)
    change *= kept.repeat(2, 0).repeat(2, 1)
    return new._replace(luma=new.luma + change, stillness=stillness)
