"""Point-spread functions: the lens blur alone, in output pixels, applied by true convolution."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.errors import InputError, UsageError
from ..resample.filters import gaussian_taps
from .kernel_grid import KernelGrid

FORMS = (
    "none, auto, gaussian:SIGMA, box:N, disk:RADIUS, motion:LENGTH,ANGLE, unsharp:SIGMA,AMOUNT,RADIUS or an image file"
)
_LARGEST = 500
"""The greatest radius of a kernel, in pixels."""
_SUBSAMPLES = 16
"""The number of steps in one pixel at which a disk or a streak is integrated."""
SHARPENING_RADIUS = 1.0
"""The sigma of a camera's unsharp mask, in its own pixels."""
MOST_TERMS = 6
"""The most separable terms for which filtering by them is quicker than the FFT."""


@dataclass(frozen=True, eq=False)
class Psf:
    """A point-spread function. `kernel` has odd sides and sums to one; `label` is its spec, or names its origin."""

    label: str
    kernel: np.ndarray
    unsharpened: "Psf | None" = None
    """If the kernel's negative lobes come from an unsharp mask in the camera: the blur that went before it."""
    sharpening: float = 0.0
    """The amount of that unsharp mask."""
    sharpening_radius: float = 0.0
    """Its sigma, in output pixels."""
    sigma: float | None = None
    """The sigma, if the kernel is a sampled Gaussian."""
    grid: "KernelGrid[Psf] | None" = None
    """If the blur changes across the frame. `kernel` is then its mean."""
    volume: np.ndarray | None = None
    """If the blur has three dimensions: (slices, rows, columns). `kernel` is then its middle slice."""

    @property
    def lens(self) -> "Psf":
        """The optical blur alone, without the camera's sharpening."""
        return self.unsharpened or self

    @cached_property
    def terms(self) -> list[tuple[np.ndarray, np.ndarray]] | None:
        """The kernel as a sum of up to `MOST_TERMS` outer products of taps (down, across), if it is one."""
        if self.factors is not None:
            return [self.factors]
        if max(self.kernel.shape) > 65:
            return None
        down, sizes, across = np.linalg.svd(self.kernel)
        rank = int(np.count_nonzero(sizes > 1e-6 * sizes[0]))
        return [(down[:, n] * sizes[n], across[n]) for n in range(rank)] if rank <= MOST_TERMS else None

    @cached_property
    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The taps down and across, if the kernel is their product."""
        down, across = self.kernel.sum(axis=1), self.kernel.sum(axis=0)
        exact = np.abs(np.outer(down, across) - self.kernel).max() < 1e-6 * self.kernel.max()
        return (down, across) if exact else None

    @cached_property
    def width(self) -> float:
        """The standard deviation along an axis, averaged over both."""
        variance = 0.0
        for profile in self.kernel.sum(axis=0), self.kernel.sum(axis=1):
            x = np.arange(len(profile))
            variance += float(profile @ (x - profile @ x) ** 2) / 2
        return math.sqrt(max(variance, 0))

    @cached_property
    def radius(self) -> int:
        """Half the side, in pixels, of the central square that holds all but 0.001 of the kernel's absolute weight."""
        if self.grid:
            return max(each.radius for each in self.grid.kernels)
        rows, cols = (np.abs(np.arange(size) - size // 2) for size in self.kernel.shape)
        rings = np.bincount(np.maximum.outer(rows, cols).ravel(), np.abs(self.kernel).ravel())
        return int(np.searchsorted(np.cumsum(rings), rings.sum() - 1e-3))

    @property
    def is_sharp(self) -> bool:
        return self.radius == 0

    @property
    def is_gaussian(self) -> bool:
        return self.is_sharp or self.sigma is not None

    @property
    def is_round(self) -> bool:
        return self.lens.is_gaussian

    def filtered(self, taps: np.ndarray) -> "Psf":
        """This PSF convolved with `taps` along both axes, normalised to sum to one."""
        if self.factors is None:
            return Psf(self.label, _convolved(self.kernel, np.outer(taps, taps) / taps.sum() ** 2))
        return Psf(self.label, np.outer(*(np.convolve(factor, taps / taps.sum()) for factor in self.factors)))


NONE = Psf("none", np.ones((1, 1)))


def from_array(values: np.ndarray, label: str = "custom") -> Psf:
    """Normalise any plane with a positive sum to a PSF. The centre of a side of n pixels is pixel n // 2."""
    kernel = np.asarray(values, float)
    if kernel.ndim != 2 or not kernel.size or not np.isfinite(kernel).all() or kernel.sum() <= 0:
        raise InputError(f"{label}: a PSF must be one plane of finite values with a positive sum")
    if max(kernel.shape) > 2 * _LARGEST + 1:
        raise InputError(f"{label}: a PSF may be at most {2 * _LARGEST + 1} pixels wide")
    return Psf(label, np.pad(kernel, [(0, 1 - size % 2) for size in kernel.shape]) / kernel.sum())


def padded(kernel: np.ndarray, side: int) -> np.ndarray:
    """Pad a kernel with zeros to a square of this odd `side`, keeping it centred."""
    return np.pad(kernel, [((side - size) // 2,) * 2 for size in kernel.shape])


def varying(grid: KernelGrid[Psf], label: str) -> Psf:
    """A spatially varying PSF. Its `kernel` is the mean over the grid's nodes."""
    side = max(max(each.kernel.shape) for each in grid.kernels)
    mean = np.tensordot(grid.shares, [padded(each.kernel, side) for each in grid.kernels], 1)
    return Psf(label, mean, grid=grid)


def gaussian(sigma: float) -> Psf:
    taps = gaussian_taps(sigma)
    return Psf(f"gaussian:{sigma:.4g}", np.outer(taps, taps), sigma=sigma) if sigma else NONE


def gaussian_of_width(width: float) -> Psf:
    """The sampled Gaussian whose standard deviation is `width`: below 0.7 that needs a larger sigma."""
    if width >= 0.7 or width < 0.1:
        return gaussian(round(width, 2) if width >= 0.1 else 0)
    sigmas = np.linspace(0.28, 0.7, 22)
    return gaussian(round(float(np.interp(width, [gaussian(sigma).width for sigma in sigmas], sigmas)), 2))


def box(size: float) -> Psf:
    if size < 1 or size % 1:
        raise UsageError(f"box:N needs a whole number of pixels, not {size:g}")
    return from_array(np.ones((int(size), int(size))), f"box:{size:g}")


def disk(radius: float) -> Psf:
    """A uniform disk, as defocus makes. Each pixel's weight is the share of its area that the disk covers."""
    reach = math.ceil(radius - 0.5)
    if reach <= 0:
        return NONE
    y = (np.arange((2 * reach + 1) * _SUBSAMPLES) + 0.5) / _SUBSAMPLES - reach - 0.5
    chord, x = np.sqrt(np.maximum(radius**2 - y**2, 0))[:, None], np.arange(-reach, reach + 1)
    covered = np.maximum(np.minimum(x + 0.5, chord) - np.maximum(x - 0.5, -chord), 0)
    return from_array(covered.reshape(len(x), _SUBSAMPLES, -1).sum(axis=1), f"disk:{radius:.4g}")


def motion(length: float, degrees: float) -> Psf:
    """A straight streak, counter-clockwise from horizontal. Each pixel's weight is the length that crosses it."""
    count, reach = max(1, math.ceil(length * _SUBSAMPLES)) * 4, math.ceil(length / 2)
    along = ((np.arange(count) + 0.5) / count - 0.5) * length
    x, y = along * math.cos(math.radians(degrees)), -along * math.sin(math.radians(degrees))
    kernel = np.zeros((2 * reach + 1,) * 2)
    np.add.at(kernel, (np.rint(y).astype(int) + reach, np.rint(x).astype(int) + reach), 1)
    return from_array(kernel, f"motion:{length:g},{degrees:g}")


def _convolved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    shape = [a + b - 1 for a, b in zip(first.shape, second.shape, strict=True)]
    return np.fft.irfft2(np.fft.rfft2(first, shape, (0, 1)) * np.fft.rfft2(second, shape, (0, 1)), shape, (0, 1))


def combined(first: Psf, second: Psf, label: str) -> Psf:
    """The convolution of two PSFs."""
    return (
        second if first.is_sharp else first if second.is_sharp else Psf(label, _convolved(first.kernel, second.kernel))
    )


def simplified(blur: Psf) -> Psf:
    """A low-rank approximation of the kernel, by SVD, which can be applied as a few separable filters."""
    down, sizes, across = np.linalg.svd(blur.kernel)
    rank = min(int(np.count_nonzero(sizes > 0.02 * sizes[0])), MOST_TERMS)
    return from_array((down[:, :rank] * sizes[:rank]) @ across[:rank], blur.label)


def sharpened(lens: Psf, amount: float, radius: float) -> Psf:
    """`lens` convolved with the unsharp mask `(1 + amount) delta - amount gaussian(radius)`."""
    if not amount or not radius:
        return lens
    mask = -amount * gaussian(radius).kernel
    mask[len(mask) // 2, len(mask) // 2] += 1 + amount
    label = f"unsharp:{lens.sigma or 0:.4g},{amount:.4g},{radius:.4g}" if lens.is_gaussian else lens.label
    return Psf(label, _convolved(lens.kernel, mask), lens, amount, radius)


def unsharp(sigma: float, amount: float, radius: float) -> Psf:
    if not (0 <= amount <= 10 and 0 <= radius <= _LARGEST // 8):
        raise UsageError(f"unsharp:SIGMA,AMOUNT,RADIUS needs an amount up to 10 and a radius up to {_LARGEST // 8}")
    return sharpened(gaussian(sigma), amount, radius)


def shake(length: float, random: np.random.Generator) -> Psf:
    """A random camera shake: a path whose velocity is a random walk. `length` is its greatest extent, in pixels."""
    velocity = random.normal(0, 1, 2) + np.cumsum(random.normal(0, 0.2, (64, 2)), axis=0)
    # A long path takes smaller steps, or it would be dotted.
    path = np.cumsum(velocity.repeat(1 + int(length) // 40, axis=0), axis=0)
    path = (path - path.mean(axis=0)) * (length / np.linalg.norm(path[:, None] - path, axis=2).max())
    reach = math.ceil(np.abs(path).max())
    down, across = np.maximum(1 - np.abs(np.arange(-reach, reach + 1) - path.T[..., None]), 0)
    return from_array(down.T @ across, "shake")


_SHAPES = {
    "unsharp": (unsharp, 3),
    "gaussian": (gaussian, 1),
    "box": (box, 1),
    "disk": (disk, 1),
    "motion": (motion, 2),
}


def is_spec(text: str) -> bool:
    """Whether `text` is meant as a formula and not as a file name."""
    return text.partition(":")[0].strip().lower() in ("none", "auto", *_SHAPES)


def parse(spec: str) -> Psf:
    name, _, arguments = spec.strip().lower().partition(":")
    if name == "none" and not arguments:
        return NONE
    try:
        build, count = _SHAPES[name]
        numbers = [float(number) for number in arguments.split(",")]
    except (KeyError, ValueError):
        numbers, count = [], 1
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise UsageError(f"cannot understand the PSF {spec!r}; give {FORMS}")
    largest = _LARGEST // 4 if name in ("gaussian", "unsharp") else _LARGEST
    if not 0 <= numbers[0] <= largest:
        raise UsageError(f"the size in the PSF {spec!r} must be from 0 to {largest}")
    return build(*numbers)  # type: ignore[operator]
