"""A shift for each row, as a tape's unsteady line timing leaves it.

With `b[r]` how far row r lies out of line with its two neighbours, the rows' shifts minimise

    `sum p[r] (b[r] - j[r-1] + 2 j[r] - j[r+1])^2 + j[r]^2 / v`.

The precision `p[r]` is high where the row has upright edges. A scene's own bends lie in one part of the width and stay
from frame to frame, so the variance `v` is what both halves of a frame share and its neighbour does not.
"""

import numpy as np

from ...core.area import grid_of
from ...core.statistics import ramp
from ...resample.filters import correlate, gaussian
from ...resample.warp import CUBIC6, sample_planes

_SAME, _SMOOTH, _SLOPE = np.ones(1), np.array([1, 2, 1]) / 4, np.array([-0.5, 0, 0.5])
_LEAST_SIDE, _ROUNDS = 48, 3
_REACH, _LEAST_MISFIT = 4.0, 0.3
"""A pixel counts less where rows predict each other badly within this sigma, in pixels; the second is the share of the
frame's mean misfit that every place is taken to have."""
_AGREEMENT = 0.25, 0.45
"""Between these correlations of the two halves' bends, they come to count as jitter."""
_LEAST_DEVIATION = 0.1, 0.2
"""In pixels: between these, jitter becomes worth the resampling."""


def shifted_back(planes: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """(planes, rows, columns), with each row moved left by its shift."""
    x, y = grid_of((slice(0, planes.shape[1]), slice(0, planes.shape[2])))
    return sample_planes(planes, x + shifts.astype(np.float32)[:, None], y, CUBIC6)


def _bends(grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`b` and `p`, each (2, rows - 2): for the left half and the right."""
    plane = correlate(grey, _SAME, _SMOOTH)
    slopes, misfits = correlate(plane, _SMOOTH, _SLOPE)[1:-1], np.diff(plane, 2, axis=0)
    energy = gaussian(np.square(misfits), _REACH)
    weighted = slopes / (energy + np.float32(_LEAST_MISFIT * energy.mean() + 1e-12))
    sums, precisions = (np.add.reduceat(weighted * each, [0, plane.shape[1] // 2], 1).T for each in (misfits, slopes))
    return -sums / (precisions + 1e-6), precisions + 1e-6


def _shared_variance(bends: np.ndarray, precisions: np.ndarray) -> float:
    """Of white shifts. Adding neighbouring bends cancels combing, and leaves four times that variance."""
    weights = np.minimum(precisions[:, 1:], precisions[:, :-1]).prod(axis=0) ** 0.5
    halves = (bends[:, 1:] + bends[:, :-1]) * np.sqrt(weights / weights.sum())
    shared = max(float(halves[0] @ halves[1]), 0)
    agreement = shared / (np.linalg.norm(halves, axis=1).prod() + 1e-12)
    return shared / 4 * ramp(agreement, _AGREEMENT) * ramp((shared / 4) ** 0.5, _LEAST_DEVIATION)


def row_shifts(grey: np.ndarray, neighbour: np.ndarray) -> np.ndarray | None:
    """In pixels to the right, unless the rows of this frame are steady. `neighbour` is the frame before or after it."""
    if min(grey.shape) < _LEAST_SIDE:
        return None
    bends, precisions = _bends(grey)
    if not (variance := _shared_variance(bends, precisions)):
        return None
    theirs, their_precisions = _bends(neighbour)
    variance = min(variance, _shared_variance((bends - theirs) / 2**0.5, np.minimum(precisions, their_precisions)))
    if not variance:
        return None
    from scipy.linalg import solveh_banded

    shifts = np.zeros(len(grey))
    for number in range(_ROUNDS):
        if number:
            bends, precisions = _bends(shifted_back(grey[None], shifts)[0])
        weights, wanted = precisions.sum(axis=0), (precisions * (bends + np.diff(shifts, 2))).sum(axis=0)
        diagonal = np.convolve(weights, [1, 4, 1]) + 1 / variance
        bands = np.array([np.r_[0, 0, weights], np.r_[0, np.convolve(weights, [-2, -2])], diagonal])
        shifts = solveh_banded(bands, np.convolve(wanted, [1, -2, 1]))
    return shifts
