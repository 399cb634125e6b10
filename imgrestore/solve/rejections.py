"""Measure where, and in which frames, the robust weights reject samples that disagree with the final scene."""

from typing import NamedTuple

import numpy as np

from ..core.parallel import run_all, spans
from ..model.burst import Burst
from ..model.camera import Window
from .camera_problem import CameraProblem
from .robust import FINAL_CONTRAST_TOLERANCE, reweight
from .tiling import margin

_TILE_SIDE = 512
"""The greatest side of a tile, in output pixels."""
_MAX_MAP_SIDE = 512
"""The map of rejections has about this many cells along its longer side, at most."""
_BATCH_FRAMES = 12
"""The number of frames that are processed at once."""
_REJECTION_THRESHOLD = 0.1
"""A sample counts as rejected if outlier rejection leaves less than this fraction of its weight."""


class Rejections(NamedTuple):
    shares: np.ndarray
    """A low-resolution map of the fraction of samples that are rejected, in all frames but the reference."""
    by_frame: dict[int, float]
    """The fraction of each frame's samples that are rejected, by frame index."""


def rejections(burst: Burst, scene: np.ndarray, picture: Window) -> Rejections:
    """Count the rejected samples for a `scene` that covers `picture`.

    Saturated pixels are not counted, and neither are those that depend on the scene outside `picture`.
    """
    cell_size, context = max(2 * burst.camera.scale, max(picture.shape) / _MAX_MAP_SIDE), margin(burst)
    shape, others = tuple(int(size / cell_size) + 1 for size in picture.shape), burst.frames[1:]

    def count(tile: tuple[slice, slice]) -> tuple[np.ndarray, np.ndarray]:
        rows, cols = (
            slice(max(span.start - context, 0), min(span.stop + context, size))
            for span, size in zip(tile, picture.shape, strict=True)
        )
        piece = np.ascontiguousarray(scene[:, rows, cols])
        window = Window(picture.top + rows.start, picture.left + cols.start, *piece.shape[1:])
        cells, frames = np.zeros((2, shape[0] * shape[1])), np.zeros((2, max(each.index for each in burst.frames) + 1))
        for span in spans(len(others), _BATCH_FRAMES) if others else ():
            batch = CameraProblem.of_frames(burst, window, others[span])
            for view in reweight(batch, piece, FINAL_CONTRAST_TOLERANCE).problem.views:
                x, y = view.positions[0] + cols.start, view.positions[1] + rows.start
                counted = (view.validity > 0) & (y >= tile[0].start) & (y < tile[0].stop)
                counted &= (x >= tile[1].start) & (x < tile[1].stop)
                if view.clipped is not None:
                    counted.put(view.clipped[0] % counted.size, False)
                rejected = (view.weight < _REJECTION_THRESHOLD * view.validity)[counted]
                cell_indices = (y[counted] // cell_size * shape[1] + x[counted] // cell_size).astype(np.intp)
                cells += [np.bincount(cell_indices, weights, cells.shape[1]) for weights in (rejected, None)]
                frames[:, view.frame.index] += rejected.sum(), rejected.size
        return cells.astype(np.float32), frames

    tiles = [(rows, cols) for rows in spans(picture.rows, _TILE_SIDE) for cols in spans(picture.cols, _TILE_SIDE)]
    totals = (np.sum(parts, axis=0) for parts in zip(*run_all(count, tiles), strict=True))
    cells, frames = (rejected / np.maximum(counted, 1) for rejected, counted in totals)
    return Rejections(cells.reshape(shape), {frame.index: float(frames[frame.index]) for frame in others})
