"""Banding: an offset for each row or column, from a sensor's readout or a scanner's elements.

With `s[r]` the median step from row r to the next and `e[r]` its variance, the offsets `b` minimise

    sum (s[r] - b[r+1] + b[r])^2 / e[r] + b[r]^2 / v

A scene's own lines seldom cross the whole picture at one strength. So the offsets' variance `v` is the covariance of
the steps in distant parts of the width, and `e[r]` is large where the parts disagree.
"""

import numpy as np

from ...core.statistics import deviation, ramp
from ...resample.filters import gaussian

LEAST_BANDS = 0.3
"""Bands whose deviation is below this share of the file's quantisation step are left."""
_PARTS, _MOST_SAMPLES = 4, 96
"""The width is cut into so many parts, and at most so many columns of each are sampled."""
_SMALLEST_SIDE = 48
"""In pixels: a smaller plane says too little of its offsets."""
_SIGNIFICANCE = 3.0
"""The offsets' variance is lowered by so many of its standard errors."""
_MOST_OVER_NOISE, _MOST_OVER_COLUMNS = 2.0, 1.2
"""Stripes are the scene's, as in print or a bar code, if their deviation exceeds the first multiple of the noise's
along the rows; or the second of that along the columns, all of which show real offsets."""
_CALMER = 0.15
"""The noise is measured along each line, and this quantile of the lines is taken."""
_SHADING = 8.0
"""A sigma, in rows: steps that vary more slowly are the scene's shading."""
_STRETCH, _MOST_STRETCHES = 40, 8
"""The rows are cut into stretches of about the first number, or into the second number of longer ones."""
_EVERYWHERE = 0.3, 0.5
"""The correction fades in between these ratios of the offsets' deviation in the calmest stretch to that in all."""


def _steps(plane: np.ndarray) -> np.ndarray:
    """(parts, rows - 1): in each part of the width, the median step to the next row."""
    samples = min(_MOST_SAMPLES, plane.shape[1] // _PARTS)
    differences = np.diff(plane[:, np.linspace(0, plane.shape[1] - 1, _PARTS * samples).astype(int)], axis=0)
    # The mean of the middle half, since a median of whole levels is itself a whole level.
    ranked = np.sort(differences.reshape(len(differences), _PARTS, samples))
    return ranked[..., samples // 4 : -(samples // 4)].mean(axis=2).T


def _quietest_noise(plane: np.ndarray) -> float:
    """The noise's deviation along the calmer rows, from second differences. Lines of print have blank rows between."""
    bends = np.diff(plane[:: len(plane) // 64 + 1], 2)
    return float(np.quantile(np.median(np.abs(bends), axis=1), _CALMER)) * 1.4826 / 6**0.5


def _shared_variance(steps: np.ndarray, plane: np.ndarray) -> float:
    """`v`, from the steps' second differences, in which independent offsets have twenty times their variance."""
    fine = np.diff(steps, 2)
    variances = np.array(
        [
            [deviation(a + sign * b) ** 2 / 80 for a, b in zip(fine, fine[_PARTS // 2 :], strict=False)]
            for sign in (1, -1)
        ]
    )
    shared = (variances[0] - variances[1]).min() - _SIGNIFICANCE * variances[1].max() * 4 / len(plane) ** 0.5
    most = min(_MOST_OVER_NOISE * _quietest_noise(plane), _MOST_OVER_COLUMNS * _quietest_noise(plane.T))
    return float(max(shared, 0) * np.interp(max(shared, 0) ** 0.5, [most, 1.5 * most + 1e-12], [1, 0]))


def _offsets(steps: np.ndarray, variance: float) -> np.ndarray:
    """The minimiser `b`, by one tridiagonal solve."""
    from scipy.linalg import solveh_banded

    step = np.median(steps, axis=0)
    step = step - gaussian(step[:, None], _SHADING)[:, 0]
    scatter = steps.var(axis=0, ddof=1) / _PARTS
    errors = np.maximum(scatter, np.median(scatter)) + 1e-3 * variance
    # An edge across the whole picture is a step beyond three deviations of the offsets' own, and gets little weight.
    weights = 1 / (errors + np.maximum(np.square(step) - 18 * variance, 0))
    bands = np.array([np.r_[0, -weights], np.r_[weights, 0] + np.r_[0, weights] + 1 / variance])
    return np.asarray(solveh_banded(bands, -np.diff(np.r_[0, weights * step, 0])))


def _share_everywhere(steps: np.ndarray, variance: float) -> float:
    """One if even the calmest stretch of rows has about such offsets, and zero if it has far smaller ones."""
    fine = np.diff(np.median(steps, axis=0), 2)
    calmest = min(
        deviation(stretch) for stretch in np.array_split(fine, min(len(fine) // _STRETCH + 1, _MOST_STRETCHES))
    )
    return ramp(calmest / (20 * variance) ** 0.5, _EVERYWHERE)


def row_offsets(plane: np.ndarray) -> np.ndarray:
    """The offset of each row of a plane; all zero unless they are significant."""
    if min(plane.shape) < _SMALLEST_SIDE:
        return np.zeros(len(plane), np.float32)
    steps = _steps(plane)
    variance = _shared_variance(steps, plane)
    if not variance:
        return np.zeros(len(plane), np.float32)
    return (_offsets(steps, variance) * _share_everywhere(steps, variance)).astype(np.float32)


def remove_bands(planes: np.ndarray, least: float) -> tuple[float, float]:
    """Subtract the offsets from (colours, rows, columns) in place, unless their deviation is below `least`.

    Returns the deviation of what was subtracted from the rows, and from the columns.
    """
    squares = np.zeros((len(planes), 2))
    for plane, found in zip(planes, squares, strict=True):
        for axis, lines in enumerate((plane, plane.T)):
            if (offsets := row_offsets(lines)).std() > least:
                lines -= offsets[:, None]
                found[axis] = np.square(offsets).mean()
    rows, cols = np.sqrt(squares.mean(axis=0)).tolist()
    return rows, cols
