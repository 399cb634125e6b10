"""The polyphase form of shifted frames: each is an input channel of a filter bank that produces the output grid.

At a whole scale `s`, the window is divided into cells of `s` by `s` output pixels, and each frame has one pixel for
each cell.
"""

from typing import NamedTuple

import numpy as np

from ..resample.bands import fold
from .problem import Problem


class Channels(NamedTuple):
    """`samples[colour, i, j, k]` is frame k's pixel nearest to cell (i, j) of the padded window."""

    samples: np.ndarray
    offsets: np.ndarray
    """(frames, 2): the (y, x) of that pixel's centre from the cell's first output pixel, in output pixels."""
    inside: np.ndarray
    """A mask of the cells in which no frame's pixel is mirrored."""


def channels(problem: Problem, before: int, after: int) -> Channels:
    """Return the frames as float64 channels, padded by `before` and `after` cells along both axes.

    The frames are mirrored beyond their borders.
    """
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
