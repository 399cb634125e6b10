"""The gauge that reads the noise in one picture, and says how sure it is at each place."""

import numpy as np
import torch
from torch.nn import functional

from . import noises
from .loop import as_batch
from .networks import Gauge

STEPS = 20000
KINDS = {noises.camera: 0.4, noises.white: 0.15, noises.photons: 0.2, noises.clean: 0.25}
_BATCH, _FRESH, _LEAST = 16, 4, 0.25 / 255


def network():
    return Gauge()


def examples():
    return {"planes": torch.zeros(1, 3, 32, 32)}


def _misses(network, stack):
    """In logarithms; with the doubt about each, and which count: grey has no chroma."""
    deviations = functional.avg_pool2d(stack[:, 6:], 8)
    logs, doubts = network(stack[:, :3])
    # Where the picture is clipped or flat, no noise shows.
    varied = functional.max_pool2d(stack[:, :1], 8) + functional.max_pool2d(-stack[:, :1], 8) > 0
    return logs - deviations.clamp(min=_LEAST).log(), doubts, (deviations.amax((2, 3), keepdim=True) > 0) * varied


class Task:
    def __init__(self, scenes, held_out):
        self.patches, self.validation = noises.Patches(scenes, KINDS), noises.held_out(held_out, KINDS)

    def batch(self, random, network):
        def stretched(patch):
            """The picture's range is at least the patch's, and mostly far more."""
            return patch / np.clip(np.ptp(patch[0]) / 1.5, 0.02, 1) ** random.random() ** 3

        return as_batch([(stretched(patch),) for _, patch in self.patches.draw(random, _BATCH, _FRESH)])

    def loss(self, network, batch):
        misses, doubts, counted = _misses(network, *batch)
        # Weighed by the root of the doubt, or the sure places would take all of the training.
        return ((misses.abs() / doubts + doubts.log()) * doubts.detach().sqrt() * counted).mean()

    def validate(self, network):
        """The mean error in the logarithm of a patch's deviation in luma."""
        scores = {}
        for name, stack in self.validation.items():
            misses, doubts, counted = (each[:, 0] for each in _misses(network, stack))
            weights = counted / doubts**2 + 1e-9
            scores[name] = ((misses * weights).sum((1, 2)) / weights.sum((1, 2))).abs().mean().item()
        return scores
