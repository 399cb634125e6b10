"""Richardson-Lucy in three dimensions: `x *= H'(y / (Hx + b)) / H'1`, for a stack `y` over a background `b`.

The scene is larger than the stack, and `H'1` says how much of each voxel's light the stack receives (Bertero and
Boccacci, 2005). That keeps the borders open.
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
from .tiling import pieces

_LEAST_COVER = 0.01
"""Voxels of which the stack receives less than this share of the light are changed in proportion."""
_LEAST_FACTOR, _LEAST_LIGHT = 0.1, 1e-6
"""What one step may leave of a voxel's light; and the least that it holds, over the mean, so that it can recover."""
_DARK = 0.1
"""The light, over the mean, below which roughness is judged by differences and not by ratios."""
_TILE_VOXELS, _LEAST_OVERLAP, _MOST_OVERLAP = 8e6, 12, 40
"""A tile's size, and the pixels by which it reaches into its neighbours: as far as the PSF, within these bounds."""


class Iteration(NamedTuple):
    """What all tiles share, in units of the stack's mean light."""

    steps: int
    background: float
    smoothing: float = 0.0
    """The regularisation weight. With any, the steps are accelerated, since they then have a limit worth reaching."""


def _update(scene: np.ndarray, factor: np.ndarray, inverse_cover: np.ndarray, smoothing: float, index: int) -> None:
    """One slice of `factor`, the back-projected relative residual, becomes that of the next scene.

    Good's roughness adds `smoothing (u - x) / (u + x)` to the factor, where `u` is the mean of a voxel's neighbours.
    """
    own, change = scene[index], factor[index]
    change *= inverse_cover[index]
    if smoothing:
        around = scene[index - 1] + scene[(index + 1) % len(scene)]
        for shift, axis in itertools.product((1, -1), (0, 1)):
            around += np.roll(own, shift, axis)
        around *= np.float32(1 / 6)
        change += np.float32(smoothing) * (around - own) / (around + own + np.float32(_DARK))
    change += 1
    np.maximum(own * np.maximum(change, _LEAST_FACTOR, out=change), _LEAST_LIGHT, out=change)


def _extrapolate(latest: np.ndarray, previous: np.ndarray, momentum: float, index: int) -> None:
    """Nesterov's step, into one slice of `previous`. It is the same for all tiles, so they agree where they meet."""
    own = latest[index]
    np.maximum(own + np.float32(momentum) * (own - previous[index]), np.float32(0.3) * own, out=previous[index])


def richardson_lucy(
    stack: np.ndarray, kernel: np.ndarray, how: Iteration, advance: Callable[[float], None]
) -> np.ndarray:
    """The scene behind a float32 (slices, rows, columns), without the background. NaN marks voxels without data."""
    blur, known = VolumeBlur(kernel, stack.shape), np.isfinite(stack)
    data, weights = np.where(known, stack, 0), known.astype(np.float32)
    inverse_cover = 1 / np.maximum(blur.adjoint(weights), _LEAST_COVER)
    scene, start = (np.ones(blur.scene_shape, np.float32) for _ in range(2))
    for step in range(how.steps):
        residual = np.maximum(blur.forward(start), 0)
        residual += np.float32(how.background)
        np.divide(data, residual, out=residual)
        residual -= weights
        previous, scene = scene, blur.adjoint(residual)
        run_all(partial(_update, start, scene, inverse_cover, how.smoothing), range(len(scene)))
        start = previous if how.smoothing else scene
        if how.smoothing:
            run_all(partial(_extrapolate, scene, previous, (step + 1) / (step + 4)), range(len(scene)))
        advance((step + 1) / how.steps)
    return scene[tuple(map(slice, stack.shape))]


def overlap_for(kernel: np.ndarray) -> int:
    return min(max(max(kernel.shape[1:]) // 2, _LEAST_OVERLAP), _MOST_OVERLAP)


def in_tiles(stack: np.ndarray, kernel: np.ndarray, how: Iteration, advance: Callable[[float], None]) -> np.ndarray:
    """As `richardson_lucy`, in overlapping columns that are as deep as the stack."""
    overlap, scene = overlap_for(kernel), np.zeros(stack.shape, np.float32)
    side = max(math.isqrt(int(_TILE_VOXELS / len(stack))), 4 * overlap)
    tiles = list(itertools.product(*(pieces(size, side, overlap) for size in stack.shape[1:])))
    for index, ((rows, down), (cols, across)) in enumerate(tiles):
        note_progress = partial(lambda before, done: advance((before + done) / len(tiles)), index)
        solved = richardson_lucy(stack[:, rows, cols], kernel, how, note_progress)
        for (high, of_rows), (wide, of_cols) in itertools.product(down, across):
            weights = (1 if of_rows is None else of_rows[:, None]) * (1 if of_cols is None else of_cols)
            scene[:, high, wide] += solved[:, *area_from((high, wide), (rows, cols))] * weights
    return scene
