"""Where the frames disagree with a finished scene: what robust weights reject."""

from typing import NamedTuple

import numpy as np

from ..core.parallel import run_all, spans
from ..model.burst import Burst
from ..model.camera import Window
from .camera_problem import CameraProblem
from .robust import FINAL_SLACK, reweighed
from .tiling import margin

_SIDE, _CELLS, _AT_ONCE, _REJECTED = 512, 512, 12, 0.1


class Rejections(NamedTuple):
    shares: np.ndarray
    """Of the other frames' samples, over the picture at a small size."""
    by_frame: dict[int, float]


def rejections(burst: Burst, scene: np.ndarray, picture: Window) -> Rejections:
    """`scene` lies over `picture`, and only pixels that look wholly into that are judged."""
    cell, beyond = max(2 * burst.camera.scale, max(picture.shape) / _CELLS), margin(burst)
    shape, others = tuple(int(size / cell) + 1 for size in picture.shape), burst.frames[1:]

    def count(tile: tuple[slice, slice]) -> tuple[np.ndarray, np.ndarray]:
        rows, cols = (
            slice(max(span.start - beyond, 0), min(span.stop + beyond, size))
            for span, size in zip(tile, picture.shape, strict=True)
        )
        piece = np.ascontiguousarray(scene[:, rows, cols])
        window = Window(picture.top + rows.start, picture.left + cols.start, *piece.shape[1:])
        cells, frames = np.zeros((2, shape[0] * shape[1])), np.zeros((2, max(each.index for each in burst.frames) + 1))
        for span in spans(len(others), _AT_ONCE) if others else ():
            batch = CameraProblem.of_frames(burst, window, others[span])
            for view in reweighed(batch, piece, FINAL_SLACK).problem.views:
                x, y = view.positions[0] + cols.start, view.positions[1] + rows.start
                judged = (view.validity > 0) & (y >= tile[0].start) & (y < tile[0].stop)
                judged &= (x >= tile[1].start) & (x < tile[1].stop)
                if view.clipped is not None:
                    judged.put(view.clipped[0] % judged.size, False)
                rejected = (view.weight < _REJECTED * view.validity)[judged]
                places = (y[judged] // cell * shape[1] + x[judged] // cell).astype(np.intp)
                cells += [np.bincount(places, weights, cells.shape[1]) for weights in (rejected, None)]
                frames[:, view.frame.index] += rejected.sum(), rejected.size
        return cells.astype(np.float32), frames

    tiles = [(rows, cols) for rows in spans(picture.rows, _SIDE) for cols in spans(picture.cols, _SIDE)]
    totals = (np.sum(parts, axis=0) for parts in zip(*run_all(count, tiles), strict=True))
    cells, frames = (rejected / np.maximum(judged, 1) for rejected, judged in totals)
    return Rejections(cells.reshape(shape), {frame.index: float(frames[frame.index]) for frame in others})
