"""Run a method over a large picture in overlapping tiles, and blend them."""

import math
from collections.abc import Callable

import numpy as np

from ..core.area import Area
from ..core.findings import Finding
from ..core.parallel import run_all, spans
from ..model.burst import Burst
from ..model.camera import Window
from .problem import Problem

_SIDE, _BLEND, _BATCH = 832, 6, 24
_CONTEXT = 14
"""What the networks need to see beyond a pixel."""
_SAMPLES_IN_A_TILE = 4.5e6


def window_over(burst: Burst, area: Area) -> Window:
    """The output pixels over an area of the reference."""
    (top, left), (bottom, right) = (
        burst.camera.output_shape(corner) for corner in ((area[0].start, area[1].start), (area[0].stop, area[1].stop))
    )
    return Window(top, left, bottom - top, right - left)


def margin(burst: Burst) -> int:
    """How far beyond its pixels the scene must be modelled."""
    return math.ceil(max(burst.camera.reach(frame.psf) for frame in burst.frames)) + 3


def _pieces(length: int, side: int, overlap: int) -> list[tuple[slice, np.ndarray]]:
    """Overlapping spans, with weights that sum to one and vanish on the outer half of each overlap."""
    pieces = []
    for core in spans(length, side):
        span = slice(max(0, core.start - overlap), min(length, core.stop + overlap))
        places, weights = np.arange(span.start, span.stop) + 0.5, np.ones(span.stop - span.start, np.float32)
        if core.start > 0:
            weights *= np.clip(0.5 + (places - core.start) / (2 * _BLEND), 0, 1)
        if core.stop < length:
            weights *= np.clip(0.5 + (core.stop - places) / (2 * _BLEND), 0, 1)
        pieces.append((span, weights))
    return pieces


def solve_whole(
    burst: Burst, picture: Window, method: Callable[[Problem], np.ndarray], advance: Callable[[float], None]
) -> tuple[np.ndarray, list[Finding]]:
    """The scene over `picture`, and the method's findings."""
    problem = Problem(burst, picture.grown(margin(burst)), advance)
    return method(problem)[:, *picture.within(problem.window)], problem.findings


def solve_in_tiles(
    burst: Burst, picture: Window, method: Callable[[Problem], np.ndarray], advance: Callable[[float], None], held: int
) -> tuple[np.ndarray, list[Finding]]:
    """As `solve_whole`, in memory that does not grow with the picture beyond the result itself.

    `held` is how many frames the method holds at once.
    """
    colours, beyond = burst.reference.colours, margin(burst)
    overlap = _BLEND + max(4 + beyond, _CONTEXT)
    fits = burst.camera.scale * math.sqrt(_SAMPLES_IN_A_TILE / (held * (3 + colours) / 6))
    side = max(int(min(_SIDE, fits)), 6 * overlap)
    tiles = [
        (down, across)
        for down in _pieces(picture.rows, side, overlap)
        for across in _pieces(picture.cols, side, overlap)
    ]
    if len(tiles) == 1:
        return solve_whole(burst, picture, method, advance)
    scene, findings, done = np.zeros((colours, *picture.shape), np.float32), [], np.zeros(len(tiles))

    def solve(index: int) -> tuple[np.ndarray, list[Finding]]:
        def note_progress(share: float) -> None:
            done[index] = share
            advance(float(done.mean()))

        (rows, down), (cols, across) = tiles[index]
        tile = Window(
            picture.top + rows.start, picture.left + cols.start, rows.stop - rows.start, cols.stop - cols.start
        )
        part, said = solve_whole(burst, tile, method, note_progress)
        note_progress(1)
        return part * np.outer(down, across), said

    # Added in a fixed order, so that rounding does not depend on which thread ends first.
    for first in range(0, len(tiles), _BATCH):
        batch = range(first, min(first + _BATCH, len(tiles)))
        for index, (part, said) in zip(batch, run_all(solve, batch), strict=True):
            (rows, _), (cols, _) = tiles[index]
            scene[:, rows, cols] += part
            findings += said
    return scene, list(dict.fromkeys(findings))
