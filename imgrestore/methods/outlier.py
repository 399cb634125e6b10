"""Outlier-rejecting fusion (O. Akbulut, 2006), for any motion and scale. It does not deblur.

An output pixel is a weighted mean of the samples `v` within a radius, at distances `d` in input pixels. The weights
`exp(-d)` give a first mean `m`. The weights `exp(-d) exp(-(v - m)^2 / (2 s^2)) / s` then give the result.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..resample.filters import gaussian
from ..solve.problem import Problem, View


def _samples(problem: Problem, radius: float) -> Iterator[tuple[View, np.ndarray, np.ndarray]]:
    """Yield each view's neighbours of the output pixels, one offset at a time.

    Their values are (colours, rows, columns), and their weights `exp(-d)` are (rows, columns).
    """
    reach = math.ceil(radius)
    for view in problem.views:
        x, y = problem.positions_in(view)
        valid, planes = np.pad(view.weight > 0, 1), np.pad(view.data, [(0, 0), (1, 1), (1, 1)])
        for down, across in itertools.product(range(1 - reach, reach + 1), repeat=2):
            rows, cols = np.floor(y) + down, np.floor(x) + across
            distance = np.sqrt(np.square(cols - x) + np.square(rows - y))
            if distance.min() <= radius:
                rows, cols = (
                    np.clip(axis.astype(np.intp) + 1, 0, size - 1)
                    for axis, size in zip((rows, cols), valid.shape, strict=True)
                )
                index = rows * valid.shape[1] + cols
                weights = np.exp(-distance) * (valid.take(index) & (distance <= radius))
                yield view, planes.reshape(len(planes), -1).take(index, axis=1), weights


def outlier(
    problem: Problem,
    *,
    radius: Annotated[
        float | None, Between(0.05, 5, "in input pixels; by default from the noise and the number of frames")
    ] = None,
    spread: Annotated[float, Between(0.1, 1000, "s, as a multiple of each frame's noise")] = 3.0,
    local: Annotated[bool, Between(0, 1, "widen s where the samples themselves vary, as at edges")] = False,
) -> np.ndarray:
    if radius is None:
        radius = 0.56 * (problem.noise / problem.contrast) ** 0.33 * (16 / len(problem.views)) ** 0.25
        # On a finer grid the radius must also bridge the gaps between samples.
        radius = min(2.0, max(radius, 0.3, 1.1 / math.sqrt(len(problem.views)) * (problem.camera.scale > 1)))
    total, squares, weights = problem.zeros(), problem.zeros(), np.zeros(problem.window.shape, np.float32)
    for _, values, weight in _samples(problem, radius):
        total += values * weight
        squares += np.square(values) * weight
        weights += weight
    first = np.divide(total, weights, out=problem.start(), where=weights > 0)
    scatter = (
        gaussian(np.maximum(squares / np.maximum(weights, 1e-9) - np.square(first), 0).mean(axis=0), 1.0)
        if local
        else 0.0
    )
    total[...], weights[...] = 0, 0
    for view, values, weight in _samples(problem, radius):
        variance = (spread * problem.noise) ** 2 / view.frame_weight + scatter
        # Bounded, so that where every sample is far from the first mean some weight is left.
        weight *= np.exp(-np.minimum(np.square(values - first).mean(axis=0) / (2 * variance), 60)) / np.sqrt(variance)
        total += values * weight
        weights += weight
    return np.divide(total, weights, out=first, where=weights > 0)
