"""The check of a fused scene, region by region: it must predict the frames that it was made from.

A motion error of `d` pixels leaves a residual of about `d |gradient|`, in most of the frames. So the statistic is

    sum residual^2 / sum (2 noise^2 + (0.22 |gradient|)^2)

and confidence falls from one to zero as it rises. A residual that alternates from pixel to pixel does not count. It
comes from demosaicing, so the reference has it too, and only fusion removes it.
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
from ..blur.check import Confidence

_CHECKED_FRAMES = 3
"""The number of frames, other than the reference, that are predicted."""
_TILE_SIDE = 768
"""In output pixels: the side of the tiles in which that is done."""
_CELL_SIDE = 3
"""In input pixels: the side of the cells over which squares are summed."""
_REGION_SIGMA = 1.5
"""In cells: the sigma of the Gaussian that pools those sums into regions."""
_QUIET_QUANTILE, _OVER_QUIET = 0.25, 1.7
"""Misregistration inflates the estimated noise. So its variance is capped at `_OVER_QUIET` times the squared residual
at this quantile of the regions.
"""
_OVER_NOISE = 2.0
"""The squared residual that is tolerated, as a multiple of the noise's variance."""
_MOTION_TOLERANCE = 0.22
"""In input pixels: the motion error that is tolerated besides."""
_OUTLIER_DEVIATIONS, _OUTLIER_SHIFT = 5.0, 2.0
"""An outlier's residual exceeds so many deviations of the noise, combined with a motion error of so many pixels."""
_OUTLIER_SHARE = 0.12
"""A pixel counts as rejected if more than this share of its neighbourhood are outliers."""
_LOW_PASS = np.array([-1, 4, 10, 4, -1]) / 16
"""The taps of a low-pass filter whose gain is zero at a period of two pixels."""
_OVER_SMOOTH = 1.45
"""A motion error's squared residual is at most this multiple of what that filter passes."""
_FADE_RANGE = 0.85, 1.7
"""Confidence falls from one to zero as the statistic rises between these values."""


def _cells(burst: Burst, area: Area) -> Area:
    """The rows and columns of the cells that begin within an area of output pixels."""
    side = _CELL_SIDE * burst.camera.scale
    rows, cols = (slice(math.ceil(span.start / side), math.ceil(span.stop / side)) for span in area)
    return rows, cols


def _sums(burst: Burst, frames: Sequence[Frame], scene: np.ndarray, picture: Window, tile: Area) -> np.ndarray:
    """Sums of squares in each cell of a tile, as (frames, 4, cell rows, cell columns).

    The four are of the residual, the low-pass filtered residual, the expected noise, and the prediction's gradient.
    """
    side, noise, cells = _CELL_SIDE * burst.camera.scale, burst.noise, _cells(burst, tile)
    rows, cols = grown_area(tile, margin(burst) + math.ceil(side), picture.shape)
    grey, (down, across) = mean_of(scene[:, rows, cols])[None], (span.stop - span.start for span in cells)
    variance = (noise.deviation * noise.shares[0]) ** 2 / len(scene) + noise.quantum**2
    # A rim of cells takes whatever lies outside the tile.
    totals = np.zeros((len(frames), 4, down + 2, across + 2), np.float32)
    left, top = (near.start - (own.start - 0.5) * side for near, own in ((cols, cells[1]), (rows, cells[0])))
    window = Window(picture.top + rows.start, picture.left + cols.start, *grey.shape[1:])
    for view, predict in CameraProblem.of_frames(burst, window, frames).at(grey).predictions():
        predicted, (x, y) = predict()[0], view.positions
        valid = ((view.validity > 0) & view.unclipped_mask()).astype(np.float32)
        if view.clipped is not None:
            valid.put(view.clipped[0] % valid.size, 0)
        places, (gx, gy) = Places([x + left], [y + top]), gradients(predicted)
        expected = np.broadcast_to(variance / min(view.frame_weight, 1) * noise.relative_variance(predicted), x.shape)
        residual, steepness = mean_of(view.data) - predicted, gx * gx + gy * gy
        smooth = correlate(residual * valid, _LOW_PASS, _LOW_PASS)
        squares, smooth = np.square(residual, out=residual), np.square(smooth, out=smooth)
        # What no small motion error explains is a bad pixel or a passing object, which the robust weights rejected.
        outliers = squares > _OUTLIER_DEVIATIONS**2 * expected + _OUTLIER_SHIFT**2 * steepness
        rejected = gaussian(outliers, 1.0) > _OUTLIER_SHARE
        parts = np.where(rejected, expected, squares), smooth * ~rejected, expected, steepness
        for part, sums in zip(parts, totals[frames.index(view.frame)], strict=True):
            places.tally([part * valid], 1 / side, sums)
    return totals[..., 1:-1, 1:-1]


def _over_regions(planes: np.ndarray) -> np.ndarray:
    return np.array([gaussian(plane, _REGION_SIGMA) for plane in planes])


def fusion_confidence(burst: Burst, scene: np.ndarray, picture: Window) -> tuple[Confidence, float]:
    """The confidence in each region of a (colours, rows, columns) scene that was solved over the window `picture`.

    Also returns the factor, at most one, by which the residuals show that the noise's deviation should be lowered.
    """
    frames, across = evenly_spaced(burst.frames, _CHECKED_FRAMES + 1)[1:], spans(picture.cols, _TILE_SIDE)
    sums = run_all(partial(_sums, burst, frames, scene, picture), product(spans(picture.rows, _TILE_SIDE), across))
    totals = np.block([sums[first : first + len(across)] for first in range(0, len(sums), len(across))])
    squares, smooth, variance, steepness = run_all(_over_regions, list(totals.swapaxes(0, 1)))
    covered = variance > 0
    share = (
        min(_OVER_QUIET * quantile(squares[covered] / variance[covered], _QUIET_QUANTILE), 1) if covered.any() else 1
    )
    rounding = (_CELL_SIDE * burst.levels.step / burst.levels.unit) ** 2 / 12 + 1e-12
    ratios = np.minimum(squares, _OVER_SMOOTH * smooth) / (
        _OVER_NOISE * share * variance + _MOTION_TOLERANCE**2 * steepness + rounding
    )
    # The median over the frames ignores an object that passes through only one, where the solver has rejected it.
    median = np.sort(ratios, axis=0)[(len(frames) - 1) // 2]
    confidence = np.clip((_FADE_RANGE[1] - median) / (_FADE_RANGE[1] - _FADE_RANGE[0]), 0, 1)
    return Confidence(confidence, 1 - float(confidence.mean())), math.sqrt(share)
