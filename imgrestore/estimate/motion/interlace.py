"""Detection of interlacing in a burst: whether a frame's odd rows were taken at another time than its even ones."""

from collections.abc import Sequence

import numpy as np

from ...model.burst import Frame, evenly_spaced
from ...resample.filters import correlate, gradients
from ..texture import busiest_area

_SIDE = 256
"""In pixels: the side of the square that is examined."""
_BLOCK = 16
"""In pixels: the side of the blocks, each of which is fitted with one shift between the fields."""
_LEAST_EXPLAINED = 0.3
"""Frames are interlaced if shifts between their fields explain at least this share of the combing's energy."""
_IDENTITY, _SMOOTH, _COMB = np.ones(1), np.array([0.25, 0.5, 0.25]), np.array([1, -4, 6, -4, 1]) / 16
"""Filter taps: the identity, a low-pass filter, and a high-pass filter with a gain of one for alternating rows."""


def _block_sums(plane: np.ndarray) -> np.ndarray:
    rows, cols = (size // _BLOCK for size in plane.shape)
    return plane[: rows * _BLOCK, : cols * _BLOCK].reshape(rows, _BLOCK, cols, _BLOCK).sum(axis=(1, 3))


def _comb(grey: np.ndarray) -> np.ndarray:
    """The combing at every pixel: `(even field - odd field) / 2`, smoothed."""
    comb = correlate(grey, _COMB, _IDENTITY, "mirror")
    comb[1::2] *= -1
    return correlate(comb, _SMOOTH, _SMOOTH)


def _explained_by_motion(grey: np.ndarray, change: np.ndarray) -> float:
    """The share of the combing's energy that `comb = gradient . shift` explains, by least squares in each block.

    `change` is the next frame minus this one.
    """
    comb, (gx, gy) = _comb(grey), gradients(correlate(grey, _SMOOTH, _SMOOTH))
    xx, yy, xy, xc, yc, cc = map(_block_sums, (gx * gx, gy * gy, gx * gy, gx * comb, gy * comb, comb * comb))
    damping = 0.02 * (xx + yy) + 1e-12
    xx, yy = xx + damping, yy + damping
    explained = (yy * xc**2 - 2 * xy * xc * yc + xx * yc**2) / (xx * yy - xy**2)
    # Motion between fields implies more motion between frames; static horizontal lines show none.
    moves = _block_sums(change * change) > 2 * cc
    xc, explained = xc * moves, explained * moves
    # One horizontal edge mimics a vertical motion, so that counts only if most of the picture shows it.
    textured = xx + yy >= np.median(xx + yy)
    return max(
        float((xc**2 / xx).sum() / (cc.sum() + 1e-12)), 0.7 * float(np.median((explained / (cc + 1e-12))[textured]))
    )


def first_field(frames: Sequence[Frame]) -> str | None:
    """The field that was taken first, "top" or "bottom"; None if the frames are progressive."""
    if min(frames[0].shape) < 3 * _BLOCK:
        return None
    rows, cols = busiest_area(frames[0].grey(), _SIDE)
    area = slice(rows.start // 2 * 2, rows.stop), cols
    chosen = evenly_spaced(frames[:-1], 5)
    greys = [frame.grey(area) for frame in chosen]
    following = [frames[frames.index(frame) + 1].grey(area) for frame in chosen]
    changes = [correlate(change, _SMOOTH, _IDENTITY) for change in np.subtract(following, greys)]
    if np.median(list(map(_explained_by_motion, greys, changes))) < _LEAST_EXPLAINED:
        return None
    # The later field has already changed towards the next frame.
    combs = [_comb(grey) for grey in greys]
    correlation = np.vdot(combs, changes) / (np.linalg.norm(combs) * np.linalg.norm(changes) + 1e-12)
    return "bottom" if correlation > 0.3 else "top"
