"""Run a method over a large picture in overlapping tiles, and blend the results."""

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

_SIDE = 832
"""The greatest side of a tile without its overlap, in output pixels."""
_BLEND_RADIUS = 6
"""Neighbouring tiles are cross-faded over this many output pixels on each side of their boundary."""
_CONTEXT = 14
"""The output pixels of context that the networks need around a pixel."""
_SAMPLES_PER_TILE = 4.5e6
"""The input pixels that a tile may hold over all its frames, if they have three colours. This bounds the memory."""


def window_over(burst: Burst, area: Area) -> Window:
    """Return the window of output pixels that covers `area` of the reference frame."""
    (top, left), (bottom, right) = (
        burst.camera.output_shape(corner) for corner in ((area[0].start, area[1].start), (area[0].stop, area[1].stop))
    )
    return Window(top, left, bottom - top, right - left)


def margin(burst: Burst) -> int:
    """Return the output pixels by which the modelled scene must extend beyond the picture, to cover the blur."""
    return math.ceil(max(burst.camera.reach(frame.psf) for frame in burst.frames)) + 3


class _TileSpan(NamedTuple):
    """The extent of a tile along one axis."""

    span: slice
    parts: list[tuple[slice, np.ndarray | None]]
    """The ranges to which the tile contributes, each with its weights.

    The weights are None where no other tile contributes. Elsewhere they sum to one with the neighbour's.
    """


def overlapping_spans(length: int, side: int, overlap: int) -> list[_TileSpan]:
    """Divide an axis of `length` pixels into spans of at most `side`, and extend each by `overlap` at both ends."""
    ramp, result = (np.arange(2 * _BLEND_RADIUS, dtype=np.float32) + 0.5) / (2 * _BLEND_RADIUS), []
    for core in spans(length, side):
        start, stop = core.start + _BLEND_RADIUS * (core.start > 0), core.stop - _BLEND_RADIUS * (core.stop < length)
        parts: list[tuple[slice, np.ndarray | None]] = [(slice(start, stop), None)]
        if start > 0:
            parts.append((slice(start - 2 * _BLEND_RADIUS, start), ramp))
        if stop < length:
            parts.append((slice(stop, stop + 2 * _BLEND_RADIUS), 1 - ramp))
        result.append(_TileSpan(slice(max(0, core.start - overlap), min(length, core.stop + overlap)), parts))
    return result


def solve_whole(
    burst: Burst, picture: Window, method: Callable[[Problem], np.ndarray], advance: Callable[[float], None]
) -> tuple[np.ndarray, list[Finding]]:
    """Run `method` on `picture` as one window. Returns the scene, (colours, rows, columns), and the findings."""
    findings: list[Finding] = []
    problem = Problem(burst, picture.grown(margin(burst)), advance, findings.append)
    return method(problem)[:, *picture.within(problem.window)], findings


def solve_in_tiles(
    burst: Burst, picture: Window, method: Callable[[Problem], np.ndarray], advance: Callable[[float], None], held: int
) -> tuple[np.ndarray, list[Finding]]:
    """Run `method` on `picture` in tiles, so that only the result's memory grows with the picture.

    `held` is the number of frames that the method keeps in memory at once. Returns the scene, (colours, rows, columns),
    and the findings without duplicates.
    """
    colours, model_margin = burst.reference.colours, margin(burst)
    overlap = _BLEND_RADIUS + max(4 + model_margin, _CONTEXT)
    side_in_memory = burst.camera.scale * math.sqrt(_SAMPLES_PER_TILE / (held * (3 + colours) / 6))
    side = max(int(min(_SIDE, side_in_memory)), 6 * overlap)
    tiles = [
        (down, across)
        for down in overlapping_spans(picture.rows, side, overlap)
        for across in overlapping_spans(picture.cols, side, overlap)
    ]
    if len(tiles) == 1:
        return solve_whole(burst, picture, method, advance)
    scene, done = np.empty((colours, *picture.shape), np.float32), np.zeros(len(tiles))

    def solve(index: int) -> tuple[list[tuple[Area, np.ndarray]], list[Finding]]:
        """Solve one tile and write its unshared part. Returns its weighted overlaps and its findings."""

        def tile_progress(fraction: float) -> None:
            done[index] = fraction
            advance(float(done.mean()))

        (rows, down), (cols, across) = tiles[index]
        tile = Window(
            picture.top + rows.start, picture.left + cols.start, rows.stop - rows.start, cols.stop - cols.start
        )
        solved, tile_findings = solve_whole(burst, tile, method, tile_progress)
        seams = []
        for (part_rows, row_weights), (part_cols, col_weights) in itertools.product(down, across):
            part = solved[:, *area_from((part_rows, part_cols), (rows, cols))]
            if row_weights is None and col_weights is None:
                scene[:, part_rows, part_cols] = part
            else:
                weights = (1 if row_weights is None else row_weights[:, None]) * (
                    1 if col_weights is None else col_weights
                )
                seams.append(((part_rows, part_cols), part * weights))
        tile_progress(1)
        return seams, tile_findings

    seams_by_tile, findings = zip(*run_all(solve, range(len(tiles))), strict=True)
    seams = list(itertools.chain(*seams_by_tile))
    for area, _ in seams:
        scene[:, *area] = 0
    # The overlaps are added in a fixed order, so that rounding does not depend on which thread ends first.
    for area, part in seams:
        scene[:, *area] += part
    return scene, list(dict.fromkeys(itertools.chain(*findings)))
