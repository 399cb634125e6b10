"""The mean and the median of frames that were interpolated onto the output grid."""

from collections.abc import Iterator

import numpy as np

from ...resample import kernels
from ...resample.warp import PhaseTable, sample
from ...solve.problem import Problem, View

_KERNEL = PhaseTable.of(kernels.cubic8())


def _aligned(problem: Problem) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each view's planes over the window, and their weight."""
    for view in problem.each_view():
        x, y = problem.positions_in(view)
        yield np.stack([sample(plane, x, y, _KERNEL) for plane in view.data]), nearest_weight(view, x, y)


def nearest_weight(view: View, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The weight of the view's pixel nearest to each position; zero outside it."""
    padded = np.pad(view.weight, 1)
    rows, cols = (
        np.clip(np.rint(axis).astype(np.intp) + 1, 0, size - 1) for axis, size in zip((y, x), padded.shape, strict=True)
    )
    return padded[rows, cols]


def mean(problem: Problem) -> np.ndarray:
    total, weights = problem.zeros(), np.zeros(problem.window.shape, np.float32)
    for planes, weight in _aligned(problem):
        total += planes * weight
        weights += weight
    return np.divide(total, weights, out=problem.start(), where=weights > 0)


def median(problem: Problem) -> np.ndarray:
    ranked = np.sort([np.where(weight > 0, planes, np.inf) for planes, weight in _aligned(problem)], axis=0)
    counts = np.isfinite(ranked).sum(axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(ranked, index, 0)[0] for index in (np.maximum(counts - 1, 0) // 2, counts // 2))
    return np.where(counts[0] > 0, (lower + upper) / 2, problem.start())
