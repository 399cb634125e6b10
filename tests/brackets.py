"""Brackets and z-stacks with known answers, made with SciPy alone."""

import numpy as np
from scenes import colour, noisy, to_bytes
from scipy import ndimage, signal

SIDE = 128


def to_light(values):
    return np.where(values <= 0.04045, values / 12.92, ((np.maximum(values, 0) + 0.055) / 1.055) ** 2.4)


def developed(light):
    light = np.clip(light, 0, 1)
    return to_bytes(255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055))


def radiance():
    """Its lighting rises by eight stops from left to right."""
    return (to_light(colour(SIDE) / 255) + 0.01) * 2 ** np.linspace(-4, 4, SIDE)[:, None]


def exposed(scene, stop, dx=0.0, dy=0.0):
    """Light, before it is clipped."""
    light = np.exp(ndimage.shift(np.log(scene), (dy, dx, 0), mode="nearest")) * 2.0**stop
    return light + np.random.default_rng(abs(round(10 * stop) + 99)).normal(0, np.sqrt(1e-4 * light + 1e-7))


def racked(count=4, noise=1.5, side=SIDE):
    """The scene, and frames that focus on it from top to bottom and grow by 2% in all."""
    scene, (y, x), frames = colour(side).astype(float), np.indices((side, side)), []
    scene = 0.7 * scene + 38 + ndimage.gaussian_filter(noisy(0 * y, 40, 9), 0.8)[..., None]
    blurs = [ndimage.gaussian_filter(scene, (sigma, sigma, 0)) for sigma in range(4)]
    for index, focus in enumerate(np.linspace(0, 1, count)):
        away = 3 * abs(np.clip(1.2 * y / side - 0.1, 0, 1) - focus)[..., None]
        view = sum(np.maximum(1 - abs(away - sigma), 0) * blur for sigma, blur in enumerate(blurs))
        places = [(side - 1) / 2 + (axis - (side - 1) / 2) / (1 + 0.02 * focus) for axis in (y, x)]
        frame = np.dstack([ndimage.map_coordinates(view[..., n], places, mode="mirror") for n in range(3)])
        frames.append(to_bytes(noisy(frame, noise, index)))
    return scene, frames


def leaning_kernel():
    """It has no symmetry, so a mirrored or swapped axis shows."""
    z, y, x = np.mgrid[-4:5, -4:5, -4:5]
    kernel = np.exp(-(z**2) / 7 - (y - 0.3 * z) ** 2 / 3 - x**2 / np.where(x < 0, 1, 5))
    return kernel / kernel.sum()


def beads(shape=(12, 32, 32), places=((4, 9, 20), (7, 22, 10)), background=100):
    """The scene, and its stack in photons."""
    scene = np.zeros(shape)
    scene[tuple(np.transpose(places))] = 2e4
    seen = signal.fftconvolve(scene, leaning_kernel(), "same").clip(0)
    return scene, np.random.default_rng(0).poisson(seen + background).astype(np.uint16)
