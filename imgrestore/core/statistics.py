"""Robust statistics and least squares."""

import math
from collections.abc import Sequence

import numpy as np

from .._native import loops

_MAD_TO_DEVIATION = 1.4826
_STRAY = 0.001
_REACH, _LEAST_SCALE = 3.5, 1e-7
"""A residual of so many deviations keeps a quarter of its weight."""


def middle_values(planes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each place, the lower and the upper median of the values that are not NaN, and how many those are."""
    ranked = np.sort(planes, axis=0)
    counts = np.isfinite(ranked).sum(axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(ranked, at, 0)[0] for at in (np.maximum(counts - 1, 0) // 2, counts // 2))
    return lower, upper, counts[0]


def thinned(values: np.ndarray, count: int = 20_000) -> np.ndarray:
    """About `count` of the values. The odd stride keeps clear of most row lengths and block grids."""
    return values.reshape(-1)[:: values.size // count | 1]


def value_range(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest, but for a few stray values."""
    low, high = np.quantile(values, [_STRAY, 1 - _STRAY]).tolist()
    return low, high


def inner_range(values: np.ndarray) -> tuple[float, float]:
    """Like `value_range`, but even among few values it passes over one at each end."""
    strays = min(math.ceil(_STRAY * values.size), (values.size - 1) // 2)
    low, high = np.partition(values, [strays, -1 - strays], axis=None)[[strays, -1 - strays]].tolist()
    return low, high


def root_mean_square(values: np.ndarray) -> float:
    return math.sqrt(np.square(values).mean())


def ramp(value: float, ends: Sequence[float]) -> float:
    """Zero up to the first end and one from the second, so that a decision is gradual."""
    return min(max((float(value) - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


def quantile(values: np.ndarray, share: float) -> float:
    """The nearest of the values, along one axis. On a few thousand, NumPy's own takes several times as long."""
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])


def deviation(residual: np.ndarray) -> float:
    """The standard deviation of zero-mean values, unmoved by a minority of outliers."""
    sizes = np.abs(thinned(residual))
    return _MAD_TO_DEVIATION * quantile(sizes, 0.5) if sizes.size else 0.0


def inlier_weights(residual: np.ndarray, scale: float) -> np.ndarray:
    """Geman and McClure's: `w = (1 + (r / 3.5 scale)^2)^-2`."""
    ratio = np.square(residual / np.float32(_REACH * max(scale, _LEAST_SCALE)))
    return 1 / np.square(1 + np.minimum(ratio, 1e6))


def least_squares(columns: np.ndarray, target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The coefficients of the rows of `columns` that best explain `target`."""
    weighted = columns * weights
    return solve_normal(weighted @ columns.T, weighted @ target)


def solve_normal(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Solve normal equations; a direction that the data leave open gets zero."""
    scale = np.maximum(matrix.diagonal(), 1e-20, dtype=float) ** -0.5
    scaled = matrix * scale * scale[:, None]
    scaled.flat[:: len(scale) + 1] += 1e-7
    return scale * np.linalg.solve(scaled, vector * scale)


def robust_equations(
    columns: np.ndarray, target: np.ndarray, residual: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The normal matrix and right side of `least_squares` under the valid residuals' `inlier_weights`, and their
    deviation."""
    products, reach = np.empty((len(columns), len(columns) + 1)), (_REACH * _MAD_TO_DEVIATION, _REACH * _LEAST_SCALE)
    median = loops.robust_products(columns, target, residual, valid, *reach, products)
    return products[:, :-1], products[:, -1], _MAD_TO_DEVIATION * median


def robust_fit(columns: np.ndarray, target: np.ndarray, rounds: int = 5) -> np.ndarray:
    """`least_squares` that sheds outliers."""
    residual, valid = target - quantile(thinned(target), 0.5), np.ones(len(target), bool)
    for _ in range(rounds):
        coefficients = solve_normal(*robust_equations(columns, target, residual, valid)[:2])
        residual = target - coefficients.astype(np.float32) @ columns
    return coefficients
