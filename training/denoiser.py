"""The denoiser. It is told the noise's deviation at each pixel, as roughly as that can be measured."""

import numpy as np
import torch
from torch.nn import functional

from . import noises
from .loop import as_batch
from .networks import UNet

STEPS = 12500
KINDS = {noises.camera: 0.27, noises.fabric: 0.15, noises.white: 0.45, noises.photons: 0.13}
_BATCH, _FRESH, _LEAST_ERROR = 12, 4, 0.4 / 255


def network():
    return UNet(3, 2, share=0.03)


def examples():
    return {"planes": torch.zeros(1, 3, 32, 32), "hints": torch.zeros(1, 2, 16, 16)}


def _errors(network, stack, told):
    """Each patch's squared error, before and after."""
    noisy, truth, deviations = stack[:, :3], stack[:, 3:6], functional.avg_pool2d(stack[:, 6:], 2)
    coloured = (deviations[:, 1].amax((1, 2)) > 0).float()
    counts = torch.stack([torch.ones_like(coloured), coloured, coloured], 1)
    result = noisy + functional.pixel_shuffle(network(noisy, deviations * told[:, :, None, None])[0], 2)
    return [((each - truth).square().mean((2, 3)) * counts).sum(1) / counts.sum(1) for each in (noisy, result)]


class Task:
    def __init__(self, scenes, held_out):
        self.patches, self.validation = noises.Patches(scenes, KINDS), noises.held_out(held_out, KINDS)

    def batch(self, random, network):
        def told(kind):
            doubt = {noises.camera: 0.22, noises.fabric: 0.22, noises.photons: 0.12, noises.white: 0.06}[kind]
            return np.exp(doubt * (random.normal() + random.normal(0, [0.2, 0.8])))

        return as_batch([(patch, told(kind)) for kind, patch in self.patches.draw(random, _BATCH, _FRESH)])

    def loss(self, network, batch):
        before, after = _errors(network, *batch)
        # Plain patches can lose nearly all their noise, and would drown the others.
        return (after + 0.03 * before + _LEAST_ERROR**2).log().mean()

    def validate(self, network):
        """Decibels gained on each kind of noise."""
        errors = {name: _errors(network, stack, torch.ones(len(stack), 2)) for name, stack in self.validation.items()}
        return {name: 10 * (before / after).log10().mean().item() for name, (before, after) in errors.items()}
