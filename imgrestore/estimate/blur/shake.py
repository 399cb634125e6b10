"""A free-form blur from one picture, coarse to fine (after Cho and Lee, 2009, and Xu, Zheng and Jia, 2013).

A latent image, with few and perfectly sharp edges, and the kernel that blurs the latent image's edges into the
picture's are found in turn.
"""

import math

import numpy as np

from ...model.operators import fast_length, laplacian_spectrum, plane_of, spectrum_of, transfer
from ...resample import kernels
from ...resample.bands import apply_bands
from ...resample.filters import gaussian
from ...resample.grid import Axis, kernel_band
from ...resample.resize import resize

_RATIO, _ROUNDS, _GREATEST_PENALTY_WEIGHT = math.sqrt(2), 7, 30
_FIRST_PRICE, _LAST_PRICE, _POLISHING_PRICE = 1.2e-2, 8e-4, 2e-4
"""What an edge pixel costs: dear at first, so that only the boldest edges lead the kernel."""


def _slopes(plane: np.ndarray) -> np.ndarray:
    """Periodic forward differences, down and across."""
    return np.stack([np.roll(plane, -1, axis) - plane for axis in (0, 1)])


class _Level:
    """The picture at one size, inside a periodic plane whose margin is unknown."""

    def __init__(self, picture: np.ndarray, side: int) -> None:
        self.side, self.size = side, picture.shape
        self.shape = tuple(fast_length(size + side + 4) for size in picture.shape)
        plane = picture
        for axis, (size, length) in enumerate(zip(self.size, self.shape, strict=True)):
            fade = np.linspace(0, 1, length - size + 2, dtype=np.float32)[1:-1].reshape(-1, *[1] * (1 - axis))
            plane = np.concatenate([plane, plane.take([-1], axis) * (1 - fade) + plane.take([0], axis) * fade], axis)
        self.observed = gaussian(plane, 1.0)
        self.observed[: self.size[0], : self.size[1]] = picture
        self.known = np.zeros(self.shape, np.float32)
        self.known[: self.size[0] - 1, : self.size[1] - 1] = 1
        self.seen = spectrum_of(_slopes(self.observed) * self.known)
        self.roughness = laplacian_spectrum(self.shape)

    def latent_image(self, kernel: np.ndarray, price: float) -> np.ndarray:
        """The scene that explains the picture best when each edge pixel costs `price`."""
        blur = transfer(kernel, self.shape)
        power, data_side = np.abs(blur) ** 2, blur.conj() * spectrum_of(self.observed)
        scene, penalty_weight = self.observed, 2 * price
        while penalty_weight < _GREATEST_PENALTY_WEIGHT:
            slopes = _slopes(scene)
            slopes *= np.square(slopes).sum(axis=0) > price / penalty_weight
            prior_side = np.roll(slopes[0], 1, 0) - slopes[0] + np.roll(slopes[1], 1, 1) - slopes[1]
            spectrum = (data_side + np.float32(penalty_weight) * spectrum_of(prior_side)) * (
                1 / (power + np.float32(penalty_weight) * self.roughness)
            )
            scene, penalty_weight = plane_of(spectrum.copy(), self.shape), penalty_weight * 2
        # The margin takes on what the scene implies, so that the border leaves no ripples.
        implied = plane_of(spectrum * blur, self.shape)
        self.observed[self.size[0] :], self.observed[:, self.size[1] :] = (
            implied[self.size[0] :],
            implied[:, self.size[1] :],
        )
        return scene

    def kernel_for(self, slopes: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The non-negative kernel that best blurs `slopes` into the picture's, by accelerated projected gradients."""
        side, reach = self.side, self.side // 2
        inner = np.zeros(self.shape, np.float32)
        inner[reach : self.size[0] - reach - 1, reach : self.size[1] - reach - 1] = 1
        sharp = spectrum_of(slopes * inner)
        # What edges near the border add to the picture is taken out of it.
        outer = plane_of(spectrum_of(slopes * (1 - inner)) * transfer(start, self.shape), self.shape)
        seen = self.seen - spectrum_of(outer * self.known)
        near, far = (
            np.ix_(*(np.arange(-radius, radius + 1) % length for length in self.shape)) for radius in (reach, side - 1)
        )
        wanted = plane_of((sharp.conj() * seen).sum(axis=0), self.shape)[near]
        small = (fast_length(2 * side - 1),) * 2
        curvature = transfer(plane_of((sharp.conj() * sharp).sum(axis=0), self.shape)[far], small).real
        curvature += 0.02 * curvature.mean()
        step, kernel, ahead = 1 / max(float(curvature.max()), 1e-12), start.astype(np.float32), start.astype(np.float32)
        for index in range(30):
            slope = plane_of(spectrum_of(ahead, small) * curvature, small)[:side, :side] - wanted
            kernel, previous = np.maximum(ahead - step * slope, 0), kernel
            ahead = kernel + index / (index + 3) * (kernel - previous)
        return kernel if kernel.sum() > 1e-6 else start


def _cleaned(kernel: np.ndarray, floor: float) -> np.ndarray:
    """Without faint values and stray specks, summing to one, and centred to the nearest pixel."""
    from scipy import ndimage

    kernel = kernel * (kernel >= floor * kernel.max())
    labels, _ = ndimage.label(kernel > 0, np.ones((3, 3)))
    masses = np.bincount(labels.ravel(), kernel.ravel())
    kernel = kernel * (masses >= min(0.04 * kernel.sum(), masses.max()))[labels]
    offset = np.rint(len(kernel) // 2 - np.array(ndimage.center_of_mass(kernel)))
    kernel = ndimage.shift(kernel, offset, order=0)
    return np.asarray(kernel / kernel.sum())


def _magnified(kernel: np.ndarray, side: int, factor: float) -> np.ndarray:
    band = kernel_band(
        kernels.linear(), Axis(len(kernel) + 2, side, len(kernel) // 2 + 1 - side // 2 / factor, 1 / factor)
    )
    larger = apply_bands(np.pad(kernel, 1).astype(np.float32), band, band)
    return larger / larger.sum()


def _last_price(noise: float, least: float = _LAST_PRICE) -> float:
    return min(max(least, 4 * noise**2), _FIRST_PRICE)


def shake_kernel(grey: np.ndarray, side: int, noise: float) -> np.ndarray:
    """An odd `side` by `side` kernel for a plane whose values span about 0..1."""
    depth, kernel = math.ceil(math.log(side / 5, _RATIO)), np.ones((1, 1))
    prices = iter(np.geomspace(_FIRST_PRICE, _last_price(noise), (depth + 1) * _ROUNDS).tolist())
    for coarseness in range(depth, -1, -1):
        factor = _RATIO**-coarseness
        shape = round(grey.shape[0] * factor), round(grey.shape[1] * factor)
        level = _Level(resize(grey, shape, kernels.cubic()), math.ceil(side * factor) | 1)
        kernel = _magnified(kernel, level.side, _RATIO)
        for _ in range(_ROUNDS):
            slopes = _slopes(level.latent_image(kernel, next(prices)))
            kernel = _cleaned(level.kernel_for(slopes, kernel), 0.05 if coarseness else 0.03)
    return kernel


def polished(grey: np.ndarray, kernel: np.ndarray, noise: float) -> np.ndarray:
    """A kernel that is nearly right, fitted to faint edges too, and with the faint trails that a quick hand leaves."""
    level, price = _Level(grey, len(kernel)), _last_price(noise, _POLISHING_PRICE)
    level.latent_image(kernel, price)
    for _ in range(_ROUNDS):
        kernel = _cleaned(level.kernel_for(_slopes(level.latent_image(kernel, price)), kernel), 0.01)
    return kernel


def l0_cost(grey: np.ndarray, kernel: np.ndarray, noise: float, margin: int) -> float:
    """What it takes to explain the picture under this blur: the misfit, plus the price of the latent image's edges."""
    level, price = _Level(grey, len(kernel)), _last_price(noise)
    level.latent_image(kernel, price)
    scene, inner = (
        level.latent_image(kernel, price),
        np.s_[margin : grey.shape[0] - margin, margin : grey.shape[1] - margin],
    )
    misfit = plane_of(spectrum_of(scene) * transfer(kernel, level.shape), level.shape)[inner] - grey[inner]
    edges = np.square(_slopes(scene)).sum(axis=0)[inner] > price / _GREATEST_PENALTY_WEIGHT
    return float(np.square(misfit).mean() + price * edges.mean())
