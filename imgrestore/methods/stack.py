"""The mean and the median of frames that were interpolated onto the output grid."""

import numpy as np

from ..solve.aligned import aligned, median_of_views
from ..solve.problem import Problem


def mean(problem: Problem) -> np.ndarray:
    """The weighted mean of the aligned frames."""
    total, weights = problem.zeros(), np.zeros(problem.window.shape, np.float32)
    for planes, weight in aligned(problem, problem.each_view()):
        total += planes * weight
        weights += weight
    return np.divide(total, weights, out=problem.start(), where=weights > 0)


def median(problem: Problem) -> np.ndarray:
    """The median of the aligned frames."""
    middle, seen = median_of_views(problem, problem.each_view())
    return np.where(seen, middle, problem.start())
