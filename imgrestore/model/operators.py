"""Linear maps between float32 planes, each with its exact adjoint."""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from .._native import loops
from ..core.area import Area
from ..resample.bands import Band, apply_bands
from ..resample.warp import PhaseTable, sample


class Operator(Protocol):
    """A linear map `y = A x` from a plane of `source_shape` to a plane of samples."""

    @property
    def source_shape(self) -> tuple[int, int]: ...

    def forward(self, plane: np.ndarray) -> np.ndarray:
        """Return `A plane` as a new array."""

    def add_adjoint(self, samples: np.ndarray, total: np.ndarray) -> None:
        """`total += A' samples`, in place, since adjoints are mostly summed over frames."""


def adjoint(operator: Operator, samples: np.ndarray) -> np.ndarray:
    """Return `A' samples` as a new array."""
    total = np.zeros(operator.source_shape, np.float32)
    operator.add_adjoint(samples, total)
    return total


def fast_length(length: int) -> int:
    """The next size with no prime factor above 5, which the FFT handles quickly."""
    while pow(30, 32, length):
        length += 1
    return length


def otf(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The optical transfer function: the half spectrum, for planes of `shape`, of a centred kernel with odd sides."""
    plane = np.zeros(shape, np.float32)
    rows, cols = ((np.arange(size) - size // 2) % length for size, length in zip(kernel.shape, shape, strict=True))
    np.add.at(plane, np.ix_(rows, cols), kernel)
    return np.fft.rfft2(plane)


def laplacian_spectrum(shape: tuple[int, ...]) -> np.ndarray:
    """The half spectrum of the negative five-point Laplacian: `4 sin^2(pi fy) + 4 sin^2(pi fx)`."""
    down, across = np.fft.fftfreq(shape[-2])[:, None], np.fft.rfftfreq(shape[-1])
    return (4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2).astype(np.float32)


def rfft2(plane: np.ndarray, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """The half spectrum over the last two axes, zero-padded to `shape`. SciPy's is the faster FFT."""
    from scipy import fft

    return fft.rfft2(plane, shape)


def irfft2(spectrum: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The inverse of `rfft2`; the spectrum is overwritten."""
    from scipy import fft

    # In two steps the first can work in place, which irfft2 does not.
    return fft.irfft(fft.ifft(spectrum, axis=-2, overwrite_x=True), shape[-1])


class Separable:
    """`Y = R X C'`, one banded matrix along each axis: shifts, Gaussian blurs and sensors."""

    def __init__(self, down: Band, across: Band) -> None:
        self.bands = down, across
        self.source_shape = down.inputs, across.inputs

    @cached_property
    def _transposed(self) -> tuple[Band, Band]:
        return self.bands[0].transposed(), self.bands[1].transposed()

    def forward(self, plane: np.ndarray) -> np.ndarray:
        return apply_bands(plane, *self.bands)

    def add_adjoint(self, samples: np.ndarray, total: np.ndarray) -> None:
        apply_bands(samples, *self._transposed, total, accumulate=True)


class Convolution:
    """`y = crop(h * x)`, by FFT. The kernel must lie wholly within the source at every pixel that is `kept`."""

    def __init__(self, kernel: np.ndarray, source_shape: tuple[int, int], kept: tuple[slice, ...]) -> None:
        self.source_shape, self._valid = source_shape, kept
        self._padded = tuple(map(fast_length, source_shape))
        self._otf = otf(kernel, self._padded)
        self._adjoint_otf = self._otf.conj()

    def forward(self, plane: np.ndarray) -> np.ndarray:
        spectrum = rfft2(plane, self._padded)
        spectrum *= self._otf
        return irfft2(spectrum, self._padded)[self._valid].copy()

    def add_adjoint(self, samples: np.ndarray, total: np.ndarray) -> None:
        plane = np.zeros(self._padded, np.float32)
        plane[self._valid] = samples
        spectrum = rfft2(plane)
        spectrum *= self._adjoint_otf
        total += irfft2(spectrum, self._padded)[: total.shape[0], : total.shape[1]]


class Warp:
    """`y_i = sum of phi(p_i - j) x_j`: samples at any positions `p`, through the kernel `phi` of a table."""

    def __init__(self, x: np.ndarray, y: np.ndarray, table: PhaseTable, source_shape: tuple[int, int]) -> None:
        self.source_shape, self._table = source_shape, table
        self._x, self._y = np.ascontiguousarray(x, np.float32), np.ascontiguousarray(y, np.float32)

    def forward(self, plane: np.ndarray) -> np.ndarray:
        return sample(plane, self._x, self._y, self._table)

    def add_adjoint(self, samples: np.ndarray, total: np.ndarray) -> None:
        loops.warp_transpose(samples, total, self._x, self._y, *self._table[:2])


class Chain:
    """`y = A_n ... A_1 x`: operators applied in the order given."""

    def __init__(self, *steps: Operator) -> None:
        self._steps, self.source_shape = steps, steps[0].source_shape

    def forward(self, plane: np.ndarray) -> np.ndarray:
        for step in self._steps:
            plane = step.forward(plane)
        return plane

    def add_adjoint(self, samples: np.ndarray, total: np.ndarray) -> None:
        for step in self._steps[:0:-1]:
            samples = adjoint(step, samples)
        self._steps[0].add_adjoint(samples, total)


class Sum:
    """`y = sum of A_k x`, for operators with one source and one result."""

    def __init__(self, *terms: Operator) -> None:
        self._terms, self.source_shape = terms, terms[0].source_shape

    def forward(self, plane: np.ndarray) -> np.ndarray:
        total = self._terms[0].forward(plane)
        for term in self._terms[1:]:
            total += term.forward(plane)
        return total

    def add_adjoint(self, samples: np.ndarray, total: np.ndarray) -> None:
        for term in self._terms:
            term.add_adjoint(samples, total)


class Blend:
    """`y = sum of w_k . (A_k x)`, with a plane of weights `w_k` for each operator: a spatially varying blur.

    Each part is an operator, the box of the result that it computes, and its weights over that box.
    """

    def __init__(self, shape: tuple[int, int], parts: Sequence[tuple[Operator, Area, np.ndarray]]) -> None:
        self._shape, self._parts, self.source_shape = shape, parts, parts[0][0].source_shape

    def forward(self, plane: np.ndarray) -> np.ndarray:
        total = np.zeros(self._shape, np.float32)
        for operator, box, weights in self._parts:
            total[box] += weights * operator.forward(plane)
        return total

    def add_adjoint(self, samples: np.ndarray, total: np.ndarray) -> None:
        for operator, box, weights in self._parts:
            operator.add_adjoint(weights * samples[box], total)
