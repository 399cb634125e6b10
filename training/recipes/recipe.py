"""What the trainer needs to know of a network, and the loss that the restoring ones share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from imgrestore.learned.planes import luma_and_chroma
from imgrestore.model.simulator.cameras import LEVEL


class Recipe(NamedTuple):
    network: Callable
    samples: Callable
    """From scenes and a random generator to some samples: arrays by name, whose planes are `side` wide or in
    proportion to it."""
    loss: Callable
    """From the network and a batch to the loss, and scores for each patch by name."""
    side: int
    patch: int
    batch: int
    """The number of patches in a step on a CPU."""
    uses: float
    """The number of patches cut from one sample on a CPU: enough that making samples costs less than learning."""
    rate: float = 0.005
    pictures: int = 1
    """How many pictures a sample holds."""
    jitter: dict | None = None
    """By an input's name, the relative deviation by which its values are varied at each use. Exact values would
    identify a sample."""


def planes_of(frame):
    return luma_and_chroma(np.moveaxis(frame, 2, 0).astype(np.float32))


def restoration_loss(plain, result, truth, *, floor, least, rim=2, weights=1.0):
    """The mean logarithm of the patches' squared errors, and the decibels that each gains over the plain result.

    Drawings and plain patches can lose nearly all their error, and would drown the others. So a share `floor` of the
    plain result's error is added, and an error of `least` levels. The rim is left out: a real tile has surroundings.
    Each of the three planes may be given as its phases.
    """
    # Grey has all its error in one plane. Chroma still counts there, so that grey parts of a picture stay grey.
    planes = 1 + 2 * (truth[:, truth.shape[1] // 3 :].abs().amax((1, 2, 3)) > 0).float()
    before, after = (
        3 * (each - truth)[..., rim:-rim, rim:-rim].square().mean((1, 2, 3)) / planes for each in (plain, result)
    )
    gains = 10 * ((before + (0.4 * LEVEL) ** 2) / (after.detach() + (0.4 * LEVEL) ** 2)).log10()
    return (weights * (after + floor * before + (least * LEVEL) ** 2).log()).mean(), gains
