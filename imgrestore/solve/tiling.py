"""Run a method over a large picture in overlapping tiles, and blend them."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.area import Area, area_from
from ..core.findings import Finding
from ..core.parallel import run_all, spans
from ..model.burst import Burst
from ..model.camera import Window
from .problem import Problem

_SIDE, _BLEND = 832, 6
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


class _Piece(NamedTuple):
    """Along one axis."""

    span: slice
    parts: list[tuple[slice, np.ndarray | None]]
    """Where it counts: its own part, and those that it shares, with weights that sum to one with its neighbours'."""


def pieces(length: int, side: int, overlap: int) -> list[_Piece]:
    rising, found = (np.arange(2 * _BLEND, dtype=np.float32) + 0.5) / (2 * _BLEND), []
    for core in spans(length, side):
        start, stop = core.start + _BLEND * (core.start > 0), core.stop - _BLEND * (core.stop < length)
        parts: list[tuple[slice, np.ndarray | None]] = [(slice(start, stop), None)]
        if start > 0:
            parts.append((slice(start - 2 * _BLEND, start), rising))
        if stop < length:
            parts.append((slice(stop, stop + 2 * _BLEND), 1 - rising))
        found.append(_Piece(slice(max(0, core.start - overlap), min(length, core.stop + overlap)), parts))
    return found


def solve_whole(
    burst: Burst, picture: Window, method: Callable[[Problem], np.ndarray], advance: Callable[[float], None]
) -> tuple[np.ndarray, list[Finding]]:
    """The scene over `picture`, and the method's findings."""
    findings: list[Finding] = []
    problem = Problem(burst, picture.grown(margin(burst)), advance, findings.append)
    return method(problem)[:, *picture.within(problem.window)], findings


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
        (down, across) for down in pieces(picture.rows, side, overlap) for across in pieces(picture.cols, side, overlap)
    ]
    if len(tiles) == 1:
        return solve_whole(burst, picture, method, advance)
    scene, done = np.empty((colours, *picture.shape), np.float32), np.zeros(len(tiles))

    def solve(index: int) -> tuple[list[tuple[Area, np.ndarray]], list[Finding]]:
        """Writes the tile's own part, and returns its weighted seams."""

        def note_progress(share: float) -> None:
            done[index] = share
            advance(float(done.mean()))

        (rows, down), (cols, across) = tiles[index]
        tile = Window(
            picture.top + rows.start, picture.left + cols.start, rows.stop - rows.start, cols.stop - cols.start
        )
        solved, said = solve_whole(burst, tile, method, note_progress)
        seams = []
        for (high, of_rows), (wide, of_cols) in itertools.product(down, across):
            part = solved[:, *area_from((high, wide), (rows, cols))]
            if of_rows is None and of_cols is None:
                scene[:, high, wide] = part
            else:
                weights = (1 if of_rows is None else of_rows[:, None]) * (1 if of_cols is None else of_cols)
                seams.append(((high, wide), part * weights))
        note_progress(1)
        return seams, said

    of_tiles, findings = zip(*run_all(solve, range(len(tiles))), strict=True)
    seams = list(itertools.chain(*of_tiles))
    for area, _ in seams:
        scene[:, *area] = 0
    # Added in a fixed order, so that rounding does not depend on which thread ends first.
    for area, part in seams:
        scene[:, *area] += part
    return scene, list(dict.fromkeys(itertools.chain(*findings)))
