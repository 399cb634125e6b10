"""The networks that restore one picture, or a burst's scene. Their cells lie on JPEG's blocks."""

from types import MappingProxyType

import numpy as np
import torch
from torch import nn
from torch.nn.functional import avg_pool2d, conv2d, pixel_shuffle

from imgrestore.core.colour import dct_basis
from imgrestore.core.pixels import LUMA

from .layers import (
    Blocks,
    CubicPhases,
    Differences,
    UNet,
    colour_energy,
    constant,
    conv,
    doubled,
    exact_conv,
    local_energy,
    local_mean,
)

CODEC = (66,)
"""The shape of `codec_conditioning`."""
ERROR_OF_STEP, _ERROR_OF_CONTRAST, _ERROR_OF_MEAN = 0.2, 0.35, 0.06
"""Compression errs by these shares of its typical step at most, of the local contrast, and of the mean's step."""


def typical_error(codec):
    return ERROR_OF_STEP * codec[:, :64].mean(1)[:, None, None, None]


def _squared_error(codec, energy):
    most = typical_error(codec).square()
    local = _ERROR_OF_CONTRAST**2 * energy + (_ERROR_OF_MEAN * codec[:, :1, None, None]).square()
    return most * local / (most + local + 1e-14)


class Cosines(nn.Module):
    """Tells a U-Net which of each block's cosines the compression kept, and lets it answer in cosines too."""

    def __init__(self, fine, coarse):
        super().__init__()
        cosines = np.kron(dct_basis(8), dct_basis(8)).reshape(64, 1, 8, 8)
        luma = 3**0.5 * dct_basis(3) @ LUMA
        analysis = cosines * luma[:, None, None] * (np.arange(64) > 0)[:, None, None, None]
        # In the order from which a pixel shuffle makes four phases at half size.
        synthesis = cosines.reshape(64, 4, 2, 4, 2).transpose(2, 4, 1, 3, 0).reshape(64, 64, 1, 1)
        self.analysis, self.synthesis = constant(analysis), constant(synthesis)
        self.to_coarse, self.to_places = conv(128, coarse, 1, gain=0.5), conv(128, 128, 1)
        self.to_fine, self.answer = conv(8, fine, 1, gain=0.3), conv(coarse, 64, 1, gain=0.05)

    def read(self, planes, codec, unit):
        """Features for the finest level and the coarsest, and how far each cosine may be corrected."""
        steps, unit = codec[:, :64, None, None], avg_pool2d(unit, 4)
        values, room = exact_conv(planes, self.analysis, 8), steps / (steps + 3 * unit)
        kept = values / (values.abs() + 0.5 * steps + 1e-12)
        read = torch.cat([room * (1 - 1.5 * kept.abs()), 2 * room * kept], 1)
        fine = self.to_fine(pixel_shuffle(self.to_places(read), 4))
        return (fine, None, self.to_coarse(read)), room * unit

    def write(self, coarse, room):
        """A correction to the first plane: its four phases at half size."""
        return pixel_shuffle(conv2d(self.answer(coarse) * room, self.synthesis), 4)


def _bounded(conditioning, unit):
    """A coarse table's error is as large as the picture's own, and would swamp a plain place's other conditioning."""
    return 4 * unit * conditioning / (conditioning + 4 * unit)


def _chroma_conditioning(codec, unit):
    return _bounded(ERROR_OF_STEP * codec[:, 64:, None, None], unit)


class Restorer(UNet):
    """Removes noise, compression and history, and enlarges: `x = cubic(y + correction) + detail`.

    `conditioning` holds the noise's deviation in luma and chroma; the step between the file's levels; one where the
    picture may have unknown faults, and zero where the noise and the tables are all; and one where the file says that a
    lossy codec other than JPEG made it. It returns the correction's phases, and those of the detail at 2x and 4x.
    """

    exits = (1,)

    def __init__(self):
        super().__init__(3, 7, 0.03, (48, 80, 96), (1, 1, 3), (2, 3))
        self.inputs |= {"conditioning": (5, 16, 16), "codec": CODEC}
        self.cosines = Cosines(48, 96)
        self.lift, self.fine_filters, self.refine = conv(48, 128, 1, gain=0.2), Differences(3, 32, 5, 1), Blocks(32, 4)
        self.answers = nn.ModuleList([conv(32, 12, gain=0.03), conv(32, 48, gain=0.03)])
        self.cubic = nn.ModuleList([CubicPhases(2), CubicPhases(4)])

    def clean(self, planes, conditioning, codec):
        """The correction's phases, and the finest level's features."""
        (noise, step, blind, lossy), energy = conditioning.split([2, 1, 1, 1], 1), local_energy(planes[:, :1])
        share, step = self.share + 0.07 * blind + 0.1 * lossy, step * (blind + lossy)
        variance = noise[:, :1].square() + step.square() + share.square() * energy + _squared_error(codec, energy)
        unit = (variance + 1e-14).sqrt()
        extras, room = self.cosines.read(planes, codec, unit)
        conditioning = torch.cat(
            [noise, _chroma_conditioning(codec, unit), _bounded(step, unit), blind * unit, lossy * unit], 1
        )
        fine, coarse = self.features(planes, conditioning, unit, extras)
        change = self.answer(fine) * unit
        return torch.cat([change[:, :4] + self.cosines.write(coarse, room), change[:, 4:]], 1), fine

    def fine_features(self, cleaned, conditioning, fine):
        """At the picture's own size, and the unit in which the detail is measured."""
        unit = doubled((conditioning[:, 2:3].square() + 0.25**2 * colour_energy(cleaned.detach()) + 1e-14).sqrt())
        return self.refine(self.fine_filters(cleaned) / unit + pixel_shuffle(self.lift(fine), 2)), unit

    def forward(self, planes, conditioning, codec):
        change, fine = self.clean(planes, conditioning, codec)
        features, unit = self.fine_features(planes + pixel_shuffle(change, 2), conditioning, fine)
        return change, *(answer(features) * unit for answer in self.answers)


class Refocuser(UNet):
    """`conditioning` holds the step of the picture's levels, and the blur's width in pixels."""

    def __init__(self):
        super().__init__(3, 2, share=0.5, down=(1, 1, 3), up=(1, 1))

    def forward(self, planes, conditioning):
        energy = local_energy(planes[:, :1])
        around = local_mean(energy, 9)
        unit = (4 * conditioning[:, :1].square() + self.share**2 * (energy + around)).sqrt()
        given = torch.cat([conditioning[:, :1], (0.5 + conditioning[:, 1:]).log() * unit], 1)
        return self.answer(self.features(planes, given, unit)[0]) * unit


class Prior(UNet):
    """The burst's prior. `planes` are the scene so far and the data step's change to it. `solve/conditioning.py` makes
    `uncertainty`, which is a plane at half size, and the vectors `errors` and `camera`.

    Under a tone curve, blur hides dark detail more than bright. So the network is also shown the contrast as a share
    of the height above black.
    """

    CONDITIONING, BLOCKS = 24, MappingProxyType({"down": (1, 1, 3)})

    def __init__(self):
        super().__init__(6, self.CONDITIONING, share=0.12, **self.BLOCKS)
        self.inputs = {"planes": (6, 32, 32), "uncertainty": (1, 16, 16), "errors": (7,), "camera": (14,)}

    def _conditioning(self, camera, uncertainty, unit, rounding, depth):
        # Measured values fade at strong edges, where they would let the network tell its samples apart and learn them.
        kinds = torch.cat([camera[:, :1], camera[:, 3:4], camera[:, 9:]], 1)
        return camera[:, :9] * uncertainty, kinds * unit, rounding, depth

    def forward(self, planes, uncertainty, errors, camera):
        energy, errors = local_energy(planes[:, :1]) + 1e-14, errors[:, :, None, None]
        unit, contrast, black = (uncertainty.square() + self.share**2 * energy).sqrt(), energy.sqrt(), errors[:, 6:]
        depth = 3 * black.abs().sign() * contrast / (contrast + (avg_pool2d(planes[:, :1], 2) + black).relu())
        errors = errors.expand(-1, -1, *unit.shape[2:])
        others = self._conditioning(camera[:, :, None, None], uncertainty, unit, errors[:, 3:6], depth * unit)
        conditioning = torch.cat([uncertainty, errors[:, :3], *others], 1)
        return self.answer(self.features(planes, conditioning, unit)[0]) * unit


class JpegPrior(Prior):
    """A smaller prior with the same inputs, for one pass over JPEG frames."""

    CONDITIONING, BLOCKS = 19, MappingProxyType({"up": (1, 1)})

    def _conditioning(self, camera, uncertainty, unit, rounding, depth):
        halving = camera[:, 11:12]
        return torch.cat([camera[:, :9], halving, halving.sign()], 1) * unit, depth, rounding
