"""Edge-aware back-projection (K. Ozkan and E. Seke): `x += beta (E . A)' W (y - A x)`, normalised by its coverage.

It differs from plain back-projection by two sets of weights. `W` lowers the weight of outliers among the frames'
pixels. `E` scales each entry of `A`, so that a pixel's residual is not spread across an edge.
"""

from typing import Annotated

import numpy as np

from ..core.parallel import run_all
from ..core.registry import Between
from ..resample.filters import correlate
from ..resample.warp import LINEAR, sample
from ..solve.iteration import Iterations, rounds
from ..solve.problem import Problem, View
from .back_projection import Gain
from .stack import mean, median

_RENEW_EVERY = 10
"""The number of iterations between two updates of the edge weights."""


def _at_samples(problem: Problem, view: View, plane: np.ndarray) -> np.ndarray:
    """Interpolate a plane of the scene linearly at the centres of a view's pixels."""
    x, y = problem.camera.positions(view.frame.motion, *view.area, problem.window)
    return sample(plane, x.astype(np.float32), y.astype(np.float32), LINEAR)


def _without_outliers(problem: Problem, fused: np.ndarray, sigma_a: float) -> Problem:
    """The problem with the weights `W = exp(-|y - mean of the aligned frames| / (2 sigma_a))`.

    Frames rightly differ at edges, so `W` stays 1 where Prewitt's operator finds one in `fused`, the frames' median.
    """
    patch_mean, slope, flat = mean(problem).mean(axis=0), np.array([-1, 0, 1]) / 2, np.ones(3) / 3

    def reweighted(view: View) -> View:
        # Edges are sought in the frames' median, where a bad pixel cannot pose as one.
        patch = _at_samples(problem, view, fused.mean(axis=0))
        edge = (
            np.hypot(correlate(patch, slope, flat), correlate(patch, flat, slope))
            > 4 * problem.contrast + problem.noise
        )
        distance = np.abs(view.data.mean(axis=0) - _at_samples(problem, view, patch_mean))
        return view.reweighted(view.validity * np.where(edge, np.float32(1), np.exp(-distance / (2 * sigma_a))))

    return problem.with_views(map(reweighted, problem.views))


class _EdgeStop:
    """The weights `E = exp(-|x - c| / (2 sigma_b))`, where `c` is the scene's value at the centre of a frame's pixel.

    `c` is interpolated between at most 12 grey levels, so that each level costs one ordinary back-projection.
    """

    def __init__(self, problem: Problem, scene: np.ndarray, sigma_b: float) -> None:
        grey = scene.mean(axis=0)
        low, high = np.quantile(grey, [0.002, 0.998]).tolist()
        levels = np.linspace(
            low, high + 1e-6, int(np.clip((high - low) / (1.5 * sigma_b) + 2, 2, 12)), dtype=np.float32
        )
        centres = [np.clip(_at_samples(problem, view, grey), low, high) for view in problem.views]
        self._problem = problem
        self._layers = [
            (
                np.exp(-np.abs(grey - level) / (2 * sigma_b)),
                [np.maximum(1 - np.abs(centre - level) / (levels[1] - levels[0]), 0) for centre in centres],
            )
            for level in levels
        ]

    def back_project(self, residuals: list[np.ndarray]) -> np.ndarray:
        def one_level(layer: tuple[np.ndarray, list[np.ndarray]]) -> np.ndarray:
            total = np.zeros((len(residuals[0]), *self._problem.window.shape), np.float32)
            for view, residual, share in zip(self._problem.views, residuals, layer[1], strict=True):
                view.add_adjoint(residual * share, total)
            return total * layer[0]

        return np.sum(run_all(one_level, self._layers), axis=0)


def edge_ibp(
    problem: Problem,
    *,
    gain: Gain = 1.5,
    sigma_a: Annotated[float, Between(1e-3, 100, "outlier tolerance, as a share of the picture's range")] = 0.03,
    sigma_b: Annotated[float, Between(1e-2, 100, "edge tolerance, as a share of the picture's range")] = 0.25,
    iterations: Iterations = None,
) -> np.ndarray:
    """Iterate from the median of the aligned frames."""
    scene = median(problem)
    problem = _without_outliers(problem, scene, sigma_a)
    for index in rounds(problem, scene, iterations, 150):
        if index % _RENEW_EVERY == 0:
            stop = _EdgeStop(problem, scene, sigma_b)
            cover = stop.back_project([np.ones((1, *view.weight.shape), np.float32) for view in problem.views])
            step = np.float32(gain) / np.maximum(cover, 0.3 * problem.density)
        scene += step * stop.back_project([view.residual(scene) for view in problem.views])
    return scene
