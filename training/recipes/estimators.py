"""The networks that read one picture's noise and blur."""

from functools import partial

import numpy as np
import torch
from torch.nn.functional import avg_pool2d, binary_cross_entropy_with_logits, max_pool2d

from imgrestore.learned.networks import WIDTHS
from imgrestore.learned.planes import cell_means
from imgrestore.learned.tiles import CELL
from imgrestore.model.simulator.cameras import LEVEL

from ..networks.estimators import Focus, PictureEstimator
from .pictures import captured
from .recipe import Recipe


def _stretch(picture, random):
    """The product scales a picture to 0..1. Its range is at least the patch's, and mostly far more."""
    return np.clip(np.ptp(picture.planes[0]) / 1.5, 0.03, 1) ** -(random.random() ** 3)


def _noise_samples(scenes, random):
    picture = captured(scenes, random, 96, noisy_share=0.76, blurred_share=0.15)
    parts, gain = {"planes": picture.planes, "codec": picture.codec}, _stretch(picture, random)
    yield {name: gain * each for name, each in (parts | {"noise": picture.noise + np.zeros((2, 96, 96))}).items()}


def _noise_loss(network, batch):
    """The likelihood of a Laplace distribution around each cell's reading."""
    planes, (logs, doubts) = batch["planes"], network(batch["planes"], batch["codec"])
    misses = logs - avg_pool2d(batch["noise"], CELL).clamp(min=0.25 * LEVEL).log()
    # Where the picture is clipped or flat, no noise shows; and grey has no chroma.
    varied = max_pool2d(planes[:, :1], CELL) + max_pool2d(-planes[:, :1], CELL) > 0
    counted = torch.cat([varied, varied & (planes[:, 1:2].abs().amax((2, 3), keepdim=True) > 0)], 1)
    # Weighed by the root of the doubt, or the sure places would take all of the training.
    surprise = (misses.abs() / doubts + doubts.log()) * doubts.detach().sqrt()
    # A reading far too high wipes a texture, whatever the doubt.
    loss, weights = ((surprise + 0.2 * (misses - 1).clamp(min=0)) * counted).mean(), counted / doubts**2 + 1e-9
    return loss, {"error of the logarithm": ((misses * weights).sum((2, 3)) / weights.sum((2, 3)))[:, 0].abs()}


def _focus_samples(scenes, random):
    picture = captured(scenes, random, 128, blurred_share=0.58)
    gain, width = _stretch(picture, random), cell_means(picture.width[None])
    labels = {"place": np.interp(np.abs(width), WIDTHS, np.arange(len(WIDTHS))), "moved": width < 0}
    yield {"planes": picture.planes[:1] * gain, "codec": picture.codec * gain} | labels


def _focus_loss(network, batch):
    """Cross entropy, against each cell's place among the widths and whether it moved."""
    (widths, movement), place = network(batch["planes"], batch["codec"]).float().split(len(WIDTHS), 1), batch["place"]
    nearness = (1 - (place - torch.arange(len(WIDTHS), device=place.device)[:, None, None]).abs()).clamp(min=0)
    kind = binary_cross_entropy_with_logits(movement, batch["moved"], (place > 2).float(), reduction="none")
    # To miss a sharp subject does far more harm than to doubt a blur.
    stakes = 1 + 1.5 * (place < 0.5) * (place.amax((2, 3), keepdim=True) > 2)
    nats = (2 * kind - (stakes * nearness * widths.log_softmax(1)).sum(1, keepdim=True)).mean((1, 2, 3))
    return nats.mean(), {"nats": nats.detach()}


_Focus = partial(Focus, len(WIDTHS) + 1)
RECIPES = {
    "noise": Recipe(PictureEstimator, _noise_samples, _noise_loss, 96, 64, batch=16, uses=6, rate=0.0035),
    "focus": Recipe(_Focus, _focus_samples, _focus_loss, 128, 128, batch=24, uses=12, rate=0.01),
}
