"""Small separable filters on float32 images, and the filling of gaps."""

from functools import lru_cache

import numpy as np

from .._native import loops
from .bands import Band, Border, apply_bands, fold

_FEW_GAPS = 0.002
"""Below this share of unknown pixels, it is quicker to fill each from its own neighbours than to filter the image."""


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


@lru_cache(maxsize=128)
def _band(taps: tuple[float, ...], size: int, border: Border) -> Band:
    return Band.filter(np.array(taps), size, border=border)


def correlate(image: np.ndarray, down: np.ndarray, across: np.ndarray, border: Border = "reflect") -> np.ndarray:
    """Correlate with one odd set of taps along each axis."""
    rows, cols = image.shape[:2]
    return apply_bands(
        np.ascontiguousarray(image, np.float32),
        _band(tuple(down.tolist()), rows, border),
        _band(tuple(across.tolist()), cols, border),
    )


def gradients(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives along x and y, by five-point differences."""
    slope, same = np.array([1, -8, 0, 8, -1]) / 12, np.ones(1)
    return correlate(plane, same, slope), correlate(plane, slope, same)


def local_extreme(plane: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    """`np.maximum` or `np.minimum` over each 3x3 neighbourhood."""
    rows = plane.copy()
    extreme(rows[1:], plane[:-1], out=rows[1:])
    extreme(rows[:-1], plane[1:], out=rows[:-1])
    result = rows.copy()
    extreme(result[:, 1:], rows[:, :-1], out=result[:, 1:])
    extreme(result[:, :-1], rows[:, 1:], out=result[:, :-1])
    return result


def _of_neighbourhoods(plane: np.ndarray, *, median: bool) -> np.ndarray:
    result = np.empty(plane.shape, np.float32)
    loops.neighbourhood(np.ascontiguousarray(plane, np.float32), median, result)
    return result


def local_range(plane: np.ndarray) -> np.ndarray:
    """The greatest value less the least, over each 3x3 neighbourhood."""
    return _of_neighbourhoods(plane, median=False)


def median3(plane: np.ndarray) -> np.ndarray:
    """The median of each 3x3 neighbourhood, as float32."""
    return _of_neighbourhoods(plane, median=True)


def around(plane: np.ndarray, rows: np.ndarray, cols: np.ndarray, reach: int = 1) -> np.ndarray:
    """The square neighbourhoods of some pixels, in reading order along a new first axis; the border is mirrored."""
    steps = np.arange(-reach, reach + 1)[:, None]
    down, across = (fold(at + steps, size, "mirror") for at, size in zip((rows, cols), plane.shape, strict=False))
    return plane[down[:, None], across[None]].reshape(len(steps) ** 2, len(rows), *plane.shape[2:])


def places_of(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.nonzero` of a plane, several times quicker."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


def widened(mask: np.ndarray, reach: int) -> np.ndarray:
    """Binary dilation by a square of side `2 * reach + 1`."""
    box = np.ones(2 * reach + 1)
    return correlate(mask, box, box) > 0.5 if reach else mask


def fill_gaps(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A float32 copy in which the values that are not `known` are filled by normalised convolution, coarse to fine.

    `known` is one plane, or has the image's shape.
    """
    if known.ndim == 2 and known.size - np.count_nonzero(known) < _FEW_GAPS * known.size:
        rows, cols = places_of(~known)
        weights = around(known, rows, cols, 3) * np.outer(*[gaussian_taps(1.0)[1:-1]] * 2).reshape(-1, 1)
        if (cover := weights.sum(axis=0)).min(initial=1) > 1e-3:
            values = image.astype(np.float32)
            values[rows, cols] = 0
            values[rows, cols] = np.einsum("np,np...->p...", weights / cover, around(values, rows, cols, 3))
            return values
    known = np.broadcast_to(known[..., None], image.shape) if known.ndim < image.ndim else known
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
