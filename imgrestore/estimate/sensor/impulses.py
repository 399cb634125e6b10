"""Salt-and-pepper noise in a single picture, replaced by the 3x3 median."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.findings import Finding, StuckValues
from ...core.pixels import cast
from ...model.burst import Frame
from ...resample.filters import around, median3, widened
from ...resample.hot_pixels import many_impulses
from ...solve.options import Options

_MOST_EXAMINED = 20_000
"""The number of extreme values whose neighbourhoods are examined."""


def repaired(pixels: np.ndarray, known: np.ndarray | None) -> tuple[np.ndarray, int]:
    """A (rows, columns, colours) picture without its salt-and-pepper noise, and the number of values replaced.

    There is no other frame to compare with, so only the picture's least and greatest values count as impulses, and only
    if many of them are isolated.
    """
    data = pixels if known is None else pixels[known]
    if min(pixels.shape[:2]) < 3 or not data.size:
        return pixels, 0
    low, high = data.min(), data.max()
    extreme, span = (pixels == low) | (pixels == high), float(high) - float(low)
    if known is not None:
        extreme &= ~widened(~known, 1)[..., None]
    count, least = np.count_nonzero(extreme), many_impulses(pixels)
    if not least <= count <= 0.3 * data.size or _lone_share(pixels, extreme, span) < max(least / count, 0.1):
        return pixels, 0
    result = pixels.copy()
    for plane, wrong in zip(np.moveaxis(result, 2, 0), np.moveaxis(extreme, 2, 0), strict=True):
        medians = median3(plane)
        wrong &= np.abs(plane - medians) > 0.06 * span
        plane[wrong] = cast(medians[wrong], pixels.dtype)
    return result, int(np.count_nonzero(extreme))


def _lone_share(pixels: np.ndarray, marked: np.ndarray, span: float) -> float:
    """The share of the marked values that lie far from their neighbours. Clipped noise and highlights do not."""
    places = np.flatnonzero(marked)
    rows, cols, colours = np.unravel_index(places[:: len(places) // _MOST_EXAMINED + 1], pixels.shape)
    square = around(pixels, rows, cols, 2)[:, np.arange(len(rows)), colours].astype(float).reshape(5, 5, -1)
    near = square[1:4, 1:4].reshape(9, -1)
    # Thin lines and fine patterns repeat the value two pixels further on.
    is_drawn = (square[[0, 2, 2, 4], [2, 0, 4, 2]] == near[4]).sum(axis=0) >= 2
    # A star's light also reaches the pixels beside its core.
    beside, corners = np.median(near[1::2], axis=0), np.median(near[[0, 2, 6, 8]], axis=0)
    is_core = (beside - corners) / (near[4] - corners + 1e-9) > 0.1
    return float(np.mean((np.abs(near[4] - np.median(near, axis=0)) > 0.45 * span) & ~is_core & ~is_drawn))


def without_impulses(frames: Sequence[Frame], options: Options) -> tuple[Sequence[Frame], Sequence[Finding]]:
    """Repair a single frame. In a burst the robust weights reject impulses, and classical methods keep them."""
    if len(frames) > 1 or not options.method.whole_camera or options.bayer:
        return frames, []
    pixels, count = repaired(frames[0].pixels, frames[0].known)
    return [replace(frames[0], pixels=pixels)], [StuckValues(count)] * bool(count)
