"""Robust statistics, and the choice of the region that says most about a picture."""

import math
from collections.abc import Sequence

import numpy as np

from ..resample.filters import gaussian, gradients

Area = tuple[slice, slice]
_MAD_TO_DEVIATION = 1.4826


def middle_values(planes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each place, the lower and the upper median of the values that are not NaN, and how many those are."""
    ranked = np.sort(planes, axis=0)
    counts = np.isfinite(ranked).sum(axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(ranked, at, 0)[0] for at in (np.maximum(counts - 1, 0) // 2, counts // 2))
    return lower, upper, counts[0]


def thinned(values: np.ndarray, count: int = 20_000) -> np.ndarray:
    """About `count` of the values. The odd stride keeps clear of most row lengths and block grids."""
    return values.reshape(-1)[:: values.size // count | 1]


def deviation(residual: np.ndarray) -> float:
    """The standard deviation of zero-mean values, unmoved by a minority of outliers."""
    sizes = np.abs(thinned(residual))
    return _MAD_TO_DEVIATION * float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if sizes.size else 0.0


def inlier_weights(residual: np.ndarray, scale: float) -> np.ndarray:
    """Near one within two deviations, and near zero beyond six."""
    ratio = np.square(residual / np.float32(3.5 * max(scale, 1e-7)))
    return 1 / np.square(1 + np.minimum(ratio, 1e6))


def least_squares(columns: np.ndarray, target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The coefficients of the rows of `columns` that best explain `target`."""
    weighted = columns * weights
    return solve_normal(weighted @ columns.T, weighted @ target)


def solve_normal(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Solve normal equations; a direction that the data leave open gets zero."""
    scale = 1 / np.sqrt(np.maximum(np.diag(matrix).astype(float), 1e-20))
    return scale * np.linalg.solve(matrix * np.outer(scale, scale) + 1e-7 * np.eye(len(scale)), vector * scale)


def robust_fit(columns: np.ndarray, target: np.ndarray, rounds: int = 5) -> tuple[np.ndarray, np.ndarray]:
    """`least_squares` that sheds outliers; returns the coefficients and the final weights."""
    weights = inlier_weights(centred := target - np.median(thinned(target)), deviation(centred))
    for _ in range(rounds):
        coefficients = least_squares(columns, target, weights)
        residual = target - coefficients.astype(np.float32) @ columns
        weights = inlier_weights(residual, deviation(residual))
    return coefficients, weights


def contrast(grey: np.ndarray, power: int = 1) -> float:
    """The mean gradient of a lightly smoothed plane; with `power` 2, its root mean square."""
    gx, gy = gradients(gaussian(grey, 1.0))
    squares = np.square(gx, out=gx) + np.square(gy, out=gy)
    return float(np.mean(squares ** (power / 2)) ** (1 / power))


def busiest_area(grey: np.ndarray, side: int) -> Area:
    """The square, at most `side` wide, with the most strong edges running in all directions."""
    rows, cols = (min(side, size) for size in grey.shape)
    if (rows, cols) == grey.shape:
        return slice(0, rows), slice(0, cols)
    step = max(2, min(side // 64, 4), math.isqrt(grey.size // 400_000))
    gx, gy = gradients(gaussian(grey, step * 0.6, step))
    size = np.hypot(gx, gy) + 1e-9
    height, width = max(1, rows // step), max(1, cols // step)
    sums = []
    for product in (gx * gx, gy * gy, gx * gy):
        table = np.pad((product / np.sqrt(size)).cumsum(0, float).cumsum(1), ((1, 0), (1, 0)))
        sums.append(
            table[height:, width:] - table[:-height, width:] - table[height:, :-width] + table[:-height, :-width]
        )
    xx, yy, xy = sums
    weaker_direction = xx + yy - 0.9 * np.hypot(xx - yy, 2 * xy)
    row, col = np.unravel_index(weaker_direction.argmax(), weaker_direction.shape)
    top, left = min(int(row) * step, grey.shape[0] - rows), min(int(col) * step, grey.shape[1] - cols)
    return slice(top, top + rows), slice(left, left + cols)


def clear_area(covered: np.ndarray, least: int) -> Area:
    """A large rectangle with nothing covered in it; or everything, if that would be less than `least` wide."""
    edges, step = [0, len(covered), 0, covered.shape[1]], max(1, min(covered.shape) // 100)
    while (inside := covered[edges[0] : edges[1], edges[2] : edges[3]]).any():
        if min(inside.shape) < least + step:
            return slice(0, len(covered)), slice(0, covered.shape[1])
        # Trim the side near which most is covered.
        shares = inside.mean(axis=1), inside.mean(axis=0)
        nearness = [(side / np.arange(1, len(side) + 1) ** 2).sum() for each in shares for side in (each, each[::-1])]
        worst = int(np.argmax(nearness))
        edges[worst] += -step if worst % 2 else step
    return slice(*edges[:2]), slice(*edges[2:])


def area_centre(area: Area) -> tuple[float, float]:
    """(x, y)."""
    return (area[1].start + area[1].stop - 1) / 2, (area[0].start + area[0].stop - 1) / 2


def area_within(inner: Area, outer: Area) -> Area:
    """An area that was given relative to `outer`, in the coordinates that `outer` is given in."""
    rows, cols = (slice(a.start + b.start, a.stop + b.start) for a, b in zip(inner, outer, strict=True))
    return rows, cols
