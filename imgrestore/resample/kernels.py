"""Interpolation kernels: even functions of the distance to a sample, zero beyond `taps / 2`."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

import numpy as np

from ..core.registry import Between

Profile = Callable[[np.ndarray], np.ndarray]
Normalize = Annotated[bool, Between(0, 1, "divide the weights by their sum")]


class Kernel(NamedTuple):
    """A separable interpolation kernel: `profile(x)` is the weight at distance x, over a support of `taps` samples."""

    profile: Profile
    taps: int
    normalize: bool = True
    prefilter: np.ndarray | None = None
    """For splines, the impulse response of the filter from samples to coefficients."""
    poles: tuple[float, ...] = ()
    """The same filter as a recursion, where it has one."""
    stepped: bool = False
    """Whether each output is a copy of one sample."""
    antialias: bool = True
    covers_pixel: bool = False
    """Whether the profile is still to be averaged over the output pixel."""

    @property
    def radius(self) -> float:
        """How far `response` reaches."""
        return self.taps / 2 + (0 if self.prefilter is None else len(self.prefilter) // 2)

    def response(self, x: np.ndarray) -> np.ndarray:
        """The weight of a sample at distance x, prefilter included."""
        if self.prefilter is None:
            return np.where((x > -self.taps / 2) & (x <= self.taps / 2), self.profile(x), 0)
        coefficients, total = np.pad(self.prefilter, 1), np.zeros(np.shape(x))
        first = np.ceil(x - self.taps / 2).astype(int)
        for knot in (first + tap for tap in range(self.taps)):
            total += coefficients.take(knot + len(coefficients) // 2, mode="clip") * self.profile(x - knot)
        return total


def boxes(x: np.ndarray, widths: Sequence[float]) -> np.ndarray:
    """The convolution of unit-area boxes of the given widths."""
    widths = [width for width in widths if width > 1e-6]
    if len(widths) == 1:
        return ((x > -widths[0] / 2) & (x <= widths[0] / 2)) / widths[0]
    corners: dict[float, int] = {}
    for chosen in itertools.product((0, 1), repeat=len(widths)):
        corner = sum(itertools.compress(widths, chosen))
        corners[corner] = corners.get(corner, 0) + (-1) ** sum(chosen)
    inward, degree = sum(widths) / 2 - np.abs(x), len(widths) - 1
    total = sum(count * np.maximum(inward - corner, 0) ** degree for corner, count in corners.items())
    return np.asarray(total / (math.factorial(degree) * math.prod(widths)))


def _piecewise(taps: int, *pieces: Sequence[float], divisor: float = 1) -> Kernel:
    """Polynomials in |x|, highest power first, one between each pair of knots."""

    def profile(x: np.ndarray) -> np.ndarray:
        distance = np.abs(x)
        piece = np.floor(distance + taps % 2 / 2)
        return np.select([piece == n for n in range(len(pieces))], [np.polyval(p, distance) for p in pieces]) / divisor

    return Kernel(profile, taps)


def nearest(
    *, antialias: Annotated[bool, Between(0, 1, "average when shrinking; false suits labels")] = True
) -> Kernel:
    return Kernel(lambda x: boxes(x, [1]), 1, stepped=True, antialias=antialias)


def area() -> Kernel:
    """The mean of the input over each output pixel, with input pixels taken as uniform squares."""
    return Kernel(lambda x: boxes(x, [1]), 1, covers_pixel=True)


def linear() -> Kernel:
    return _piecewise(2, (-1, 1))


def quadratic(a: float) -> Kernel:
    """Dodgson's (1997) quadratics: `a = 1` interpolates, and `a = 0.5` is the B-spline."""
    return _piecewise(3, (-2 * a, 0, (a + 1) / 2), (a, -2 * a - 0.5, 3 * (a + 1) / 4))


def cubic2() -> Kernel:
    """The two-point cubic `2 |x|^3 - 3 |x|^2 + 1`, which has zero slope at the samples."""
    return _piecewise(2, (2, -3, 0, 1))


def cubic(*, a: Annotated[float, Between(-1, 0, "slope at distance 1; OpenCV uses -0.75")] = -0.5) -> Kernel:
    """Keys's (1981) cubic convolution. With `a = -0.5` it reproduces quadratics exactly."""
    return _piecewise(4, (a + 2, -a - 3, 0, 1), (a, -5 * a, 8 * a, -4 * a))


def cubic6() -> Kernel:
    return _piecewise(6, (6, -11, 0, 5), (-3, 16, -27, 14), (1, -8, 21, -18), divisor=5)


def cubic8() -> Kernel:
    return _piecewise(8, (67, -123, 0, 56), (-33, 177, -300, 156), (9, -75, 204, -180), (-3, 33, -120, 144), divisor=56)


def mitchell() -> Kernel:
    """Mitchell and Netravali's (1988) cubic, with B = C = 1/3."""
    return _piecewise(4, (21, -36, 0, 16), (-7, 36, -60, 32), divisor=18)


def bspline(degree: int) -> Kernel:
    """The B-spline basis function: `degree + 1` unit boxes, convolved. Above degree 1 it blurs, unless prefiltered."""
    return Kernel(lambda x: boxes(x, [1] * (degree + 1)), degree + 1, stepped=degree == 0)


def lagrange(taps: int) -> Kernel:
    """The polynomial of degree `taps - 1` through the nearest `taps` samples."""

    def profile(x: np.ndarray) -> np.ndarray:
        # The sample of interest is node 0; the others are the rest of the `taps` nearest to x.
        first, weight = np.ceil(x - taps / 2), np.ones(np.shape(x))
        for node in (first + tap for tap in range(taps)):
            weight *= 1 - np.divide(x, node, out=np.zeros(np.shape(x)), where=node != 0)
        return weight

    return Kernel(profile, taps)


def sinc(taps: int, *, normalize: Normalize = True) -> Kernel:
    return Kernel(np.sinc, taps, normalize)


def blackman_harris(*, normalize: Normalize = True) -> Kernel:
    """The sinc under a three-term Blackman-Harris window, six samples wide."""

    def profile(x: np.ndarray) -> np.ndarray:
        turn = 2 * np.pi * x / 6
        return np.sinc(x) * (0.42323 + 0.49755 * np.cos(turn) + 0.07922 * np.cos(2 * turn))

    return Kernel(profile, 6, normalize)


def lanczos(lobes: int) -> Kernel:
    """`sinc(x) sinc(x / lobes)`, for `|x| < lobes`."""
    return Kernel(lambda x: np.sinc(x) * np.sinc(x / lobes), 2 * lobes)
