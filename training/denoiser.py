"""The denoiser. Told nothing, it reads the noise's deviation; told that roughly, it removes the noise."""

import numpy as np
import torch
from torch.nn import functional

from imgrestore.learned.networks import luma_and_chroma
from imgrestore.resample.filters import gaussian

from .loop import as_batch
from .networks import UNet
from .noises import KINDS
from .scenes import turned

STEPS = 11_000
_SIDE, _PATCH, _BATCH, _FRESH, _POOL = 96, 64, 12, 5, 600
_UNTOLD_SHARE, _LEAST_ERROR, _LEAST_NOISE = 0.3, 0.4 / 255, 0.4 / 255


def network():
    return UNet(3, 2, readings=4)


def examples():
    return {"planes": torch.zeros(1, 3, 32, 32), "hints": torch.zeros(1, 2, 16, 16)}


def three_planes(image):
    """Luma and chroma of (rows, columns, colours); grey has no chroma."""
    return luma_and_chroma(np.moveaxis(image, 2, 0).astype(np.float32))


def _sample(kind, scenes, random):
    """Stacked: the noisy planes, the clean ones, and the deviation in luma and in chroma."""
    truth, noisy, profile = kind(scenes, random, _SIDE)
    truth, noisy, profile = three_planes(truth), three_planes(noisy), gaussian(profile, 1.5)
    squares = np.square(noisy - truth).mean(axis=(1, 2))
    levels = np.sqrt([squares[0], squares[1:].mean()]) / np.sqrt(np.square(profile).mean())
    return np.concatenate([noisy, truth, levels[:, None, None] * profile]).astype(np.float32)


def _errors(network, stack, told):
    """Each patch's squared error, and how unlikely its true deviations are under the readings."""
    noisy, truth, deviations = stack[:, :3], stack[:, 3:6], functional.avg_pool2d(stack[:, 6:], 2)
    coloured = (deviations[:, 1].amax((1, 2)) > 0).float()
    counts = torch.stack([torch.ones_like(coloured), coloured, coloured], 1)
    correction, readings = network(noisy, deviations * told[:, :, None, None])
    misses = (noisy + functional.pixel_shuffle(correction, 2) - truth).square().mean((2, 3))
    read, doubt = readings[:, :2].abs() + _LEAST_NOISE, readings[:, 2:].abs()
    width = 0.04 + doubt / read
    surprise = (read / (functional.avg_pool2d(deviations, 4) + _LEAST_NOISE)).log().abs() / width + width.log()
    return (misses * counts).sum(1) / counts.sum(1), (surprise.mean((2, 3)) * counts[:, :2]).mean(1)


class Task:
    def __init__(self, scenes, held_out):
        self.scenes, self.pool = scenes, []
        random = np.random.default_rng(1)
        self.validation = {
            kind.__name__: as_batch([(_sample(kind, held_out, random),) for _ in range(32)])[0] for kind in KINDS
        }

    def batch(self, random, network):
        for _ in range(_FRESH if self.pool else _POOL):
            self.pool.append(_sample(random.choice(list(KINDS), p=list(KINDS.values())), self.scenes, random))
        del self.pool[:-_POOL]
        patches = []
        for index in random.integers(_POOL, size=_BATCH):
            top, left = random.integers(_SIDE - _PATCH + 1, size=2)
            patch = turned(self.pool[index][:, top : top + _PATCH, left : left + _PATCH], random.integers(8))
            told = np.exp(random.normal(0, 0.13) + random.normal(0, [0.03, 0.2])) * (random.random() > _UNTOLD_SHARE)
            patches.append((patch, told))
        return as_batch(patches)

    def loss(self, network, batch):
        errors, surprise = _errors(network, *batch)
        return ((errors + _LEAST_ERROR**2).log() + 0.15 * surprise * (batch[1][:, 0] == 0)).mean()

    def validate(self, network):
        """Decibels gained on each kind of noise, and the readings' negative log-likelihood."""
        scores, surprises = {}, []
        for name, stack in self.validation.items():
            planes = 1 + 2 * (stack[:, 7].amax((1, 2)) > 0)
            before = (stack[:, :3] - stack[:, 3:6]).square().mean((2, 3)).sum(1) / planes
            after = _errors(network, stack, torch.ones(len(stack), 2))[0]
            scores[name] = 10 * ((before + _LEAST_ERROR**2) / (after + _LEAST_ERROR**2)).log10().mean().item()
            surprises.append(_errors(network, stack, torch.zeros(len(stack), 2))[1].mean().item())
        return scores | {"reading": np.mean(surprises)}
