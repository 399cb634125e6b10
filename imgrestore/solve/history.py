"""What a sequence has shown so far, carried along the motion onto the next frame.

All planes are luma and chroma in working values, and grey has two planes of zeros.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.area import on_pixels
from ..model.link import Link
from ..resample import kernels
from ..resample.bands import Band, apply_bands
from ..resample.displacement import flow_correction
from ..resample.filters import gaussian, gradients
from ..resample.grid import Axis, kernel_band
from ..resample.warp import CUBIC, CUBIC6, LINEAR, sample, sample_planes

_STILL_REACH, _MOVED = 4.0, 1.03
"""In a window of this sigma, the scene stands still unless that misses the frame by this factor more than flow does."""
_UNCHANGED, _SETTLING = 1.6, 3.0
"""A place is as it was while it differs by less than this multiple of what noise gives. Its detail settles over about
so many frames."""


class History(NamedTuple):
    pictures: np.ndarray
    """(3 or 6, rows, columns): the last result as a frame would show it and, for some networks, a running mean."""
    doubt: np.ndarray
    """(rows, columns): from zero to one, how little that is to be trusted."""
    luma: np.ndarray | None
    """The last result's, if it is larger than a frame."""
    stillness: "Stillness | None" = None


class Stillness(NamedTuple):
    """Each is (rows, columns)."""

    since: np.ndarray
    """The frame's luma, when each place last changed."""
    frames: np.ndarray
    """For how many it has not."""


class Carried(NamedTuple):
    history: History
    known: np.ndarray
    """One where the earlier frame reaches, and zero elsewhere."""


@lru_cache(maxsize=512)
def _band(size: int, wanted: int) -> Band:
    return kernel_band(kernels.cubic(), Axis.between(size, wanted, "centres"))


def rescaled(plane: np.ndarray, factor: float) -> np.ndarray:
    """By cubic interpolation, which in reducing is the filter that the networks expect."""
    down, across = (_band(size, round(size * factor)) for size in plane.shape)
    return plane if factor == 1 else apply_bands(np.ascontiguousarray(plane), down, across)


def places(flow: np.ndarray, scale: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """(x, y) in the other frame of each pixel of this one, both at `scale` times their size."""
    y, x = np.indices((flow.shape[1] * scale, flow.shape[2] * scale), np.float32, sparse=True)
    return x + rescaled(flow[0] * np.float32(scale), scale), y + rescaled(flow[1] * np.float32(scale), scale)


def relit(planes: np.ndarray, link: Link, colours: int) -> np.ndarray:
    """Sets of three planes, or luma alone, under the light of the link's own frame."""
    if (link.gain, link.offset) == (1, 0):
        return planes
    planes = planes * np.float32(link.gain)
    planes[::3] += np.float32(link.offset * colours**0.5)
    return planes


def moved(planes: np.ndarray, x: np.ndarray, y: np.ndarray, colours: int, *, luma: bool = True) -> np.ndarray:
    """Sets of three planes, read at other places. Repeated cubics would soften luma, if that is wanted."""
    result = np.zeros((len(planes), *x.shape), np.float32)
    if luma:
        result[::3] = sample_planes(planes[::3], x, y, CUBIC6)
    for first in range(1, len(planes) * (colours == 3), 3):
        result[first : first + 2] = sample_planes(planes[first : first + 2], x, y, CUBIC)
    return result


def _refined(history: History, luma: np.ndarray, flow: np.ndarray, noise: float) -> np.ndarray:
    """Against the last result, which has less noise and aliasing than its frame had."""
    x, y = places(flow)
    if history.luma is None:
        seen = sample(history.pictures[0], x, y, CUBIC)
    else:
        scale = len(history.luma) // len(luma)
        seen = rescaled(sample(history.luma, *places(flow, scale), CUBIC), 1 / scale)
    misses = (gaussian(np.square(luma - each), _STILL_REACH) for each in (history.pictures[0], seen))
    moves = gaussian(next(misses) > np.float32(_MOVED) * next(misses), 1.0)
    seen = history.pictures[0] + moves * (seen - history.pictures[0])
    correction = flow_correction(*gradients(seen), luma - seen, on_pixels(x, y, x.shape), noise)
    return moves * flow + np.moveaxis(correction, 2, 0)


def carried(history: History, luma: np.ndarray, link: Link, colours: int, *, refine: bool) -> Carried:
    """Onto the frame whose luma this is, and whose link to the last frame."""
    fine = None if history.luma is None else relit(history.luma[None], link, colours)[0]
    history = History(relit(history.pictures, link, colours), history.doubt, fine)
    flow = _refined(history, luma, link.flow, link.deviation * colours**0.5) if refine else link.flow
    x, y = places(flow)
    pictures, doubt = moved(history.pictures, x, y, colours, luma=fine is None), sample(history.doubt, x, y, LINEAR)
    if fine is not None:
        scale = len(fine) // len(luma)
        fine = sample(fine, *places(flow, scale), CUBIC6 if refine else CUBIC)
        pictures[0] = rescaled(fine, 1 / scale)
    return Carried(History(pictures, doubt, fine), on_pixels(x, y, x.shape))


def settled(old: History, new: History, luma: np.ndarray, variance: np.ndarray) -> History:
    """A place that stands still shows no new detail, and a network that went on refining its own guess would drift.

    `luma` is the new frame's, and `variance` its noise's.
    """
    if old.luma is None or new.luma is None:
        return new
    since, frames = old.stillness or (old.pictures[0], np.float32(0))
    is_still = gaussian(np.square(luma - since), _STILL_REACH) < np.float32(2 * _UNCHANGED) * variance
    stillness = Stillness(np.where(is_still, since, luma), (frames + 1) * is_still)
    if not is_still.any():
        return new._replace(stillness=stillness)
    kept, scale = 1 - np.float32(_SETTLING**3) / (_SETTLING**3 + stillness.frames**3), len(new.luma) // len(luma)
    change = old.luma - new.luma
    change -= rescaled(rescaled(change, 1 / scale), scale)
    change *= kept.repeat(scale, 0).repeat(scale, 1)
    return new._replace(luma=new.luma + change, stillness=stillness)
