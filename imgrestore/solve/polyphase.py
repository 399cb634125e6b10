"""Shifted frames as the channels of a filter bank, whose outputs are the phases of the fine grid."""

from typing import NamedTuple

import numpy as np

from ..resample.bands import fold
from .problem import Problem


class Channels(NamedTuple):
    """`samples[colour, i, j, k]` is frame k's pixel nearest to cell (i, j) of the padded window."""

    samples: np.ndarray
    offsets: np.ndarray
    """For each frame, (y, x) of that pixel's centre from the cell's first output pixel."""
    inside: np.ndarray
    """The cells in which every frame has a pixel of its own."""


def channels(problem: Problem, before: int, after: int) -> Channels:
    """In float64, with the frames mirrored beyond their borders."""
    scale, levels = round(problem.camera.scale), problem.burst.levels
    planes, offsets, inside = [], [], []
    for frame in problem.burst.frames:
        first_centre = problem.camera.centre - np.array(frame.motion.shift_at(0, 0)[::-1]) * scale - problem.window[:2]
        first = np.ceil(-(first_centre + 0.5) / scale - 1e-9).astype(int)
        down, across = (
            start + np.arange(-before, -(-length // scale) + after)
            for start, length in zip(first, problem.window.shape, strict=True)
        )
        rows, cols = fold(down, frame.shape[0], "reflect"), fold(across, frame.shape[1], "reflect")
        inside.append(np.outer(rows == down, cols == across))
        is_exact = frame.is_as_recorded and frame.known is None
        values = (frame.pixels.astype(float) - levels.black) / levels.unit if is_exact else frame.values()
        planes.append((np.moveaxis(values, 2, 0)[:, rows][:, :, cols] - frame.offset) / frame.gain)
        offsets.append(first_centre + first * scale)
    return Channels(np.stack(planes, axis=-1), np.array(offsets), np.logical_and.reduce(inside))
