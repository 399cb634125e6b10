"""The projection onto all pictures that compress to a given JPEG (Zakhor, 1992): `|C (x - y)| <= q / 2`."""

from functools import reduce

import numpy as np

from ..model.compression import BLOCK, TO_YCC, Compression, block_dct, block_idct
from ..resample.filters import correlate

_FROM_YCC = np.linalg.inv(TO_YCC)
_UNSMOOTH = 2**0.5 * (8**0.5 - 3) ** np.abs(np.arange(-3, 4))
"""Undoes the taps 1/8, 3/4, 1/8: what a decoder's linear enlargement of chroma, reduced again, makes of the stored."""
_SAME = np.ones(1)


def _whole_blocks(shape: tuple[int, ...], origin: tuple[int, int], steps: tuple[int, int]) -> tuple[slice, ...]:
    sides = [BLOCK * step for step in steps]
    firsts = [start % side for start, side in zip(origin, sides, strict=True)]
    return tuple(
        slice(a, a + max(size - a, 0) // side * side) for a, size, side in zip(firsts, shape, sides, strict=True)
    )


def _excess(moved: np.ndarray, table: np.ndarray, slack: np.ndarray | float) -> np.ndarray:
    """The part of a change that takes cosines out of their intervals; `slack` widens each block's."""
    cosines, reach = block_dct(moved), table.astype(np.float32)[:, None] / 2 + slack
    return block_idct(cosines - np.clip(cosines, -reach, reach))


def _reduced(plane: np.ndarray, steps: tuple[int, int]) -> np.ndarray:
    rows = reduce(np.add, (plane[first :: steps[0]] for first in range(steps[0])))
    return reduce(np.add, (rows[:, first :: steps[1]] for first in range(steps[1]))) / np.float32(steps[0] * steps[1])


def within_intervals(change: np.ndarray, decoded: np.ndarray, compression: Compression, slack: np.ndarray) -> None:
    """Takes from a `change` to the `decoded` colours whatever their file rules out.

    Both are in whole blocks of luma. `slack`, one value a block, is how far other faults may have moved a cosine.
    """
    mixture = TO_YCC if len(change) == 3 else np.ones((1, 1), np.float32)
    luma, *chromas = np.tensordot(mixture, change, 1)
    change -= _excess(luma, compression.luma, slack[:, None, :, None])
    steps = compression.subsampling
    area = _whole_blocks(luma.shape, compression.origin, steps)
    if compression.chroma is None or not compression.stated or not luma[area].size:
        return
    blocks = tuple(slice(span.start // BLOCK, span.stop // BLOCK) for span in area)
    for index, chroma in enumerate(chromas, 1):
        seen = _reduced(np.tensordot(TO_YCC[index], decoded, 1)[area], steps)
        down, across = (_UNSMOOTH if step == 2 else _SAME for step in steps)
        stored = correlate(seen, down, across)
        moved = _reduced(chroma[area], steps) + seen - stored
        excess = _excess(moved, compression.chroma, _reduced(slack[blocks], steps)[:, None, :, None])
        excess = excess.repeat(steps[1], 1).repeat(steps[0], 0)
        for plane, share in zip(change, _FROM_YCC[:, index], strict=True):
            plane[area] -= share * excess
