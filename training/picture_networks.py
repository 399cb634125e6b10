"""The networks for single pictures. They know JPEG's tables, and their cells lie on its blocks."""

from typing import ClassVar

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from imgrestore.core.colour import dct_basis
from imgrestore.core.pixels import LUMA

from .layers import blocks, compressed, conv, pixel_shuffle
from .networks import Differences, UNet, local_energy

_ERROR_OF_STEP, _ERROR_OF_CONTRAST, _ERROR_OF_MEAN = 0.2, 0.35, 0.06
"""Compression errs by these shares of its typical step at most, of the local contrast, and of the mean's step."""


def typical_error(codec):
    return _ERROR_OF_STEP * codec[:, :64].mean(1)[:, None, None, None]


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
        self.register_buffer("analysis", torch.tensor(analysis, dtype=torch.float32), persistent=False)
        self.register_buffer("synthesis", torch.tensor(synthesis, dtype=torch.float32), persistent=False)
        self.to_coarse, self.to_places = conv(128, coarse, 1, gain=0.5), conv(128, 128, 1)
        self.to_fine, self.answer = conv(8, fine, 1, gain=0.3), conv(coarse, 64, 1, gain=0.05)

    def read(self, planes, codec, unit):
        """Features for the finest level and the coarsest, and how far each cosine may be corrected."""
        steps, unit = codec[:, :64, None, None], functional.avg_pool2d(unit, 4)
        values, room = functional.conv2d(planes, self.analysis, None, 8), steps / (steps + 3 * unit)
        kept = values / (values.abs() + 0.5 * steps + 1e-12)
        facts = torch.cat([room * (1 - 1.5 * kept.abs()), 2 * room * kept], 1)
        fine = self.to_fine(functional.pixel_shuffle(self.to_places(facts), 4))
        return (fine, None, self.to_coarse(facts)), room * unit

    def write(self, coarse, room):
        """A correction to the first plane: its four phases at half size."""
        return functional.pixel_shuffle(functional.conv2d(self.answer(coarse) * room, self.synthesis), 4)


def _with_chroma_hints(hints, codec):
    return torch.cat([hints, _ERROR_OF_STEP * codec[:, 64:, None, None] + 0 * hints[:, :1]], 1)


class Denoiser(UNet):
    """`hints` are the noise's deviation in luma and in chroma."""

    SHAPE: ClassVar = {"planes": 3, "hints": 4, "share": 0.03, "widths": (48, 80, 96), "down": (1, 1, 3), "up": (2, 2)}

    def __init__(self):
        super().__init__(**self.SHAPE)
        self.cosines = Cosines(48, 96)

    def forward(self, planes, hints, codec):
        energy = local_energy(planes[:, :1])
        unit = (hints[:, :1].square() + self.share**2 * energy + _squared_error(codec, energy) + 1e-14).sqrt()
        extras, room = self.cosines.read(planes, codec, unit)
        # A coarse table's error is as large as the picture's own, and would swamp a plain place's other hints.
        hints = _with_chroma_hints(hints, codec)
        hints = torch.cat([hints[:, :2], 4 * unit * hints[:, 2:] / (hints[:, 2:] + 4 * unit)], 1)
        fine, coarse = self.features(planes, hints, unit, extras)
        change = self.answer(fine) * unit
        return (torch.cat([change[:, :4] + self.cosines.write(coarse, room), change[:, 4:]], 1),)


class Enlarger(UNet):
    """What cubic interpolation to twice the size lacks: the four phases of three planes, at the picture's own size.

    A light U-Net takes in the surroundings and the compression; a few layers at full size then place the edges.
    """

    SHAPE: ClassVar = {"planes": 3, "hints": 3, "share": 0.25, "widths": (48, 64, 80), "down": (1, 1, 2), "up": (1, 1)}
    WIDTH = 32

    def __init__(self):
        super().__init__(**self.SHAPE)
        self.cosines = Cosines(48, 80)
        self.rise, self.fine_filters = conv(48, 4 * self.WIDTH, 1, gain=0.5), Differences(3, self.WIDTH, 5, 1)
        self.from_cosines = conv(4, 4 * self.WIDTH, 1, gain=0.5)
        self.refine, self.answer = blocks(self.WIDTH, 3), conv(self.WIDTH, 12, gain=0.1)

    def forward(self, planes, hints, codec):
        """`hints` is the step of the picture's levels, at half size."""
        energy = local_energy(planes[:, :1]) + local_energy(planes[:, 1:2] - planes[:, 2:])
        unit = (hints.square() + self.share**2 * energy + 0.25 * _squared_error(codec, energy) + 1e-14).sqrt()
        extras, room = self.cosines.read(planes, codec, unit)
        hints = _with_chroma_hints(hints, codec)
        fine, coarse = self.features(planes, 4 * unit * hints / (hints + 4 * unit), unit, extras)
        risen = self.rise(fine) + self.from_cosines(self.cosines.write(coarse, room) / unit)
        unit = functional.interpolate(unit, scale_factor=2.0, mode="bilinear")
        features = self.fine_filters(planes) / unit + pixel_shuffle(risen)
        return (self.answer(self.refine(features)) * unit,)


class Refocuser(UNet):
    """`hints` are the step of the picture's levels, and the blur's width in pixels."""

    def __init__(self):
        super().__init__(3, 2, share=0.5, down=(1, 1, 3), up=(1, 1))

    def forward(self, planes, hints):
        energy = local_energy(planes[:, :1])
        around = functional.avg_pool2d(energy, 9, 1, 4, False, False)
        unit = (4 * hints[:, :1].square() + self.share**2 * (energy + around)).sqrt()
        told = torch.cat([hints[:, :1], (0.5 + hints[:, 1:]).log() * unit], 1)
        return (self.answer(self.features(planes, told, unit)[0]) * unit,)


class Gauge(nn.Module):
    """For each 8x8 pixels: the logarithms of the noise's deviation in luma and chroma, and the doubt about each.

    The whole picture spans about 0..1, and it knows that: faint grain is likelier to be noise than bold grain is.
    """

    def __init__(self):
        super().__init__()
        self.filters = nn.ModuleList([Differences(3, 32, 6, 2), Differences(3, 32, 4, 2), Differences(3, 64, 4, 2)])
        self.condition = nn.ModuleList(conv(4, width, 1, gain=0.5) for width in (32, 64))
        self.descend = nn.ModuleList([conv(32, 32, 4, 2, 1.4), conv(32, 64, 4, 2, 1.4)])
        self.middle, self.encode = blocks(32, 1), blocks(64, 2)
        self.answer = conv(64, 4, 1, gain=0.1)
        self.usual = nn.Parameter(torch.tensor([-1.5, -2.0, 0.0, 0.0]))

    def forward(self, planes, codec):
        unit, error = (local_energy(planes[:, :1]) + 1e-12).sqrt(), typical_error(codec)
        chroma_error = _ERROR_OF_STEP * codec[:, 64:, None, None].mean(1, keepdim=True)
        features = compressed(self.filters[0](planes) * (4 / unit))
        for level in (0, 1):
            planes, finer, unit = functional.avg_pool2d(planes, 2), unit, functional.avg_pool2d(unit, 2)
            unevenness = functional.avg_pool2d(finer.log(), 2) - unit.log()
            coarseness = (2 * each / (each + 0.5 * unit) for each in (error, chroma_error))
            told = torch.cat([8 * unevenness, unit.clamp(min=1e-3).log() / 2 + 1.7, *coarseness], 1)
            features = self.descend[level](functional.relu(features)) + self.condition[level](told)
            features = features + compressed(self.filters[level + 1](planes) * (2 / unit))
            features = self.encode(features) if level else self.middle(features)
        answers = self.answer(features) + self.usual[:, None, None]
        doubts = 0.04 + functional.softplus(answers[:, 2:4])
        return answers[:, :2] + unit.log(), doubts


def _least_of(slopes):
    """From the energy of the slope in four directions, the least in any: a streak leaves none along itself."""
    level, rising, upright, falling = slopes.split(1, 1)
    return (level + upright - ((level - upright).square() + (rising - falling).square()).sqrt()).clamp(min=0) / 2


class Bands(nn.Module):
    """The logarithm of luma's energy in each 8x8 pixels, by octave, direction and order of derivative."""

    OCTAVES, FILTERS, _FLOOR = 4, 16, 0.15 / 255

    def __init__(self):
        super().__init__()
        y, x = np.mgrid[-2.5:3, -2.5:3]
        filters = []
        for angle in np.arange(4) * np.pi / 4:
            along, window = x * np.cos(angle) + y * np.sin(angle), np.exp(-(x**2 + y**2) / 2.6)
            finest = np.pi * 0.7 * along
            filters += [window * wave for wave in (along, np.cos(1.2 * along), np.sin(finest), np.cos(finest))]
        filters = [each - window * each.sum() / window.sum() for each in filters]
        bank = np.array([each / np.linalg.norm(each) for each in filters])[:, None]
        taps = np.array([1, 5, 10, 10, 5, 1]) / 32
        self.register_buffer("bank", torch.tensor(bank, dtype=torch.float32), persistent=False)
        self.register_buffer("taps", torch.tensor(np.outer(taps, taps)[None, None], dtype=torch.float32), False)

    def forward(self, luma):
        logs, weakest = [], []
        for octave in range(self.OCTAVES):
            padded = functional.pad(luma, (2, 2, 2, 2), "replicate")
            if octave < 3:
                energy = functional.avg_pool2d(functional.conv2d(padded, self.bank, None, 2).square(), 4 >> octave)
                luma = functional.conv2d(padded, self.taps, None, 2)
            else:
                energy = functional.conv2d(functional.pad(luma, (3, 3, 3, 3), "replicate"), self.bank).square()
                energy = functional.avg_pool2d(energy, 2, 1)
            logs.append(energy)
            slopes = energy[:, ::4]
            weakest += [_least_of(each) for each in (slopes, functional.avg_pool2d(slopes, 3, 1, 1, False, False))]
        return (torch.cat(logs + weakest, 1) + self._FLOOR**2).log()


class Focus(nn.Module):
    """For each 8x8 pixels of a luma plane that spans about 0..1: the log odds of each width of blur, and lastly of
    its being a movement's.

    It reads energies, not pixels: in their logarithms a blur is a slope, which is learned in minutes.
    """

    WIDTH = 48

    def __init__(self, answers):
        super().__init__()
        self.bands = Bands()
        self.filters = conv(Bands.OCTAVES * (Bands.FILTERS + 2) + 2, 2 * self.WIDTH, 1, gain=1.4)
        self.gather, self.spread = conv(self.WIDTH, self.WIDTH, 1, gain=1.4), conv(self.WIDTH, self.WIDTH, 1, gain=0.2)
        self.mix, self.middle = conv(2 * self.WIDTH, self.WIDTH, 1, gain=1.4), blocks(self.WIDTH, 2)
        self.answer = conv(self.WIDTH, answers, 1, gain=0.1)
        self.usual = nn.Parameter(torch.zeros(answers))

    def from_bands(self, logs, codec):
        logs, weakest = logs.split([Bands.OCTAVES * Bands.FILTERS, 2 * Bands.OCTAVES], 1)
        level, error = logs[:, Bands.FILTERS :].mean(1, keepdim=True), typical_error(codec)
        facts = [
            0.5 * (logs - level),
            0.5 * level + 4,
            3 * error / (error + (0.5 * level).exp()),
            0.5 * (weakest - level),
        ]
        features = self.middle[:1](self.mix(functional.relu(self.filters(torch.cat(facts, 1)))))
        around = functional.avg_pool2d(functional.relu(self.gather(features)), 7, 1, 3, False, False)
        return self.answer(self.middle[1:](features + self.spread(around))) + self.usual[:, None, None]

    def forward(self, planes, codec):
        return (self.from_bands(self.bands(planes), codec),)
