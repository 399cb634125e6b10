"""Frames warped onto the output grid."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..core.statistics import middle_values
from ..resample import kernels
from ..resample.warp import PhaseTable, sample
from .problem import Problem, View

_KERNEL = PhaseTable.of(kernels.cubic8())


def aligned(problem: Problem, views: Iterable[View]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each view warped onto the window as (colours, rows, columns), with its weight at each output pixel."""
    for view in views:
        x, y = problem.positions_in(view)
        yield np.stack([sample(plane, x, y, _KERNEL) for plane in view.in_colour()]), nearest_weight(view, x, y)


def nearest_weight(view: View, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the weight of the view's pixel nearest to each position, or zero outside the view."""
    padded = np.pad(view.weight, 1)
    rows, cols = (
        np.clip(np.rint(axis).astype(np.intp) + 1, 0, size - 1) for axis, size in zip((y, x), padded.shape, strict=True)
    )
    return padded[rows, cols]


def median_of_views(problem: Problem, views: Iterable[View]) -> tuple[np.ndarray, np.ndarray]:
    """Return the median of the warped views, and a mask of where any has data. Elsewhere the median is zero."""
    warped = [np.where(weight > 0, planes, np.nan) for planes, weight in aligned(problem, views)]
    lower, upper, counts = middle_values(warped)
    return np.nan_to_num((lower + upper) / 2), counts > 0
