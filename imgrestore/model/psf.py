"""Point-spread functions: the lens blur alone, in output pixels, applied by true convolution."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.errors import InputError, UsageError
from ..resample.filters import gaussian_taps

FORMS = "none, auto, gaussian:SIGMA, box:N, disk:RADIUS, motion:LENGTH,ANGLE or an image file"
_LARGEST = 500
_SUBSAMPLES = 16


@dataclass(frozen=True, eq=False)
class Psf:
    """`kernel` has odd sides and sums to one; `label` is its spec, or says where it came from."""

    label: str
    kernel: np.ndarray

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
        """Half the side of the central square that holds all but a trace of the weight."""
        rows, cols = (np.abs(np.arange(size) - size // 2) for size in self.kernel.shape)
        rings = np.bincount(np.maximum.outer(rows, cols).ravel(), np.abs(self.kernel).ravel())
        return int(np.searchsorted(np.cumsum(rings), rings.sum() - 1e-3))

    @property
    def is_sharp(self) -> bool:
        return self.radius == 0

    @property
    def is_gaussian(self) -> bool:
        return self.is_sharp or self.label.startswith("gaussian:")


NONE = Psf("none", np.ones((1, 1)))


def from_array(values: np.ndarray, label: str = "custom") -> Psf:
    """Any non-negative scale will do. The centre of an even side of n pixels is pixel n // 2."""
    kernel = np.asarray(values, float)
    if kernel.ndim != 2 or not kernel.size or not np.isfinite(kernel).all() or kernel.sum() <= 0:
        raise InputError(f"{label}: a PSF must be one plane of finite values with a positive sum")
    if max(kernel.shape) > 2 * _LARGEST + 1:
        raise InputError(f"{label}: a PSF may be at most {2 * _LARGEST + 1} pixels wide")
    return Psf(label, np.pad(kernel, [(0, 1 - size % 2) for size in kernel.shape]) / kernel.sum())


def gaussian(sigma: float) -> Psf:
    taps = gaussian_taps(sigma)
    return Psf(f"gaussian:{sigma:.4g}", np.outer(taps, taps)) if sigma else NONE


def gaussian_of_width(width: float) -> Psf:
    """The sampled Gaussian whose standard deviation is `width`: below 0.6 that needs a larger sigma."""
    if width >= 0.7 or width < 0.1:
        return gaussian(round(width, 2) if width >= 0.1 else 0)
    sigmas = np.linspace(0.28, 0.7, 22)
    return gaussian(round(float(np.interp(width, [gaussian(sigma).width for sigma in sigmas], sigmas)), 2))


def box(size: float) -> Psf:
    if size < 1 or size % 1:
        raise UsageError(f"box:N needs a whole number of pixels, not {size:g}")
    return from_array(np.ones((int(size), int(size))), f"box:{size:g}")


def disk(radius: float) -> Psf:
    """Each pixel weighs the share of it that the disk covers."""
    reach = math.ceil(radius - 0.5)
    if reach <= 0:
        return NONE
    y = (np.arange((2 * reach + 1) * _SUBSAMPLES) + 0.5) / _SUBSAMPLES - reach - 0.5
    chord, x = np.sqrt(np.maximum(radius**2 - y**2, 0))[:, None], np.arange(-reach, reach + 1)
    covered = np.maximum(np.minimum(x + 0.5, chord) - np.maximum(x - 0.5, -chord), 0)
    return from_array(covered.reshape(len(x), _SUBSAMPLES, -1).sum(axis=1), f"disk:{radius:.4g}")


def motion(length: float, degrees: float) -> Psf:
    """A straight streak, counter-clockwise from horizontal; each pixel weighs the length that crosses it."""
    count, reach = max(1, math.ceil(length * _SUBSAMPLES)) * 4, math.ceil(length / 2)
    along = ((np.arange(count) + 0.5) / count - 0.5) * length
    x, y = along * math.cos(math.radians(degrees)), -along * math.sin(math.radians(degrees))
    kernel = np.zeros((2 * reach + 1,) * 2)
    np.add.at(kernel, (np.rint(y).astype(int) + reach, np.rint(x).astype(int) + reach), 1)
    return from_array(kernel, f"motion:{length:g},{degrees:g}")


_SHAPES = {"gaussian": (gaussian, 1), "box": (box, 1), "disk": (disk, 1), "motion": (motion, 2)}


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
    largest = _LARGEST // 4 if name == "gaussian" else _LARGEST
    if not 0 <= numbers[0] <= largest:
        raise UsageError(f"the size in the PSF {spec!r} must be from 0 to {largest}")
    return build(*numbers)  # type: ignore[operator]
