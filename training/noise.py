"""The gauge that reads the noise in one picture, and says how sure it is at each place."""

from functools import partial

import numpy as np
import torch
from torch.nn import functional

from imgrestore.learned.tiles import CELL

from . import noises, pictures
from .loop import as_batch
from .picture_networks import Gauge

STEPS, RATE = 30000, 0.0035
KINDS = {
    noises.camera: 0.32,
    noises.fabric: 0.05,
    noises.white: 0.17,
    noises.photons: 0.18,
    noises.raw: 0.04,
    noises.clean: 0.24,
}
_SIDE, _PATCH, _BATCH, _FRESH, _LEAST = 96, 64, 16, 3, 0.25 / 255
_BLURS_SHARE, _WIPING = 0.2, 0.2

network = Gauge


def examples():
    return {"planes": torch.zeros(1, 3, 32, 32), "codec": torch.zeros(1, 66)}


def _misses(network, stack, codec):
    """Of the noise in logarithms, with their doubts and which count."""
    deviations = functional.avg_pool2d(stack[:, 6:8], CELL)
    logs, errors = network(stack[:, :3], codec)
    # Where the picture is clipped or flat, no noise shows; and grey has no chroma.
    varied = functional.max_pool2d(stack[:, :1], CELL) + functional.max_pool2d(-stack[:, :1], CELL) > 0
    coloured = stack[:, 1:2].abs().amax((2, 3), keepdim=True) > 0
    counted = torch.cat([varied, varied * coloured], 1)
    return logs - deviations.clamp(min=_LEAST).log(), errors, counted


class Task:
    averaged_steps = 1200
    """Grain can be a surface's or a sensor's, and single batches swing the answer to that."""

    def __init__(self, scenes, held_out):
        def make(source, kind, random):
            return pictures.sample(kind, source, random, _SIDE, blurs=random.random() < _BLURS_SHARE)

        self.pool = pictures.Pool(partial(make, scenes), KINDS)
        self.validation = pictures.held_out(partial(make, held_out), KINDS, 32)

    def batch(self, random, network):
        def stretched(stack, codec):
            """The picture's range is at least the patch's, and mostly far more."""
            gain = np.clip(np.ptp(stack[0]) / 1.5, 0.02, 1) ** -(random.random() ** 3)
            return stack * gain, codec * gain

        return as_batch([stretched(*each.piece(random, _PATCH)) for _, each in self.pool.draw(random, _BATCH, _FRESH)])

    def loss(self, network, batch):
        misses, errors, counted = _misses(network, *batch)
        # Weighed by the root of the doubt, or the sure places would take all of the training.
        # A reading far too high wipes a texture, whatever the doubt.
        wiping = _WIPING * (misses - 1).clamp(min=0) * counted
        return wiping.mean() + ((misses.abs() / errors + errors.log()) * errors.detach().sqrt() * counted).mean()

    def validate(self, network):
        """The mean error in the logarithm of a patch's deviation in luma."""
        scores = {}
        for name, batch in self.validation.items():
            misses, errors, counted = (each[:, 0] for each in _misses(network, *batch))
            weights = counted / errors**2 + 1e-9
            scores[name] = ((misses * weights).sum((1, 2)) / weights.sum((1, 2))).abs().mean().item()
        return scores
