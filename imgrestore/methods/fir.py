"""Super-resolution by a bank of finite impulse response filters, one for each frame and output phase.

A window of the frames' pixels is `y = B x`, where the rows of `B` hold the frames' shifted blurs. A filter `w` with
`B' w = e`, for a unit impulse `e`, recovers that scene pixel exactly as `w . y`. One exists if there are more frames
than scale^2, their blurs differ enough, and the window is large enough. With noise, `w` is the Wiener solution.
"""

import itertools
import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.errors import InputError
from ..core.findings import FilterBank
from ..core.registry import Between
from ..solve.polyphase import channels
from ..solve.problem import Problem
from .tikhonov import tikhonov

_EXACT = 1e-7
"""The greatest residual of `B' w = e` at which recovery counts as exact."""
_MOST_WEIGHTS = 5000
"""The most weights, frames times taps squared, that one filter may have."""
_MOST_GROWN = 900
"""The same limit for a size that is chosen automatically, where each size that is tried costs an SVD."""
_NEIGHBOUR_CORRELATION = 0.9
"""The correlation between adjacent scene pixels in the prior, which is first-order autoregressive."""


def _blurs(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The weights that each frame's pixel gives the scene, through its shift, lens and sensor.

    Returns them as (frames, height, width), with the (y, x) of their corner relative to the cell's first output pixel.
    """
    from scipy.signal import convolve2d

    kernels, corners = [], []
    for frame, offset in zip(problem.burst.frames, channels(problem, 0, 0).offsets, strict=True):
        (top, down), (left, across) = (problem.camera.taps(np.array([position])) for position in offset)
        kernel = convolve2d(frame.psf.kernel[::-1, ::-1], np.outer(down, across))
        rows, cols = (np.flatnonzero(np.abs(kernel).max(axis=axis) > 1e-9) for axis in (1, 0))
        kernels.append(kernel[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1])
        corners.append(np.array([top[0] + rows[0], left[0] + cols[0]]) - np.array(frame.psf.kernel.shape) // 2)
    first = np.min(corners, axis=0)
    size = np.max([corner + kernel.shape for corner, kernel in zip(corners, kernels, strict=True)], axis=0) - first
    blurs = np.zeros((len(kernels), *size))
    for blur, kernel, (top, left) in zip(blurs, kernels, corners - first, strict=True):
        blur[top : top + kernel.shape[0], left : left + kernel.shape[1]] = kernel
    return blurs, first


class _System(NamedTuple):
    """The equations `B' w = e` for windows of `taps` x `taps` frame pixels, as the SVD of `B` whitened by the prior."""

    taps: int
    left: np.ndarray
    values: np.ndarray
    targets: np.ndarray
    residual: float

    @classmethod
    def of(cls, blurs: np.ndarray, first: np.ndarray, scale: int, taps: int) -> "_System":
        count, height, width = blurs.shape
        before = taps // 2
        corner = np.minimum(first - before * scale, 0)
        size = np.maximum(first + (taps - 1 - before) * scale + (height, width), scale) - corner
        matrix, wanted = np.zeros((taps, taps, count, *size)), np.zeros((scale, scale, *size))
        for i, j in itertools.product(range(taps), repeat=2):
            top, left = first - corner + (np.array([i, j]) - before) * scale
            matrix[i, j, :, top : top + height, left : left + width] = blurs
        for i, j in itertools.product(range(scale), repeat=2):
            wanted[i, j, i - corner[0], j - corner[1]] = 1
        down, across = (
            np.linalg.cholesky(_NEIGHBOUR_CORRELATION ** np.abs(np.subtract.outer(*[np.arange(n)] * 2))) for n in size
        )
        matrix, wanted = ((down.T @ part @ across).reshape(-1, math.prod(size)) for part in (matrix, wanted))
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        rank = int((values > 1e-12 * values[0]).sum())
        targets = right[:rank] @ wanted.T
        return cls(
            taps, left[:, :rank], values[:rank], targets, float(np.abs(wanted.T - right[:rank].T @ targets).max())
        )

    def noise_in(self, windows: np.ndarray) -> float:
        """Estimate the noise's standard deviation from the part of the `windows` outside the range of `B`.

        It is infinite if `B` has full row rank, so that there is no such part.
        """
        spare = len(self.left) - len(self.values)
        unexplained = windows - windows @ self.left @ self.left.T
        return math.sqrt(np.median(np.square(unexplained).sum(axis=1)) / spare) if spare else math.inf

    def filters(self, noise_over_scene: float) -> np.ndarray:
        """The Wiener filters, as (weights, scale^2), for this ratio of standard deviations."""
        return self.left @ ((self.values / (self.values**2 + noise_over_scene**2))[:, None] * self.targets)


def _smallest_exact(blurs: np.ndarray, first: np.ndarray, scale: int) -> _System:
    """Grow the window until recovery is exact or `_MOST_GROWN` is reached.

    The first size that is tried is the smallest with as many samples as unknowns.
    """
    count, width = len(blurs), max(blurs.shape[1:])
    largest = max(2, math.isqrt(_MOST_GROWN // count))
    enough = [taps for taps in range(1, largest + 1) if count * taps**2 >= (width + (taps - 1) * scale) ** 2]
    for taps in enough or [min(largest, 2 * -(-width // scale) + 1)]:
        system = _System.of(blurs, first, scale, taps)
        if system.residual < _EXACT:
            break
    return system


def fir(
    problem: Problem,
    *,
    size: Annotated[
        int | None, Between(1, 199, "N, the filters' side in output pixels; by default grown until exact")
    ] = None,
) -> np.ndarray:
    """Design the filters, apply them, and report whether recovery is exact."""
    scale, (blurs, first) = round(problem.camera.scale), _blurs(problem)
    if len(blurs) * (-(-size // scale) if size else 2) ** 2 > _MOST_WEIGHTS:
        raise InputError(
            f"method fir would need more than {_MOST_WEIGHTS} filter weights; use fewer frames or a smaller size"
        )
    system = _System.of(blurs, first, scale, -(-size // scale)) if size else _smallest_exact(blurs, first, scale)
    taps = system.taps
    samples, _, inside = channels(problem, taps // 2, taps - 1 - taps // 2)
    level = samples.mean()
    windows = np.moveaxis(sliding_window_view(samples - level, (taps, taps), (1, 2)), 3, 5)
    rows, cols = windows.shape[1:3]
    middle = windows[0, rows // 3 : rows - rows // 3 : rows // 40 + 1, cols // 3 : cols - cols // 3 : cols // 40 + 1]
    noise = min(problem.burst.noise.deviation, system.noise_in(middle.reshape(-1, len(system.left))))
    filters = system.filters(noise / (5 * problem.contrast))
    cells = np.array([[row.reshape(cols, -1) @ filters for row in plane] for plane in windows]) + level
    scene = cells.reshape(-1, rows, cols, scale, scale).swapaxes(2, 3).reshape(-1, rows * scale, cols * scale)
    side = (taps - 1) * scale + 1
    problem.report(FilterBank(side, system.residual < _EXACT, system.residual, len(blurs), scale**2))
    # Near the border the filters would amplify made-up samples, so a regularised solution stands in.
    whole = sliding_window_view(inside, (taps, taps)).all(axis=(2, 3)).repeat(scale, 0).repeat(scale, 1)
    window = np.s_[..., : problem.shape[1], : problem.shape[2]]
    return np.where(whole[window], scene[window], tikhonov(problem))
