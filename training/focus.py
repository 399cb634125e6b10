"""The network that reads one picture's blur by region."""

from functools import partial

import numpy as np
import torch
from torch.nn import functional

from imgrestore.learned.networks import WIDTHS
from imgrestore.learned.tiles import CELL

from . import noises, pictures
from .loop import as_batch
from .picture_networks import Bands, Focus

STEPS = 6000
KINDS = {noises.clean: 0.42, noises.white: 0.4, noises.camera: 0.13, noises.photons: 0.05}
_SIDE, _BATCH, _FRESH, _POOL = 128, 24, 2, 6000
_SUBJECT_STAKE = 1.5
_BANDS = Bands()


def network():
    return Focus(len(WIDTHS) + 1)


def examples():
    return {"planes": torch.zeros(1, 1, 32, 32), "codec": torch.zeros(1, 66)}


def _sample(scenes, kind, random):
    """The bands' energies, the compression, and each cell's blur as a place among the widths, and whether it moved."""
    stack, codec = pictures.sample(kind, scenes, random, _SIDE, blurs=True)
    # The picture's range is at least the patch's, and mostly far more.
    gain = np.clip(np.ptp(stack[0]), 0.05, 1.7) ** -(random.random() ** 2)
    luma, width = as_batch([(stack[:1] * gain, stack[-1:])])
    width = functional.avg_pool2d(width, CELL)[0].numpy()
    return _BANDS(luma)[0].numpy(), codec * gain, np.interp(np.abs(width), WIDTHS, np.arange(len(WIDTHS))), width < 0


def _surprise(network, logs, codec, place, moved):
    """In nats."""
    nearness = (1 - (place - torch.arange(len(WIDTHS))[:, None, None]).abs()).clamp(min=0)
    widths, movement = network.from_bands(logs, codec).split(len(WIDTHS), 1)
    kind = functional.binary_cross_entropy_with_logits(movement, moved, (place > 2).float())
    # To miss a sharp subject does far more harm than to doubt a blur.
    stakes = 1 + _SUBJECT_STAKE * (place < 0.5) * (place.amax((2, 3), keepdim=True) > 2)
    return 2 * kind - (stakes * nearness * widths.log_softmax(1)).sum(1).mean()


class Task:
    def __init__(self, scenes, held_out):
        self.pool = pictures.Pool(partial(_sample, scenes), KINDS, _POOL)
        self.validation = pictures.held_out(partial(_sample, held_out), KINDS, 100)

    def batch(self, random, network):
        return as_batch([each for _, each in self.pool.draw(random, _BATCH, _FRESH)])

    def loss(self, network, batch):
        return _surprise(network, *batch)

    def validate(self, network):
        return {name: _surprise(network, *batch).item() for name, batch in self.validation.items()}
