"""The network of `--psf local`. It is told the widths that the gauge reads, with all their errors."""

import cv2
import numpy as np
import torch
from torch.nn import functional

from imgrestore.estimate.blur.local import local_psf
from imgrestore.estimate.blur.regions import blur_map
from imgrestore.estimate.gauge import read_blur
from imgrestore.model import psf
from imgrestore.resample.filters import gaussian
from imgrestore.solve.refocusing import widths_over

from . import pictures
from .denoiser import counts_of
from .loop import as_batch
from .noises import as_bytes
from .optics import in_focus
from .picture_networks import Refocuser
from .scenes import log_uniform, pick, turned

cv2.setNumThreads(1)
STEPS, RATE = 22000, 0.006
_SIDE, _PATCH, _RIM, _BATCH, _FRESH, _LEAST_ERROR = 144, 96, 6, 8, 1, 3 / 255
_WIDEST = 10
"""A disc's radius, in pixels."""

network = Refocuser


def examples():
    return {"planes": torch.zeros(1, 3, 32, 32), "hints": torch.zeros(1, 2, 16, 16)}


def _through_a_disc(planes, radius):
    if radius < 0.6:
        return planes
    kernel = psf.combined(psf.disk(radius), psf.gaussian(0.3 + 0.08 * radius), "lens").kernel.astype(np.float32)
    return cv2.filter2D(planes, -1, kernel, borderType=cv2.BORDER_REFLECT).reshape(planes.shape)


def _defocused(planes, radius, random):
    """A surface may lean away from the lens, so that its blur grows across it."""
    if radius < 0.6 or random.random() < 0.5:
        return _through_a_disc(planes, radius)
    angle, (y, x) = random.uniform(0, 2 * np.pi), np.ogrid[-1 : 1 : 1j * _SIDE, -1 : 1 : 1j * _SIDE]
    depth = np.clip(1 + x * np.cos(angle) + y * np.sin(angle), 0, 2)[..., None].astype(np.float32)
    radii = radius * np.linspace(random.uniform(0, 0.8), 1, 3)
    return sum(np.maximum(1 - np.abs(depth - n), 0) * _through_a_disc(planes, each) for n, each in enumerate(radii))


def _outline(random):
    """Of a thing in front: a blob, bars, or something frayed."""
    field = gaussian(random.standard_normal((_SIDE, _SIDE), np.float32), log_uniform(random, 4, 30))
    if random.random() < 0.35:
        angle, (y, x) = random.choice([0, np.pi / 2, random.uniform(0, np.pi)]), np.ogrid[:_SIDE, :_SIDE]
        field = np.interp(x * np.cos(angle) + y * np.sin(angle), np.linspace(-_SIDE, 1.5 * _SIDE, _SIDE), field[0])
    edge = (field - np.quantile(field, random.uniform(0.4, 0.9))) / (np.hypot(*np.gradient(field)) + 1e-9)
    return np.clip(0.5 + edge, 0, 1)[..., None].astype(np.float32)


def layered(scenes, random):
    """All in focus, and through a wide aperture: layers from back to front, blurred as light, some beyond white."""
    grey, power = random.random() < 0.1, np.float32(pick(random, {2.2: 0.85, 1: 0.15}))
    sharp = blurred = 0
    for depth in range(pick(random, {1: 0.35, 2: 0.5, 3: 0.15})):
        light = in_focus(scenes, random, _SIDE, grey) ** power
        light = light * np.float32(log_uniform(random, 1, 4) if random.random() < 0.2 else 1)
        radius = log_uniform(random, 0.8, _WIDEST) * (random.random() > (0.6 if depth else 0.2))
        cover = _outline(random) if depth else np.ones_like(light[..., :1])
        seen = _defocused(np.dstack([light * cover, cover]), radius, random)
        sharp, blurred = light * cover + (1 - cover) * sharp, seen[..., :-1] + (1 - seen[..., -1:]) * blurred
    return [np.clip(each, 0, 1) ** (1 / power) for each in (sharp, blurred)]


def _sample(scenes, kind, random):
    truth, seen = kind(scenes, random)
    seen = as_bytes(
        seen + random.standard_normal(seen.shape, np.float32) * np.float32(log_uniform(random, 0.1, 1.5) / 255)
    )
    if random.random() < 0.15:
        seen = pictures.compressed([seen], random, int(random.uniform(88, 98)))[0][0]
    planes = np.ascontiguousarray(np.moveaxis(seen, 2, 0), np.float32)
    grid = local_psf(blur_map(read_blur(planes, None, None)), (0, 0), (_SIDE, _SIDE)).grid
    widths = widths_over(grid, np.s_[0:_SIDE, 0:_SIDE]) if grid else np.zeros((_SIDE, _SIDE))
    return (np.concatenate([pictures.planes_of(seen), pictures.planes_of(truth), widths[None]], dtype=np.float32),)


def _errors(network, stack):
    seen, truth, widths = stack[:, :3], stack[:, 3:6], functional.avg_pool2d(stack[:, 6:], 2)
    result = seen + functional.pixel_shuffle(network(seen, torch.cat([0 * widths + 1 / 255, widths], 1))[0], 2)
    return [
        ((each - truth)[..., _RIM:-_RIM, _RIM:-_RIM].square().mean((2, 3)) * counts_of(truth)).sum(1)
        for each in (seen, result)
    ]


class Task:
    def __init__(self, scenes, held_out):
        self.pool = pictures.Pool(lambda kind, random: _sample(scenes, kind, random), {layered: 1})
        self.validation = pictures.held_out(lambda kind, random: _sample(held_out, kind, random), [layered], 64)

    def batch(self, random, network):
        def piece(stack):
            top, left = random.integers(_SIDE - _PATCH + 1, size=2)
            return (turned(stack[:, top : top + _PATCH, left : left + _PATCH], random.integers(8)),)

        return as_batch([piece(*each) for _, each in self.pool.draw(random, _BATCH, _FRESH)])

    def loss(self, network, batch):
        before, after = _errors(network, *batch)
        return (after + 0.3 * before + _LEAST_ERROR**2).log().mean()

    def validate(self, network):
        """Decibels gained: the mean, and the least."""
        before, after = _errors(network, *self.validation["layered"])
        gains = 10 * ((before + _LEAST_ERROR**2) / (after + _LEAST_ERROR**2)).log10()
        return {"mean": gains.mean().item(), "least": gains.min().item()}
