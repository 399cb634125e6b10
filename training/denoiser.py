"""The denoiser. It is told a JPEG's tables, and the noise at each pixel as roughly as that can be measured."""

from functools import partial

import numpy as np
import torch
from torch.nn import functional

from . import noises, pictures
from .loop import as_batch
from .picture_networks import Denoiser, typical_error
from .scenes import pick

STEPS, RATE = 56000, 0.005
KINDS = {
    noises.clean: 0.44,
    noises.camera: 0.16,
    noises.fabric: 0.06,
    noises.white: 0.23,
    noises.photons: 0.06,
    noises.raw: 0.05,
}
_DOUBTS = {noises.camera: 0.22, noises.fabric: 0.22, noises.photons: 0.12, noises.raw: 0.12, noises.white: 0.06}
_SIDE, _FRESH, _LEAST_ERROR = 96, 3, 0.4 / 255
_BATCHES = {(64, 12): 0.7, (96, 5): 0.3}
"""Sides and counts. In small patches alone, the coarsest level would never be out of sight of a border."""

network = Denoiser


def examples():
    return {"planes": torch.zeros(1, 3, 32, 32), "hints": torch.zeros(1, 2, 16, 16), "codec": torch.zeros(1, 66)}


def counts_of(truth):
    """Each plane's share of a patch's error: grey has no chroma."""
    coloured = (truth[:, 1:].abs().amax((1, 2, 3)) > 0).float()
    counts = torch.stack([torch.ones_like(coloured), coloured, coloured], 1)
    return counts / counts.sum(1, keepdim=True)


def _errors(network, stack, codec):
    """Each patch's squared error, before and after."""
    noisy, truth, hints = stack[:, :3], stack[:, 3:6], functional.avg_pool2d(stack[:, 6:8], 2)
    result = noisy + functional.pixel_shuffle(network(noisy, hints, codec)[0], 2)
    return [((each - truth).square().mean((2, 3)) * counts_of(truth)).sum(1) for each in (noisy, result)]


def _as_gauged(kind, stack, random):
    """With the errors that a measurement of the noise has. In a clean picture it may find a little."""
    stack, doubt = stack.copy(), _DOUBTS.get(kind, 0)
    spreads = [0.2, 0.8]
    stack[6:8] *= np.exp(doubt * (random.normal() + random.normal(0, spreads)))[:, None, None]
    if kind is noises.clean and random.random() < 0.3:
        stack[6] += random.uniform(0, 0.7) / 255
    return stack


class Task:
    def __init__(self, scenes, held_out):
        def make(source, kind, random):
            return pictures.sample(kind, source, random, _SIDE, blurs=False)

        self.pool = pictures.Pool(partial(make, scenes), KINDS)
        self.validation = pictures.held_out(partial(make, held_out), KINDS)

    def batch(self, random, network):
        side, count = pick(random, _BATCHES)
        pieces = [(kind, *each.piece(random, side)) for kind, each in self.pool.draw(random, count, _FRESH)]
        return as_batch([(_as_gauged(kind, stack, random), codec) for kind, stack, codec in pieces])

    def loss(self, network, batch):
        before, after = _errors(network, *batch)
        # Plain patches can lose nearly all their error, and would drown the others.
        floor = 0.03 * before + (0.12 * typical_error(batch[1]).flatten()).square() + _LEAST_ERROR**2
        # Compression's error falls slowly, so its patches would otherwise have less say than their number.
        return ((after + floor).log() * (1 + 0.7 * (batch[1][:, 0] > 0))).mean()

    def validate(self, network):
        """Decibels gained on each kind of picture."""
        errors = {name: _errors(network, *batch) for name, batch in self.validation.items()}
        return {
            name: 10 * ((before + _LEAST_ERROR**2) / (after + _LEAST_ERROR**2)).log10().mean().item()
            for name, (before, after) in errors.items()
        }
