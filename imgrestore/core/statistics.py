"""Robust statistics and least squares."""

import math
from collections.abc import Sequence

import numpy as np

from .._native import loops

_MAD_TO_DEVIATION = 1.4826
"""The ratio of a Gaussian's standard deviation to its median absolute deviation."""
_OUTLIER_SHARE = 0.001
"""The share of the values, at each end, that a robust range leaves out."""
_CUTOFF = 3.5
"""The residual, in standard deviations, at which `inlier_weights` falls to a quarter."""
_LEAST_SCALE = 1e-7
"""The least standard deviation, in the residual's units; it prevents a division by zero."""


def middle_values(planes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each place, the lower and the upper median of the values that are not NaN, and how many those are."""
    ranked = np.sort(planes, axis=0)
    counts = np.isfinite(ranked).sum(axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(ranked, at, 0)[0] for at in (np.maximum(counts - 1, 0) // 2, counts // 2))
    return lower, upper, counts[0]


def thinned(values: np.ndarray, count: int = 20_000) -> np.ndarray:
    """An evenly spaced sample of about `count` values. Its stride is odd, to avoid locking onto rows or 8x8 blocks."""
    return values.reshape(-1)[:: values.size // count | 1]


def value_range(values: np.ndarray) -> tuple[float, float]:
    """The range of the values without their outliers: the quantiles at 0.1% and 99.9%."""
    low, high = np.quantile(values, [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE]).tolist()
    return low, high


def inner_range(values: np.ndarray) -> tuple[float, float]:
    """Like `value_range`, but it leaves out at least one value at each end, if there are three or more."""
    strays = min(math.ceil(_OUTLIER_SHARE * values.size), (values.size - 1) // 2)
    low, high = np.partition(values, [strays, -1 - strays], axis=None)[[strays, -1 - strays]].tolist()
    return low, high


def root_mean_square(values: np.ndarray) -> float:
    return math.sqrt(np.square(values).mean())


def ramp(value: float, ends: Sequence[float]) -> float:
    """A soft threshold: zero up to `ends[0]`, one from `ends[1]`, and linear in between."""
    return min(max((float(value) - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


def quantile(values: np.ndarray, share: float) -> float:
    """A quantile of a 1-D array, without interpolation. On small arrays, `np.quantile` is several times slower."""
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])


def deviation(residual: np.ndarray) -> float:
    """A robust estimate of the standard deviation of zero-mean values, from their median absolute value."""
    sizes = np.abs(thinned(residual))
    return _MAD_TO_DEVIATION * quantile(sizes, 0.5) if sizes.size else 0.0


def inlier_weights(residual: np.ndarray, scale: float) -> np.ndarray:
    """The Geman-McClure weights for reweighted least squares: `w = (1 + (r / (3.5 scale))^2)^-2`."""
    ratio = np.square(residual / np.float32(_CUTOFF * max(scale, _LEAST_SCALE)))
    return 1 / np.square(1 + np.minimum(ratio, 1e6))


def least_squares(columns: np.ndarray, target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The `c` that minimises `sum weights (target - c @ columns)^2`, for `columns` of (unknowns, samples)."""
    weighted = columns * weights
    return solve_normal(weighted @ columns.T, weighted @ target)


def solve_normal(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Solve normal equations with a slight ridge, so that a direction which the data do not constrain gets zero."""
    scale = np.maximum(matrix.diagonal(), 1e-20, dtype=float) ** -0.5
    scaled = matrix * scale * scale[:, None]
    scaled.flat[:: len(scale) + 1] += 1e-7
    return scale * np.linalg.solve(scaled, vector * scale)


def robust_equations(
    columns: np.ndarray, target: np.ndarray, residual: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """One step of reweighted least squares, with the `inlier_weights` of the `valid` residuals.

    Returns the normal matrix, the right side, and the residuals' robust standard deviation.
    """
    products, reach = np.empty((len(columns), len(columns) + 1)), (_CUTOFF * _MAD_TO_DEVIATION, _CUTOFF * _LEAST_SCALE)
    median = loops.robust_products(columns, target, residual, valid, *reach, products)
    return products[:, :-1], products[:, -1], _MAD_TO_DEVIATION * median


def robust_fit(columns: np.ndarray, target: np.ndarray, rounds: int = 5) -> np.ndarray:
    """As `least_squares`, but robust to outliers, by iteratively reweighted least squares."""
    residual, valid = target - quantile(thinned(target), 0.5), np.ones(len(target), bool)
    for _ in range(rounds):
        coefficients = solve_normal(*robust_equations(columns, target, residual, valid)[:2])
        residual = target - coefficients.astype(np.float32) @ columns
    return coefficients
