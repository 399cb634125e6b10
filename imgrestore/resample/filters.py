"""Small separable filters on float32 images, and the filling of gaps."""

from functools import lru_cache

import numpy as np

from ..core.parallel import spans
from .bands import Band, Border, apply_bands

_CACHED_PIXELS = 40_000


def gaussian_taps(sigma: float) -> np.ndarray:
    """A sampled Gaussian, cut at four deviations, that sums to one."""
    radius = int(4 * sigma + 0.5)
    if radius == 0:
        return np.ones(1)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return taps / taps.sum()


@lru_cache(maxsize=128)
def _gaussian_band(sigma: float, size: int, step: int) -> Band:
    return Band.filter(gaussian_taps(sigma), size, step)


def gaussian(image: np.ndarray, sigma: float, step: int = 1) -> np.ndarray:
    """Blur, keeping every `step`-th row and column from the first."""
    rows, cols = image.shape[:2]
    source = np.ascontiguousarray(image, np.float32)
    return apply_bands(source, _gaussian_band(sigma, rows, step), _gaussian_band(sigma, cols, step))


def correlate(image: np.ndarray, down: np.ndarray, across: np.ndarray, border: Border = "reflect") -> np.ndarray:
    """Correlate with one odd set of taps along each axis."""
    rows, cols = image.shape[:2]
    return apply_bands(
        np.ascontiguousarray(image, np.float32),
        Band.filter(down, rows, border=border),
        Band.filter(across, cols, border=border),
    )


def gradients(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives along x and y, by five-point differences."""
    slope, same = np.array([1, -8, 0, 8, -1]) / 12, np.ones(1)
    return correlate(plane, same, slope), correlate(plane, slope, same)


def neighbours(plane: np.ndarray) -> list[np.ndarray]:
    """The nine shifted views that make up each pixel's 3x3 neighbourhood, in reading order."""
    rows, cols = plane.shape[-2:]
    padded = np.pad(plane, [(0, 0)] * (plane.ndim - 2) + [(1, 1)] * 2, "reflect")
    return [padded[..., y : y + rows, x : x + cols] for y in range(3) for x in range(3)]


def local_extreme(plane: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    """`np.maximum` or `np.minimum` over each 3x3 neighbourhood."""
    rows = plane.copy()
    extreme(rows[1:], plane[:-1], out=rows[1:])
    extreme(rows[:-1], plane[1:], out=rows[:-1])
    result = rows.copy()
    extreme(result[:, 1:], rows[:, :-1], out=result[:, 1:])
    extreme(result[:, :-1], rows[:, 1:], out=result[:, :-1])
    return result


def widened(mask: np.ndarray, reach: int) -> np.ndarray:
    """True within a square of that reach around every true pixel."""
    box = np.ones(2 * reach + 1)
    return correlate(mask, box, box) > 0.5 if reach else mask


def median3(plane: np.ndarray) -> np.ndarray:
    """The median of each 3x3 neighbourhood, by a sorting network."""

    def middle(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
        return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))

    def across(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return values[:, :-2], values[:, 1:-1], values[:, 2:]

    padded, result = np.pad(plane, 1, "reflect"), np.empty_like(plane)
    for strip in spans(len(plane), _CACHED_PIXELS // plane.shape[1]):
        above, here, below = (padded[strip.start + row : strip.stop + row] for row in range(3))
        lows = across(np.minimum(np.minimum(above, here), below))
        highs = across(np.maximum(np.maximum(above, here), below))
        result[strip] = middle(
            np.maximum(np.maximum(lows[0], lows[1]), lows[2]),
            middle(*across(middle(above, here, below))),
            np.minimum(np.minimum(highs[0], highs[1]), highs[2]),
        )
    return result


def fill_gaps(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A float32 copy in which values that are not `known` are smooth averages of the nearest that are.

    `known` has the image's shape.
    """
    values = np.where(known, image, 0).astype(np.float32)
    if known.all() or max(image.shape[:2]) == 1:
        return values
    cover = gaussian(known, 1.0)
    near = gaussian(values, 1.0) / np.maximum(cover, 1e-6)
    reached = cover > 1e-3
    if not reached.all():
        coarse = fill_gaps(near[::2, ::2], reached[::2, ::2])
        far = gaussian(coarse.repeat(2, axis=0).repeat(2, axis=1)[: image.shape[0], : image.shape[1]], 1.0)
        near = np.where(reached, near, far)
    return np.where(known, values, near)
