"""What moved between two aligned exposures: the places where one cannot be the other under any tone curve."""

import numpy as np

from ...core.statistics import thinned
from ...resample import kernels
from ...resample.filters import gaussian
from ...resample.resize import resize
from .exposures import VALUES, looked_up, quantiles, transfer

_SLACK, _RELATIVE_SLACK = 0.025, 0.1
"""How far a value may stray without having moved: as a share of white in either frame, and as a share of itself."""
_MOVED = 0.04
"""The local mean of the excess over that slack, as a share of white, from which a place counts as moved."""
_CELLS, _SMALLEST_CELL = 400, 3
"""Movement is judged in cells: about so many along the longer side, but of at least so many pixels across."""


def compared(earlier: np.ndarray, planes: np.ndarray, valid: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """For each colour, the table from the `earlier` frame's values to this one's; and a plane that is 1 where it moved.

    Both frames are (colours, rows, columns) on 0..1. A value that is black or clipped in the earlier frame only bounds
    the other, so it takes more to contradict it. `valid` is 0 where this frame has no data.
    """
    step, sample = max(max(valid.shape) // _CELLS, _SMALLEST_CELL), thinned(valid, 100_000) > 0.5
    tables, excesses = [], []
    for before, now in zip(earlier, planes, strict=True):
        source, target = (quantiles(thinned(each, 100_000)[sample]) for each in (before, now))
        tables.append(table := transfer(source, target))
        low, high = (looked_up(table, VALUES + sign * _SLACK) * (1 + sign * _RELATIVE_SLACK) for sign in (-1, 1))
        low = np.where(source[0] < VALUES - _SLACK, low - _SLACK, -np.inf)
        high = np.where(source[-1] > VALUES + _SLACK, high + _SLACK, np.inf)
        excess = now - now.clip(looked_up(low, before), looked_up(high, before))
        # Noise and a slight misregistration give excesses of both signs, which cancel here.
        excesses.append(np.abs(gaussian(excess * valid, step, step)))
    moved = (4 * gaussian(np.max(excesses, axis=0) > _MOVED, 2.0) - 0.5).clip(0, 1)
    return tables, resize(moved, (len(valid), valid.shape[1]), kernels.linear())
