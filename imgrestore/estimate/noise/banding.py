"""An offset for each row or column, as a sensor's readout or a scanner's elements leave it.

With `s[r]` the median step from row r to the next, the offsets minimise

    `sum (s[r] - b[r+1] + b[r])^2 / e[r] + b[r]^2 / v`.

A scene's own lines seldom run through the whole picture at one strength, so `v` is what all parts of it share, and
`e[r]` grows where they disagree.
"""

import numpy as np

from ...core.statistics import deviation, ramp
from ...resample.filters import gaussian

_PARTS, _MOST_SAMPLES, _FEWEST_SAMPLES, _FEWEST_LINES = 4, 96, 12, 48
_SIGNIFICANCE = 3.0
"""The shared variance is lowered by this many times its standard error."""
_MOST_OVER_NOISE, _MOST_OVER_COLUMNS = 2.0, 1.2
"""Stripes that are this much bolder than the noise along them are the scene's."""
_SHADING = 8.0
"""In rows: the sigma beyond which steps are the scene's shading."""
_STRETCH, _MOST_STRETCHES, _EVERYWHERE = 40, 8, (0.3, 0.5)
_ROUNDS, _CALMER = 3, 0.15


def _steps(plane: np.ndarray) -> np.ndarray:
    """(parts, rows - 1): in each part of the width, the median step to the next row."""
    samples = min(_MOST_SAMPLES, plane.shape[1] // _PARTS)
    differences = np.diff(plane[:, np.linspace(0, plane.shape[1] - 1, _PARTS * samples).astype(int)], axis=0)
    # The mean of the middle half, since a median of whole levels is itself a whole level.
    ranked = np.sort(differences.reshape(len(differences), _PARTS, samples))
    return ranked[..., samples // 4 : -(samples // 4)].mean(axis=2).T


def _quietest_noise(plane: np.ndarray) -> float:
    """Along the calmer rows. Noise and offsets are in all of them, and a printed pattern is not."""
    bends = np.diff(plane[:: len(plane) // 64 + 1], 2)
    return float(np.quantile(np.median(np.abs(bends), axis=1), _CALMER)) * 1.4826 / 6**0.5


def _shared_variance(steps: np.ndarray, plane: np.ndarray) -> float:
    """Of white offsets, whose third differences have twenty times their variance."""
    fine = np.diff(steps, 2)
    variances = np.array(
        [
            [deviation(a + sign * b) ** 2 / 80 for a, b in zip(fine, fine[_PARTS // 2 :], strict=False)]
            for sign in (1, -1)
        ]
    )
    shared = (variances[0] - variances[1]).min() - _SIGNIFICANCE * variances[1].max() * 4 / len(plane) ** 0.5
    # Offsets show in every column, however calm, and are not far bolder than the noise along the rows.
    most = min(_MOST_OVER_NOISE * _quietest_noise(plane), _MOST_OVER_COLUMNS * _quietest_noise(plane.T))
    return float(max(shared, 0) * np.interp(max(shared, 0) ** 0.5, [most, 1.5 * most + 1e-12], [1, 0]))


def _solved(steps: np.ndarray, variance: float) -> np.ndarray:
    from scipy.linalg import solveh_banded

    step = np.median(steps, axis=0)
    step = step - gaussian(step[:, None], _SHADING)[:, 0]
    scatter = steps.var(axis=0, ddof=1) / _PARTS
    errors = np.maximum(scatter, np.median(scatter)) + 1e-3 * variance
    offsets = np.zeros(len(step) + 1)
    # An edge across the whole picture is a step far bolder than the offsets' own.
    errors = errors + np.maximum(np.square(step) - 18 * variance, 0)
    for _ in range(_ROUNDS):
        weights = 1 / (errors + 0.25 * np.maximum(np.square(step - np.diff(offsets)) - 9 * errors, 0) * offsets.any())
        bands = np.array([np.r_[0, -weights], np.r_[weights, 0] + np.r_[0, weights] + 1 / variance])
        offsets = solveh_banded(bands, -np.diff(np.r_[0, weights * step, 0]))
    return offsets


def _share_everywhere(steps: np.ndarray, variance: float) -> float:
    """One if even the calmest stretch of rows has about such offsets, and zero if it has far smaller ones."""
    fine = np.diff(np.median(steps, axis=0), 2)
    calmest = min(
        deviation(stretch) for stretch in np.array_split(fine, min(len(fine) // _STRETCH + 1, _MOST_STRETCHES))
    )
    return ramp(calmest / (20 * variance) ** 0.5, _EVERYWHERE)


def row_offsets(plane: np.ndarray) -> np.ndarray:
    """One for each row of a plane; all zero unless its rows clearly have any."""
    if len(plane) < _FEWEST_LINES or plane.shape[1] < _PARTS * _FEWEST_SAMPLES:
        return np.zeros(len(plane), np.float32)
    steps = _steps(plane)
    variance = _shared_variance(steps, plane)
    if not variance:
        return np.zeros(len(plane), np.float32)
    return (_solved(steps, variance) * _share_everywhere(steps, variance)).astype(np.float32)


def remove_bands(planes: np.ndarray, least: float) -> tuple[float, float]:
    """From each of (colours, rows, columns), in place, unless their deviation is under `least`.

    Returns that deviation in rows, and in columns.
    """
    squares = np.zeros((len(planes), 2))
    for plane, found in zip(planes, squares, strict=True):
        for axis, lines in enumerate((plane, plane.T)):
            if (offsets := row_offsets(lines)).std() > least:
                lines -= offsets[:, None]
                found[axis] = np.square(offsets).mean()
    rows, cols = np.sqrt(squares.mean(axis=0)).tolist()
    return rows, cols
