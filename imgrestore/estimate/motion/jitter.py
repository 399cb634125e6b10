"""Line jitter: a horizontal shift for each row, as a video tape's unsteady timing leaves it.

A row's bend `b[r]` is the second difference of the rows' apparent positions, measured from a row and its two
neighbours. The shifts `j` minimise

    sum p[r] (b[r] - j[r-1] + 2 j[r] - j[r+1])^2 + j[r]^2 / v

The precision `p[r]` is high where the row crosses vertical edges. A scene's own bends lie in one part of the width and
persist from frame to frame. So the prior variance `v` comes from the bends that the left and right halves of a frame
share, and that the neighbouring frame lacks.
"""

import numpy as np

from ...core.area import grid_of
from ...core.statistics import ramp
from ...resample.filters import correlate, gaussian
from ...resample.warp import CUBIC6, sample_planes

_IDENTITY, _SMOOTH, _DERIVATIVE = np.ones(1), np.array([1, 2, 1]) / 4, np.array([-0.5, 0, 0.5])
_LEAST_SIDE = 48
"""In pixels: a frame with a shorter side is not examined."""
_ROUNDS = 3
"""The number of Gauss-Newton steps. Each measures the bends again, with the shifts so far undone."""
_WEIGHT_SIGMA = 4.0
"""A pixel's weight is the inverse of the local mean square of the vertical second difference. This is the sigma of that
mean, in pixels.
"""
_ENERGY_FLOOR = 0.3
"""This share of the whole frame's mean square is added to the local one, which bounds the weights."""
_CORRELATION_RANGE = 0.25, 0.45
"""The correction fades in as the correlation of the two halves' bends rises between these values."""
_DEVIATION_RANGE = 0.1, 0.2
"""In pixels: it also fades in between these deviations of the jitter. Less is not worth a resampling."""


def shifted_back(planes: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Resample (planes, rows, columns) so that each row moves left by its shift, in pixels."""
    x, y = grid_of((slice(0, planes.shape[1]), slice(0, planes.shape[2])))
    return sample_planes(planes, x + shifts.astype(np.float32)[:, None], y, CUBIC6)


def _bends(grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bends `b` and their precisions `p`, each (2, rows - 2): for the left half of the frame and for the right."""
    plane = correlate(grey, _IDENTITY, _SMOOTH)
    slopes, differences = correlate(plane, _SMOOTH, _DERIVATIVE)[1:-1], np.diff(plane, 2, axis=0)
    energy = gaussian(np.square(differences), _WEIGHT_SIGMA)
    weighted = slopes / (energy + np.float32(_ENERGY_FLOOR * energy.mean() + 1e-12))
    sums, precisions = (
        np.add.reduceat(weighted * each, [0, plane.shape[1] // 2], 1).T for each in (differences, slopes)
    )
    return -sums / (precisions + 1e-6), precisions + 1e-6


def _shared_variance(bends: np.ndarray, precisions: np.ndarray) -> float:
    """The variance `v` of independent shifts, in squared pixels, from the covariance of the two halves' bends.

    Adjacent bends are added, which cancels the combing of interlaced frames. Their sum has the variance `4 v`.
    """
    weights = np.minimum(precisions[:, 1:], precisions[:, :-1]).prod(axis=0) ** 0.5
    halves = (bends[:, 1:] + bends[:, :-1]) * np.sqrt(weights / weights.sum())
    shared = max(float(halves[0] @ halves[1]), 0)
    correlation = shared / (np.linalg.norm(halves, axis=1).prod() + 1e-12)
    return shared / 4 * ramp(correlation, _CORRELATION_RANGE) * ramp((shared / 4) ** 0.5, _DEVIATION_RANGE)


def row_shifts(grey: np.ndarray, neighbour: np.ndarray) -> np.ndarray | None:
    """Each row's shift to the right, in pixels; None without jitter. `neighbour` is the previous or next frame."""
    if min(grey.shape) < _LEAST_SIDE:
        return None
    bends, precisions = _bends(grey)
    if not (variance := _shared_variance(bends, precisions)):
        return None
    other_bends, other_precisions = _bends(neighbour)
    variance = min(variance, _shared_variance((bends - other_bends) / 2**0.5, np.minimum(precisions, other_precisions)))
    if not variance:
        return None
    from scipy.linalg import solveh_banded

    shifts = np.zeros(len(grey))
    for number in range(_ROUNDS):
        if number:
            bends, precisions = _bends(shifted_back(grey[None], shifts)[0])
        weights, targets = precisions.sum(axis=0), (precisions * (bends + np.diff(shifts, 2))).sum(axis=0)
        diagonal = np.convolve(weights, [1, 4, 1]) + 1 / variance
        bands = np.array([np.r_[0, 0, weights], np.r_[0, np.convolve(weights, [-2, -2])], diagonal])
        shifts = solveh_banded(bands, np.convolve(targets, [1, -2, 1]))
    return shifts
