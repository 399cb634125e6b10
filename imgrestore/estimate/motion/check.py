"""Whether a fusion is to be believed, region by region: it must predict the frames that it was made from.

Motion that is missed by `d` pixels leaves a residual of about `d * |gradient|`, in most of the frames. One that
alternates from pixel to pixel is demosaicing's: the reference has it too, and only fusing takes it away.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np

from ...core.area import Area, grown_area
from ...core.colour import mean_of
from ...core.parallel import run_all, spans
from ...core.statistics import quantile
from ...model.burst import Burst, Frame, evenly_spaced
from ...model.camera import Window
from ...resample.filters import correlate, gaussian, gradients
from ...resample.scattered import Places
from ...solve.camera_problem import CameraProblem
from ...solve.tiling import margin
from ..blur.check import Belief

_CONSULTED, _SIDE = 3, 768
"""So many frames are predicted, in tiles of this side."""
_CELL, _REGION = 3, 1.5
"""In the frames' pixels; and a region's sigma, in cells."""
_CALM, _OVER_CALM = 0.25, 1.7
"""Misfit passes for noise. So its variance is at most this multiple of what the calmest share of regions miss by."""
_OVER_NOISE, _SLIP = 2.0, 0.22
"""A region may miss by this many times that variance, and as if it had slipped by so many pixels."""
_GROSS_NOISE, _GROSS_SLIP, _GROSS_SHARE = 5.0, 2.0, 0.12
"""In deviations, in pixels, and as a share of a pixel's neighbourhood."""
_WITHOUT_ALTERNATION, _OVER_SMOOTH = np.array([-1, 4, 10, 4, -1]) / 16, 1.45
"""Taps that stop a period of two pixels. Motion's squared residual is at most this multiple of what they pass."""
_DOUBTED = 0.85, 1.7
"""It fades to the reference alone as its squared residual rises between these multiples of that."""


def _cells(burst: Burst, area: Area) -> Area:
    """Those that begin in an area of the picture."""
    side = _CELL * burst.camera.scale
    rows, cols = (slice(math.ceil(span.start / side), math.ceil(span.stop / side)) for span in area)
    return rows, cols


def _sums(burst: Burst, frames: Sequence[Frame], scene: np.ndarray, picture: Window, tile: Area) -> np.ndarray:
    """(frames, 4, cell rows, cell columns) of squares: the residual, its smooth part, the noise, and the gradient."""
    side, noise, cells = _CELL * burst.camera.scale, burst.noise, _cells(burst, tile)
    rows, cols = grown_area(tile, margin(burst) + math.ceil(side), picture.shape)
    grey, (down, across) = mean_of(scene[:, rows, cols])[None], (span.stop - span.start for span in cells)
    variance = (noise.deviation * noise.shares[0]) ** 2 / len(scene) + noise.quantum**2
    # A rim of cells takes whatever lies outside the tile.
    totals = np.zeros((len(frames), 4, down + 2, across + 2), np.float32)
    left, top = (near.start - (own.start - 0.5) * side for near, own in ((cols, cells[1]), (rows, cells[0])))
    window = Window(picture.top + rows.start, picture.left + cols.start, *grey.shape[1:])
    for view, predict in CameraProblem.of_frames(burst, window, frames).at(grey).predictions():
        predicted, (x, y) = predict()[0], view.positions
        judged = ((view.validity > 0) & view.shows_noise()).astype(np.float32)
        if view.clipped is not None:
            judged.put(view.clipped[0] % judged.size, 0)
        places, (gx, gy) = Places([x + left], [y + top]), gradients(predicted)
        expected = np.broadcast_to(variance / min(view.trust, 1) * noise.relative_variance(predicted), x.shape)
        residual, slope = mean_of(view.data) - predicted, gx * gx + gy * gy
        smooth = correlate(residual * judged, _WITHOUT_ALTERNATION, _WITHOUT_ALTERNATION)
        missed, smooth = np.square(residual, out=residual), np.square(smooth, out=smooth)
        # What no slip explains is a bad pixel or a passing thing, which the robust weights have rejected.
        gross = missed > _GROSS_NOISE**2 * expected + _GROSS_SLIP**2 * slope
        rejected = gaussian(gross, 1.0) > _GROSS_SHARE
        parts = np.where(rejected, expected, missed), smooth * ~rejected, expected, slope
        for part, sums in zip(parts, totals[frames.index(view.frame)], strict=True):
            places.tally([part * judged], 1 / side, sums)
    return totals[..., 1:-1, 1:-1]


def _over_regions(planes: np.ndarray) -> np.ndarray:
    return np.array([gaussian(plane, _REGION) for plane in planes])


def belief_in_fusion(burst: Burst, scene: np.ndarray, picture: Window) -> tuple[Belief, float]:
    """`scene` lies over `picture`, as it was solved. Also returns the share of the noise's deviation that is real."""
    frames, across = evenly_spaced(burst.frames, _CONSULTED + 1)[1:], spans(picture.cols, _SIDE)
    sums = run_all(partial(_sums, burst, frames, scene, picture), product(spans(picture.rows, _SIDE), across))
    totals = np.block([sums[first : first + len(across)] for first in range(0, len(sums), len(across))])
    missed, smooth, variance, slope = run_all(_over_regions, list(totals.swapaxes(0, 1)))
    seen = variance > 0
    share = min(_OVER_CALM * quantile(missed[seen] / variance[seen], _CALM), 1) if seen.any() else 1
    rounding = (_CELL * burst.levels.step / burst.levels.unit) ** 2 / 12 + 1e-12
    ratios = np.minimum(missed, _OVER_SMOOTH * smooth) / (_OVER_NOISE * share * variance + _SLIP**2 * slope + rounding)
    # The middle frame speaks: something that passes through only one of them has been rejected there.
    middle = np.sort(ratios, axis=0)[(len(frames) - 1) // 2]
    belief = np.clip((_DOUBTED[1] - middle) / (_DOUBTED[1] - _DOUBTED[0]), 0, 1)
    return Belief(belief, 1 - float(belief.mean())), math.sqrt(share)
