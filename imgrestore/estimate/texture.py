"""A picture's contrast, and the regions of it that suit an estimator best."""

import math

import numpy as np

from ..core.area import Area
from ..core.colour import CHROMA
from ..core.pixels import LUMA
from ..model.burst import Frame
from ..resample.filters import gaussian, gradients

_COLOUR_SAMPLES = 100_000
"""The number of pixels on which the colours' contrast is measured."""


def contrast(grey: np.ndarray, power: int = 1) -> float:
    """The mean gradient of a lightly smoothed plane; with `power` 2, its root mean square."""
    gx, gy = gradients(gaussian(grey, 1.0))
    squares = np.square(gx, out=gx) + np.square(gy, out=gy)
    return float(np.mean(squares ** (power / 2)) ** (1 / power))


def colour_excess(frame: Frame, area: Area) -> float:
    """The factor by which chroma's `contrast` exceeds luma's, or else one: blue on black has little of luma's.

    White noise counts alike in both.
    """
    if frame.pixels.shape[2] != 3:
        return 1.0
    pixels = frame.pixels[area]
    sparse = (slice(None, None, math.isqrt(pixels[..., 0].size // _COLOUR_SAMPLES) + 1),) * 2
    known = None if frame.known is None else frame.known[area][sparse]
    planes = Frame(frame.index, frame.name, pixels[sparse], frame.levels, known).planes()
    luma, *chroma = map(contrast, np.tensordot(np.vstack([LUMA / math.hypot(*LUMA), CHROMA]), planes, 1))
    return max(luma, *chroma) / luma if luma else 1.0


def _box_sums(plane: np.ndarray, height: int, width: int) -> np.ndarray:
    """The sum over every box that fits. Running sums are fast only along rows, so the plane is transposed."""
    for side in (width, height):
        table = np.zeros((len(plane), plane.shape[1] + 1))
        table[:, 1:] = plane
        np.cumsum(table, axis=1, out=table)
        plane = (table[:, side:] - table[:, :-side]).T
    return plane


def busiest_area(grey: np.ndarray, side: int) -> Area:
    """The square, at most `side` wide, with the most strong edges running in all directions.

    It maximises about the smaller eigenvalue of the structure tensor. Gradients are compressed first, so that one
    strong edge does not decide.
    """
    rows, cols = (min(side, size) for size in grey.shape)
    if (rows, cols) == grey.shape:
        return slice(0, rows), slice(0, cols)
    step = max(2, min(side // 64, 4), math.isqrt(grey.size // 400_000))
    gx, gy = gradients(gaussian(grey, step * 0.6, step))
    compression = 1 / np.sqrt(np.sqrt(gx * gx + gy * gy) + 1e-9)
    height, width = max(1, rows // step), max(1, cols // step)
    xx, yy, xy = (_box_sums(product * compression, height, width) for product in (gx * gx, gy * gy, gx * gy))
    cornerness = xx + yy - 0.9 * np.sqrt((xx - yy) ** 2 + 4 * xy**2)
    row, col = np.unravel_index(cornerness.argmax(), cornerness.shape)
    top, left = min(int(row) * step, grey.shape[0] - rows), min(int(col) * step, grey.shape[1] - cols)
    return slice(top, top + rows), slice(left, left + cols)


def clear_area(covered: np.ndarray, least: int) -> Area:
    """A large rectangle with nothing covered in it; or everything, if that would be less than `least` wide."""
    edges, step = [0, len(covered), 0, covered.shape[1]], max(1, min(covered.shape) // 100)
    while (inside := covered[edges[0] : edges[1], edges[2] : edges[3]]).any():
        if min(inside.shape) < least + step:
            return slice(0, len(covered)), slice(0, covered.shape[1])
        # Trim the side near which most is covered.
        shares = inside.mean(axis=1), inside.mean(axis=0)
        nearness = [(side / np.arange(1, len(side) + 1) ** 2).sum() for each in shares for side in (each, each[::-1])]
        worst = int(np.argmax(nearness))
        edges[worst] += -step if worst % 2 else step
    return slice(*edges[:2]), slice(*edges[2:])
