"""What moved between two aligned exposures: the places where one cannot be the other under any tone curve."""

import numpy as np

from ...core.parallel import run_all
from ...core.statistics import thinned
from ...resample import kernels
from ...resample.filters import gaussian
from ...resample.resize import resize
from .exposures import CLIPPED, VALUES, looked_up, quantiles, transfer

_TOLERANCE, _RELATIVE_TOLERANCE = 0.025, 0.1
"""How far a value may differ from its prediction: as a share of white in either frame, and as a share of itself."""
_MOVED = 0.04
"""The local mean of the excess over that tolerance, as a share of white, from which a place counts as moved."""
_CELLS, _CELL = 400, 3
"""Movement is judged in cells: at least so many along the longer side, with so many samples along each of theirs."""


def compared(earlier: np.ndarray, planes: np.ndarray, valid: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """For each colour, the table from the `earlier` frame's values to this one's; and a plane that is 1 where it moved.

    Both frames are (colours, rows, columns) on 0..1. A value that is black or clipped in the earlier frame only bounds
    the other, so it takes more to contradict it. `valid` is 0 where this frame has no data.
    """
    step, sample = max(max(valid.shape) // (_CELLS * _CELL), 1), thinned(valid) > 0
    few = np.s_[::step, ::step]

    def compare(colour: int) -> tuple[np.ndarray, np.ndarray]:
        before, now = earlier[colour], planes[colour]
        source, target = (quantiles(thinned(each)[sample]) for each in (before, now))
        table = transfer(source, target)
        low = looked_up(table, np.minimum(VALUES, CLIPPED) - _TOLERANCE) * (1 - _RELATIVE_TOLERANCE)
        high = looked_up(table, VALUES + _TOLERANCE) * (1 + _RELATIVE_TOLERANCE)
        low = np.where(source[0] < VALUES - _TOLERANCE, low - _TOLERANCE, -np.inf).astype(np.float32)
        high = np.where(min(source[-1] - _TOLERANCE, CLIPPED) > VALUES, high + _TOLERANCE, np.inf).astype(np.float32)
        before, now = np.ascontiguousarray(before[few]), now[few]
        excess = now - np.minimum(np.maximum(now, looked_up(low, before)), looked_up(high, before))
        # Noise and a slight misregistration give excesses of both signs, which cancel here.
        return looked_up(table, np.minimum(VALUES, CLIPPED)), np.abs(gaussian(excess * valid[few], _CELL, _CELL))

    tables, excesses = zip(*run_all(compare, range(len(planes))), strict=True)
    moved = (4 * gaussian(np.max(excesses, axis=0) > _MOVED, 2.0) - 0.5).clip(0, 1)
    return list(tables), resize(moved, (len(valid), valid.shape[1]), kernels.linear())
