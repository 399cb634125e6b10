"""The network of `zoom --method reconstruct`: twice the size in one pass, without a JPEG's blocks and ringing."""

from functools import partial

import numpy as np
import torch
from PIL import Image
from torch.nn import functional

from imgrestore.model.compression import codec_hints
from imgrestore.resample import kernels
from imgrestore.resample.filters import gaussian
from imgrestore.resample.resize import resize

from . import drawn, pictures
from .denoiser import counts_of
from .loop import as_batch
from .noises import as_bytes
from .picture_networks import Enlarger
from .scenes import log_uniform, pick, turned

STEPS, RATE = 44000, 0.005
_SIDE, _FRESH, _LEAST_ERROR = 80, 3, 1.5 / 255
_BATCHES = {(48, 12): 0.75, (80, 4): 0.25}
_MARGIN = 8
_REDUCTIONS = {"BICUBIC": 0.92, "LANCZOS": 0.04, "BOX": 0.04}

network = Enlarger


def examples():
    return {"planes": torch.zeros(1, 3, 32, 32), "hints": torch.zeros(1, 1, 16, 16), "codec": torch.zeros(1, 66)}


def _scene(scenes, random, side):
    """Real scenes are not all sharp, and not all free of grain. Grain is kept."""
    grey, soft = random.random() < 0.12, random.random() < 0.35
    scene = scenes.crop(random, side, grey=grey, enlarge=log_uniform(random, 1, 2.2) if soft else 1, drawn_share=0.07)
    if not soft and random.random() < 0.04:
        scene = drawn.woven(scene, random)
    if random.random() < 0.2:
        grain = gaussian(random.standard_normal((side, side, 1)), random.uniform(0, 1))
        scene = scene + grain * (log_uniform(random, 0.5, 6) / 255 / grain.std())
    return np.clip(scene, 0, 1).astype(np.float32)


def plain(image, random):
    return as_bytes(image), codec_hints(None, 1)


def jpeg(image, random):
    (decoded,), codec = pictures.compressed([image], random, int(100 - 85 * random.random() ** 1.4))
    return decoded, codec


KINDS = {plain: 0.62, jpeg: 0.38}


def _sample(scenes, kind, random):
    """The small picture's planes, and what cubic interpolation lacks of the large one."""
    side, method = _SIDE + 2 * _MARGIN, Image.Resampling[pick(random, _REDUCTIONS)]
    truth = _scene(scenes, random, 2 * side)
    layers = (Image.fromarray(np.ascontiguousarray(plane)) for plane in np.moveaxis(truth, 2, 0))
    small, codec = kind(np.dstack([layer.resize((side, side), method) for layer in layers]), random)
    lacking = truth - resize(small.astype(np.float32), (2 * side,) * 2, kernels.cubic()).reshape(truth.shape)
    inner, doubled = slice(_MARGIN, -_MARGIN), slice(2 * _MARGIN, -2 * _MARGIN)
    return pictures.planes_of(small[inner, inner]), pictures.planes_of(lacking[doubled, doubled]), codec


def _errors(network, planes, lacking, codec):
    """Each patch's squared error, before and after. Its rim is left out, for a real tile has surroundings."""
    step = torch.full_like(planes[:, :1, ::2, ::2], 1 / 255)
    missed = lacking - functional.pixel_shuffle(network(planes, step, codec)[0], 2)
    return [(each[..., 2:-2, 2:-2].square().mean((2, 3)) * counts_of(planes)).sum(1) for each in (lacking, missed)]


def _piece(sample, random, side):
    (planes, lacking, codec), turn = sample, random.integers(8)
    top, left = 8 * random.integers((_SIDE - side) // 8 + 1, size=2)
    small = planes[:, top : top + side, left : left + side]
    large = lacking[:, 2 * top : 2 * (top + side), 2 * left : 2 * (left + side)]
    return turned(small, turn), turned(large, turn), pictures.turned_codec(codec, turn)


class Task:
    def __init__(self, scenes, held_out):
        self.pool = pictures.Pool(partial(_sample, scenes), KINDS)
        self.validation = pictures.held_out(partial(_sample, held_out), KINDS, 48)

    def batch(self, random, network):
        side, count = pick(random, _BATCHES)
        return as_batch([_piece(each, random, side) for _, each in self.pool.draw(random, count, _FRESH)])

    def loss(self, network, batch):
        before, after = _errors(network, *batch)
        # Drawings can lose nearly all their error, and would drown the photographs.
        return (after + 0.15 * before + _LEAST_ERROR**2).log().mean()

    def validate(self, network):
        """Decibels gained over cubic interpolation."""
        errors = {name: _errors(network, *batch) for name, batch in self.validation.items()}
        floor = (0.5 / 255) ** 2
        return {
            name: 10 * ((before + floor) / (after + floor)).log10().mean().item()
            for name, (before, after) in errors.items()
        }
