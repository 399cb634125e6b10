"""The optical flow and change of exposure between neighbouring frames, and the test for a cut between them."""

import math
from functools import lru_cache

import numpy as np

from ...core.area import Area, grid_of
from ...core.errors import import_extra
from ...core.parallel import spans
from ...core.statistics import deviation, thinned
from ...model.flow import Flow
from ...resample import kernels
from ...resample.bands import Band, apply_bands
from ...resample.filters import gaussian
from ...resample.grid import Axis, kernel_band
from ...resample.warp import CUBIC, sample

_FLOW_PIXELS = {False: 130_000, True: 60_000}
"""Frames are reduced to at most so many pixels to find the flow, by whether effort is fast. The solver refines it."""
_LEAST_SIDE = 32
"""In pixels: a frame with a shorter side is taken to stand still."""
_STRIP = 128
"""The number of rows that are warped at once."""
_BAND = 1.5, 6.0
"""In pixels: the sigmas of the band-pass filter through which scenes are compared. It removes noise and shading."""
_NOISE_IN_BAND = 0.15
"""The share of the noise's variance that is allowed for in that band. White noise has 0.03, and a camera's has more."""
_CUT = 0.22
"""At a cut, the aligned frames' difference has over this share of their energy in that band. It is low because flow
can align much even of two different scenes, and a missed cut costs more than a false one."""
_RELIT = 0.9
"""A gain and an offset are used if they leave at most this share of the smoothed difference's deviation."""
_MOST_GAIN = 4.0


def _as_bytes(plane: np.ndarray) -> np.ndarray:
    """The plane in 8 bits, normalised by its own mean and deviation so that a change of light is not taken for flow."""
    values = thinned(plane)
    scale = np.float32(45 / (float(values.std()) + 1e-12))
    return ((plane - values.mean()) * scale + 128).clip(0, 255).astype(np.uint8)


@lru_cache(maxsize=16)
def _reduction(size: int, wanted: int) -> Band:
    return kernel_band(kernels.linear(), Axis.between(size, wanted, "centres"))


def _flow(grey: np.ndarray, other: np.ndarray, quick: bool) -> np.ndarray:
    """The flow by dense inverse search (Kroeger et al., 2016), in the planes' pixels, on a grid that may be coarser."""
    cv2 = import_extra("cv2", "video", "a sequence")
    if min(grey.shape) < _LEAST_SIDE:
        return np.zeros((2, *grey.shape), np.float32)
    cv2.setNumThreads(1)
    step = min(math.ceil(math.sqrt(grey.size / _FLOW_PIXELS[quick])), min(grey.shape) // _LEAST_SIDE)
    shape = -(-len(grey) // step), -(-grey.shape[1] // step)
    down, across = map(_reduction, grey.shape, shape)
    small = (
        gaussian(plane, 0.6) if step == 1 else apply_bands(np.ascontiguousarray(plane, np.float32), down, across)
        for plane in (grey, other)
    )
    solver = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    solver.setFinestScale(0)
    solver.setPatchSize(8)
    solver.setPatchStride(6 if quick else 4)
    solver.setGradientDescentIterations(10 if quick else 16)
    solver.setVariationalRefinementIterations(2 if quick else 5)
    solver.setVariationalRefinementAlpha(60)
    found = np.moveaxis(solver.calc(*map(_as_bytes, small), None), 2, 0)
    return np.ascontiguousarray(found * np.divide(grey.shape, shape)[::-1, None, None], np.float32)


def _exposure(grey: np.ndarray, warped: np.ndarray) -> tuple[float, float]:
    """The gain and offset between two smoothed planes, from quantiles, which moving objects hardly affect."""
    ours, theirs = (np.quantile(thinned(each, 5000), [0.2, 0.5, 0.8]).tolist() for each in (grey, warped))
    gain = float(np.clip((ours[2] - ours[0] + 1e-9) / (theirs[2] - theirs[0] + 1e-9), 1 / _MOST_GAIN, _MOST_GAIN))
    offset = float(np.median(thinned(grey - gain * warped, 5000)))
    return (
        (gain, offset) if deviation(grey - gain * warped - offset) < _RELIT * deviation(grey - warped) else (1.0, 0.0)
    )


def _warped(other: np.ndarray, flow: Flow, area: Area) -> np.ndarray:
    (x, y), vectors = grid_of(area), flow.over(area).vectors
    return sample(other, x + vectors[0], y + vectors[1], CUBIC)


def flow_between(
    grey: np.ndarray, other: np.ndarray, known: np.ndarray | None = None, *, quick: bool = False
) -> tuple[Flow, bool]:
    """The flow from `grey` to `other`, and whether they show one scene. `known` marks the pixels that hold data."""
    vectors = _flow(grey, other, quick)
    flow = Flow(vectors, 1, 0, 0, (len(grey) / vectors.shape[1], grey.shape[1] / vectors.shape[2]))
    warped = np.concatenate(
        [_warped(other, flow, (rows, slice(0, grey.shape[1]))) for rows in spans(len(grey), _STRIP)]
    )
    ours, theirs = (gaussian(plane, _BAND[0], 2) for plane in (grey, warped))
    gain, offset = _exposure(ours, theirs)
    difference = thinned(grey) - gain * thinned(warped) - offset
    noise = deviation(difference if known is None else difference[thinned(known)]) / math.sqrt(2)
    ours, theirs = (plane - gaussian(plane, _BAND[1] / 2) for plane in (ours, gain * theirs))
    energy = float(np.square(ours).mean() + np.square(theirs).mean()) + 2 * _NOISE_IN_BAND * noise**2
    flow = flow._replace(gain=gain, offset=offset, deviation=noise)
    return flow, float(np.square(ours - theirs).mean()) <= _CUT * energy
