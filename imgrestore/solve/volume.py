"""Richardson-Lucy deconvolution in three dimensions.

    x <- x H'(y / (H x + b)) / H'1

`y` is the recorded stack, `b` its background, and `H` the blur. The scene `x` is larger than the stack, so that light
may cross the borders. The sensitivity `H'1` is the fraction of each voxel's light that reaches the stack (Bertero and
Boccacci, 2005).
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.area import area_from
from ..core.parallel import run_all
from ..model.volume import VolumeBlur
from .tiling import overlapping_spans

_MIN_SENSITIVITY = 0.01
"""The lower bound on the divisor `H'1`. Voxels with a lower sensitivity get proportionally smaller updates."""
_MIN_UPDATE_FACTOR = 0.1
"""The smallest factor by which one update may multiply a voxel."""
_MIN_INTENSITY = 1e-6
"""A voxel's lowest intensity, relative to the stack's mean. A multiplicative update could not recover from zero."""
_DARK_INTENSITY = 0.1
"""Below this intensity, relative to the stack's mean, the roughness penalty acts on differences instead of ratios."""
_TILE_VOXELS = 8e6
"""The number of voxels in a tile, without its overlap."""
_MIN_OVERLAP = 12
"""A tile extends into its neighbours by the PSF's radius, but by at least this many pixels."""
_MAX_OVERLAP = 40
"""A tile extends into its neighbours by at most this many pixels."""


class Iteration(NamedTuple):
    """The settings that all tiles share. Intensities are relative to the stack's mean."""

    steps: int
    background: float
    smoothing: float = 0.0
    """The regularisation weight. If it is positive, the iteration converges to a useful limit, so it is accelerated."""


def _update(
    scene: np.ndarray, factor: np.ndarray, inverse_sensitivity: np.ndarray, smoothing: float, index: int
) -> None:
    """Overwrite slice `index` of `factor`, the back-projected relative residual, with that slice of the next estimate.

    Good's roughness penalty adds `smoothing (u - x) / (u + x)` to the update factor, where `u` is the mean of a voxel's
    six neighbours.
    """
    current, change = scene[index], factor[index]
    change *= inverse_sensitivity[index]
    if smoothing:
        neighbour_mean = scene[index - 1] + scene[(index + 1) % len(scene)]
        for shift, axis in itertools.product((1, -1), (0, 1)):
            neighbour_mean += np.roll(current, shift, axis)
        neighbour_mean *= np.float32(1 / 6)
        change += (
            np.float32(smoothing)
            * (neighbour_mean - current)
            / (neighbour_mean + current + np.float32(_DARK_INTENSITY))
        )
    change += 1
    np.maximum(current * np.maximum(change, _MIN_UPDATE_FACTOR, out=change), _MIN_INTENSITY, out=change)


def _extrapolate(latest: np.ndarray, previous: np.ndarray, momentum: float, index: int) -> None:
    """Overwrite slice `index` of `previous` with Nesterov's extrapolation from it through `latest`.

    The momentum is the same in all tiles, so that they agree where they meet.
    """
    current = latest[index]
    np.maximum(
        current + np.float32(momentum) * (current - previous[index]), np.float32(0.3) * current, out=previous[index]
    )


def richardson_lucy(
    stack: np.ndarray, kernel: np.ndarray, settings: Iteration, advance: Callable[[float], None]
) -> np.ndarray:
    """Deconvolve a float32 `stack` of (slices, rows, columns), in which NaN marks missing voxels.

    The result has the stack's shape, and does not include the background.
    """
    blur, known = VolumeBlur(kernel, stack.shape), np.isfinite(stack)
    data, weights = np.where(known, stack, 0), known.astype(np.float32)
    inverse_sensitivity = 1 / np.maximum(blur.adjoint(weights), _MIN_SENSITIVITY)
    scene, extrapolated = (np.ones(blur.scene_shape, np.float32) for _ in range(2))
    for step in range(settings.steps):
        residual = np.maximum(blur.forward(extrapolated), 0)
        residual += np.float32(settings.background)
        np.divide(data, residual, out=residual)
        residual -= weights
        previous, scene = scene, blur.adjoint(residual)
        run_all(partial(_update, extrapolated, scene, inverse_sensitivity, settings.smoothing), range(len(scene)))
        extrapolated = previous if settings.smoothing else scene
        if settings.smoothing:
            run_all(partial(_extrapolate, scene, previous, (step + 1) / (step + 4)), range(len(scene)))
        advance((step + 1) / settings.steps)
    return scene[tuple(map(slice, stack.shape))]


def overlap_for(kernel: np.ndarray) -> int:
    return min(max(max(kernel.shape[1:]) // 2, _MIN_OVERLAP), _MAX_OVERLAP)


def richardson_lucy_in_tiles(
    stack: np.ndarray, kernel: np.ndarray, settings: Iteration, advance: Callable[[float], None]
) -> np.ndarray:
    """Run `richardson_lucy` on overlapping tiles that each span all slices, and blend the results."""
    overlap, scene = overlap_for(kernel), np.zeros(stack.shape, np.float32)
    side = max(math.isqrt(int(_TILE_VOXELS / len(stack))), 4 * overlap)
    tiles = list(itertools.product(*(overlapping_spans(size, side, overlap) for size in stack.shape[1:])))
    for index, ((rows, row_parts), (cols, col_parts)) in enumerate(tiles):
        tile_progress = partial(lambda before, done: advance((before + done) / len(tiles)), index)
        solved = richardson_lucy(stack[:, rows, cols], kernel, settings, tile_progress)
        for (part_rows, row_weights), (part_cols, col_weights) in itertools.product(row_parts, col_parts):
            weights = (1 if row_weights is None else row_weights[:, None]) * (1 if col_weights is None else col_weights)
            scene[:, part_rows, part_cols] += solved[:, *area_from((part_rows, part_cols), (rows, cols))] * weights
    return scene
