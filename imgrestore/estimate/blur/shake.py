"""Blind deconvolution of one picture, coarse to fine (after Cho and Lee, 2009, and Xu, Zheng and Jia, 2013).

    minimise |k * x - y|^2 + edge_weight * |D x|_0    over a latent image x and a kernel k >= 0

The two are solved for in turn. The kernel starts as a point, on a level so coarse that its bound is a few pixels, and
is centred again after each round.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.statistics import value_range
from ...model.operators import fast_length, irfft2, laplacian_spectrum, otf, rfft2
from ...resample import kernels
from ...resample.bands import apply_bands
from ...resample.filters import gaussian
from ...resample.grid import Axis, kernel_band
from ...resample.resize import resize
from ..texture import busiest_area

_RATIO = math.sqrt(2)
"""The ratio of the sides of two neighbouring levels."""
_ROUNDS, _SMALL_ROUNDS, _SMALL = 5, 10, 150**2
"""The alternations of scene and kernel at each level; and at a level with fewer pixels than the third."""
_FIRST_SIDE, _FINEST_SIDE = 5, 64
"""In a level's pixels: the bound on the kernel at the coarsest level, and beyond which no finer level is solved."""
_LEAST_REGION, _GREATEST_REGION, _REGION_IN_KERNELS = 256, 520, 7
"""A level is solved on a square whose side, between the first two in pixels, is this multiple of the kernel's."""
_POLISHED_REGION = 480
"""The least side of that square in the last rounds."""
_PENALTY_GROWTH, _GREATEST_PENALTY_WEIGHT = 3.0, 30
"""Half-quadratic splitting multiplies its penalty weight by the first, until that reaches the second."""
_FIRST_EDGE_WEIGHT, _LAST_EDGE_WEIGHT, _POLISHING_EDGE_WEIGHT = 1.2e-2, 8e-4, 2e-4
"""The weight of the L0 term, for values on 0..1: at the coarsest level, where only the strongest edges are to count,
at the finest, and in the last rounds."""
_FAINT, _FAINT_AT_FINEST, _FAINT_TRAIL = 0.1, 0.06, 0.03
"""A kernel's values below these shares of its typical one are dropped: on the coarser levels, on the finest, and in
the last rounds."""
_SPECK = 0.04
"""A kernel's separate parts below this share of its sum are dropped."""
_DAMPING, _SMOOTHING = 0.02, 0.05
"""The weights of `|k|^2` and `|D k|^2`, over the mean eigenvalue of the data term."""
_KERNEL_STEPS = 30
"""The projected gradient steps for one kernel."""
_SCENE_SOFTNESS, _THINNING_STEPS = 0.7, 12
"""The sigma, in pixels, of a sharp scene's edges; and the Richardson-Lucy steps that take it out of a kernel."""
_ROOM, _RIM = 1.2, 2
"""A finished kernel's bound is the first multiple of its extent, plus so many pixels on each side."""
_SPREAD_CREDIT = 0.04
"""The share of the cost that each nat of a kernel's entropy takes off. The L0 term alone favours no blur, since a
sharper scene shows more edges."""


def _gradient(plane: np.ndarray) -> np.ndarray:
    """Periodic forward differences, down and across."""
    gradient = np.empty((2, *plane.shape), np.float32)
    for source, target in ((plane, gradient[0]), (plane.T, gradient[1].T)):
        np.subtract(source[1:], source[:-1], out=target[:-1])
        np.subtract(source[0], source[-1], out=target[-1])
    return gradient


def _adjoint_of_gradient(gradient: np.ndarray) -> np.ndarray:
    plane = -(gradient[0] + gradient[1])
    for source, target in ((gradient[0], plane), (gradient[1].T, plane.T)):
        target[1:] += source[:-1]
        target[0] += source[-1]
    return plane


class _Level:
    """A region of the picture at one size, inside a periodic plane whose margin is unknown."""

    def __init__(self, picture: np.ndarray, margin: int) -> None:
        self.size = picture.shape
        self.shape = tuple(fast_length(size + margin + 4) for size in picture.shape)
        plane = picture
        for axis, (size, length) in enumerate(zip(self.size, self.shape, strict=True)):
            fade = np.linspace(0, 1, length - size + 2, dtype=np.float32)[1:-1].reshape(-1, *[1] * (1 - axis))
            plane = np.concatenate([plane, plane.take([-1], axis) * (1 - fade) + plane.take([0], axis) * fade], axis)
        self.observed = gaussian(plane, 1.0)
        self.observed[: self.size[0], : self.size[1]] = picture
        self.known = np.zeros(self.shape, np.float32)
        self.known[: self.size[0] - 1, : self.size[1] - 1] = 1
        self.seen = rfft2(_gradient(self.observed) * self.known)
        self.roughness = laplacian_spectrum(self.shape)

    def latent_image(self, kernel: np.ndarray, edge_weight: float) -> np.ndarray:
        """The best scene for this kernel, by half-quadratic splitting. Each edge pixel costs `edge_weight`."""
        blur = otf(kernel, self.shape)
        power, data_side = np.abs(blur) ** 2, blur.conj() * rfft2(self.observed)
        scene, penalty_weight = self.observed, 2 * edge_weight
        while penalty_weight < _GREATEST_PENALTY_WEIGHT:
            gradient = _gradient(scene)
            gradient *= np.einsum("ijk,ijk->jk", gradient, gradient) > edge_weight / penalty_weight
            spectrum = rfft2(_adjoint_of_gradient(gradient))
            spectrum *= np.float32(penalty_weight)
            spectrum += data_side
            spectrum *= 1 / (power + np.float32(penalty_weight) * self.roughness)
            scene, penalty_weight = irfft2(spectrum.copy(), self.shape), penalty_weight * _PENALTY_GROWTH
        # The unknown margin is replaced by the blurred scene, so that the border causes no ringing.
        implied, (rows, cols) = irfft2(spectrum * blur, self.shape), self.size
        self.observed[rows:], self.observed[:, cols:] = implied[rows:], implied[:, cols:]
        return scene

    def kernel_for(self, gradient: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The non-negative kernel that best blurs `gradient` into the picture's, by accelerated projected gradients."""
        side, reach = len(start), len(start) // 2
        inner = np.zeros(self.shape, np.float32)
        inner[reach : self.size[0] - reach - 1, reach : self.size[1] - reach - 1] = 1
        sharp = rfft2(gradient * inner)
        # What edges near the border add to the picture is taken out of it.
        outer = irfft2(rfft2(gradient * (1 - inner)) * otf(start, self.shape), self.shape)
        seen = self.seen - rfft2(outer * self.known)
        near, far = (
            np.ix_(*(np.arange(-radius, radius + 1) % length for length in self.shape)) for radius in (reach, side - 1)
        )
        wanted = irfft2((sharp.conj() * seen).sum(axis=0), self.shape)[near]
        small = (fast_length(2 * side - 1),) * 2
        curvature = otf(irfft2((sharp.conj() * sharp).sum(axis=0), self.shape)[far], small).real
        curvature += curvature.mean() * (_DAMPING + _SMOOTHING * laplacian_spectrum(small))
        step, kernel, ahead = 1 / max(float(curvature.max()), 1e-12), start.astype(np.float32), start.astype(np.float32)
        for index in range(_KERNEL_STEPS):
            descent = irfft2(rfft2(ahead, small) * curvature, small)[:side, :side] - wanted
            kernel, previous = np.maximum(ahead - step * descent, 0), kernel
            ahead = kernel + index / (index + 3) * (kernel - previous)
        return kernel if kernel.sum() > 1e-6 else start

    def refined(self, kernel: np.ndarray, edge_weight: float, faint: float, side: int) -> np.ndarray:
        """One alternation: the latent image for this kernel, and then a kernel of at most that side for the image."""
        rim = side // 2 - len(kernel) // 2
        kernel = np.pad(kernel, rim) if rim >= 0 else kernel[-rim:rim, -rim:rim] + np.float32(1e-9)
        kernel /= kernel.sum()
        return _cleaned(self.kernel_for(_gradient(self.latent_image(kernel, edge_weight)), kernel), faint)


def _cropped_about(kernel: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The smallest odd square about a pixel that holds all of the kernel."""
    places = np.argwhere(kernel) - centre
    reach = np.abs(places).max()
    square = np.zeros((2 * reach + 1,) * 2, np.float32)
    square[tuple((places + reach).T)] = kernel[kernel != 0]
    return square / square.sum()


def _cleaned(kernel: np.ndarray, faint: float) -> np.ndarray:
    """The kernel without weak values and stray specks, summing to one, and cropped to the square that holds it."""
    from scipy import ndimage

    kernel = kernel * (kernel >= faint * np.square(kernel).sum() / kernel.sum())
    labels, _ = ndimage.label(kernel > 0, np.ones((3, 3)))
    masses = np.bincount(labels.ravel(), kernel.ravel())
    kernel = kernel * (masses >= min(_SPECK * kernel.sum(), masses.max()))[labels]
    places = np.argwhere(kernel)
    return _cropped_about(kernel, (places.min(axis=0) + places.max(axis=0)) // 2)


def _centred(kernel: np.ndarray) -> np.ndarray:
    """The kernel centred on its centre of mass, so that deblurring does not shift the scene."""
    return _cropped_about(kernel, np.rint(np.tensordot(np.indices(kernel.shape), kernel, 2)).astype(int))


def _magnified(kernel: np.ndarray, factor: float) -> np.ndarray:
    side = math.ceil((len(kernel) + 1) * factor) | 1
    axis = Axis(len(kernel) + 4, side, len(kernel) // 2 + 2 - side // 2 / factor, 1 / factor)
    band = kernel_band(kernels.cubic(), axis)
    return _cleaned(apply_bands(np.pad(kernel, 2).astype(np.float32), band, band), _FAINT_TRAIL)


def thinned_path(kernel: np.ndarray) -> np.ndarray:
    """The kernel with the softness of the scene's own edges deconvolved from it, by Richardson-Lucy.

    The latent image has perfect steps and no real scene does, so the kernel has absorbed the difference. A long kernel,
    which is found on a coarser level, has absorbed more.
    """
    kernel = np.pad(kernel, 3)
    path, sigma = kernel.copy(), _SCENE_SOFTNESS * max(len(kernel) / _FINEST_SIDE, 1) ** 0.5
    for _ in range(_THINNING_STEPS):
        path *= gaussian(kernel / (gaussian(path, sigma) + np.float32(1e-9)), sigma)
    return _centred(path)


def _last_edge_weight(noise: float, least: float = _LAST_EDGE_WEIGHT) -> float:
    """The weight of the L0 term, raised so that noise of this deviation makes no edges."""
    return min(max(least, 4 * noise**2), _FIRST_EDGE_WEIGHT)


def spanning(plane: np.ndarray) -> tuple[np.ndarray, float]:
    """The plane stretched to span about 0..1, and the factor by which it was stretched."""
    low, high = value_range(plane[::2, ::2])
    factor = 1 / max(high - low, 1e-3)
    return (plane - np.float32(low)) * np.float32(factor), factor


class BlurPyramid:
    """A plane at sizes that fall by the root of two, each made when it is first wanted."""

    def __init__(self, grey: np.ndarray, noise: float) -> None:
        self._planes, self._noise = {0: grey}, noise

    def plane(self, level_index: int) -> np.ndarray:
        if level_index not in self._planes:
            shape = [max(round(size * _RATIO**-level_index), 1) for size in self._planes[0].shape]
            source = self.plane(max(level_index - 4, 0) // 2 * 2)
            self._planes[level_index] = resize(source, (shape[0], shape[1]), kernels.cubic())
        return self._planes[level_index]

    def region(self, level_index: int, side: int, least: int = _LEAST_REGION) -> tuple[np.ndarray, float]:
        """The busiest square of a level, for a kernel of that side, stretched to 0..1; and its noise's deviation."""
        plane = self.plane(level_index)
        region, factor = spanning(
            plane[busiest_area(plane, int(np.clip(_REGION_IN_KERNELS * side, least, _GREATEST_REGION)))]
        )
        return region, self._noise * factor * _RATIO**-level_index


class KernelSearch(NamedTuple):
    """One descent of the pyramid, for a kernel of at most `bound` pixels."""

    bound: int
    level_index: int
    kernel: np.ndarray
    """At the level last solved."""

    @classmethod
    def within(cls, bound: int) -> "KernelSearch":
        return cls(bound, level_for(bound, _FIRST_SIDE) + 1, np.ones((1, 1), np.float32))

    @property
    def finest(self) -> int:
        return min(max(level_for(self.bound, _FINEST_SIDE) - 1, 0), self.level_index)

    @property
    def at_full_size(self) -> np.ndarray:
        return _centred(_magnified(self.kernel, _RATIO**self.level_index) if self.level_index else self.kernel)

    def with_room(self, most: int) -> "KernelSearch":
        """With the bound, up to `most`, that leaves only a narrow empty rim around its kernel."""
        extent = len(self.kernel) * _RATIO**self.level_index
        return self._replace(bound=min(round(_ROOM * extent) + 2 * _RIM, most))

    def _side(self, level_index: int) -> int:
        return math.ceil(self.bound * _RATIO**-level_index) | 1

    def descended(self, pyramid: BlurPyramid, to: int) -> "KernelSearch":
        """Solved on each level down to `to`, with an edge weight that falls geometrically."""
        kernel, top = self.kernel, max(level_for(self.bound, _FIRST_SIDE) + 1, self.level_index)
        for level_index in range(self.level_index - 1, to - 1, -1):
            side, kernel = self._side(level_index), _magnified(kernel, _RATIO)
            region, noise = pyramid.region(level_index, side)
            level, rounds = _Level(region, side), _SMALL_ROUNDS if region.size < _SMALL else _ROUNDS
            for done in top - level_index - 1 + np.arange(1, rounds + 1) / rounds:
                edge_weight = _FIRST_EDGE_WEIGHT * (_last_edge_weight(noise) / _FIRST_EDGE_WEIGHT) ** float(
                    done / (top - self.finest)
                )
                kernel = level.refined(
                    kernel, edge_weight, _FAINT if level_index > self.finest else _FAINT_AT_FINEST, side
                )
        return self._replace(level_index=min(to, self.level_index), kernel=kernel)

    def finished(self, pyramid: BlurPyramid) -> "KernelSearch":
        """Solved down to the finest level, and then with faint edges and the kernel's faint parts included."""
        kernel = self.descended(pyramid, self.finest).kernel
        region, noise = pyramid.region(self.finest, side := self._side(self.finest), _POLISHED_REGION)
        level = _Level(region, side)
        for _ in range(_ROUNDS + 1):
            kernel = level.refined(kernel, _last_edge_weight(noise, _POLISHING_EDGE_WEIGHT), _FAINT_TRAIL, side)
        return self._replace(level_index=self.finest, kernel=kernel)


def level_for(length: float, side: float) -> int:
    """The first level at which so many pixels have shrunk to `side` or fewer."""
    return max(math.ceil(math.log(length / side, _RATIO) - 1e-9), 0)


def shrunk(kernel: np.ndarray, level_index: int) -> np.ndarray:
    """A kernel at full size, as it acts on a level."""
    factor = _RATIO**-level_index
    reach = math.ceil(len(kernel) // 2 * factor)
    places = (np.arange(len(kernel)) - len(kernel) // 2) * factor
    tents = np.maximum(1 - np.abs(places - np.arange(-reach, reach + 1)[:, None]), 0)
    return (tents @ kernel @ tents.T).astype(np.float32)


def cost_map(region: np.ndarray, kernel: np.ndarray, noise: float) -> np.ndarray:
    """The objective at each pixel of a plane on 0..1, for this kernel and its best latent image."""
    level, edge_weight, inside = (
        _Level(region, len(kernel)),
        _last_edge_weight(noise),
        np.s_[: len(region), : region.shape[1]],
    )
    if len(kernel) > 1:
        level.latent_image(kernel, edge_weight)
    scene = level.latent_image(kernel, edge_weight)
    misfit = irfft2(rfft2(scene) * otf(kernel, level.shape), level.shape)[inside] - region
    edges = np.square(_gradient(scene)).sum(axis=0)[inside] > edge_weight / _GREATEST_PENALTY_WEIGHT
    entropy = -float((kernel * np.log(np.maximum(kernel, 1e-12))).sum())
    return (np.square(misfit) + np.float32(edge_weight) * edges) * np.float32(math.exp(-_SPREAD_CREDIT * entropy))
