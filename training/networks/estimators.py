"""The networks that read a picture's noise and blur, and a burst's lens."""

import numpy as np
import torch
from torch import nn
from torch.nn.functional import avg_pool2d, relu, softplus

from .layers import Blocks, Differences, compressed, constant, conv, exact_conv, local_energy, local_mean
from .restorers import CODEC, ERROR_OF_STEP, typical_error


class PictureEstimator(nn.Module):
    """For each 8x8 pixels: the logarithms of the noise's deviation in luma and chroma, and the doubt about each.

    The whole picture spans about 0..1, and it knows that: faint grain is likelier to be noise than bold grain is.
    """

    def __init__(self):
        super().__init__()
        self.filters = nn.ModuleList([Differences(3, 32, 6, 2), Differences(3, 32, 4, 2), Differences(3, 64, 4, 2)])
        self.condition = nn.ModuleList(conv(4, width, 1, gain=0.5) for width in (32, 64))
        self.descend = nn.ModuleList([conv(32, 32, 4, 2, 1.4), conv(32, 64, 4, 2, 1.4)])
        self.middle, self.encode = Blocks(32, 1), Blocks(64, 2)
        self.answer, self.inputs = conv(64, 4, 1, gain=0.1), {"planes": (3, 32, 32), "codec": CODEC}
        self.usual = nn.Parameter(torch.tensor([-1.5, -2.0, 0.0, 0.0]).reshape(4, 1, 1))

    def forward(self, planes, codec):
        unit, error = (local_energy(planes[:, :1]) + 1e-12).sqrt(), typical_error(codec)
        chroma_error = ERROR_OF_STEP * codec[:, 64:, None, None].mean(1, keepdim=True)
        features = compressed(self.filters[0](planes) * (4 / unit))
        for level in (0, 1):
            planes, finer, unit = avg_pool2d(planes, 2), unit, avg_pool2d(unit, 2)
            unevenness = avg_pool2d(finer.log(), 2) - unit.log()
            coarseness = (2 * each / (each + 0.5 * unit) for each in (error, chroma_error))
            given = torch.cat([8 * unevenness, unit.clamp(min=1e-3).log() / 2 + 1.7, *coarseness], 1)
            features = self.descend[level](relu(features)) + self.condition[level](given)
            features = features + compressed(self.filters[level + 1](planes) * (2 / unit))
            features = self.encode(features) if level else self.middle(features)
        answers = self.answer(features) + self.usual
        doubts = 0.04 + softplus(answers[:, 2:4])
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
        self.bank, self.taps = constant(bank), constant([[np.outer(taps, taps)]])

    def forward(self, luma):
        logs, weakest = [], []
        for octave in range(self.OCTAVES):
            if octave < 3:
                energy = avg_pool2d(exact_conv(luma, self.bank, 2, 2).square(), 4 >> octave)
                luma = exact_conv(luma, self.taps, 2, 2)
            else:
                energy = avg_pool2d(exact_conv(luma, self.bank, margin=3).square(), 2, 1)
            logs.append(energy)
            slopes = energy[:, ::4]
            weakest += [_least_of(each) for each in (slopes, local_mean(slopes, 3))]
        return (torch.cat(logs + weakest, 1) + self._FLOOR**2).log()


class Focus(nn.Module):
    """For each 8x8 pixels of a luma plane that spans about 0..1: the log odds of each width of blur, and lastly of
    its being a movement's.

    It reads energies, not pixels: in their logarithms a blur is a slope, which is learned in minutes.
    """

    WIDTH = 48

    def __init__(self, answers):
        super().__init__()
        self.bands, self.inputs = Bands(), {"planes": (1, 32, 32), "codec": CODEC}
        self.filters = conv(Bands.OCTAVES * (Bands.FILTERS + 2) + 2, 2 * self.WIDTH, 1, gain=1.4)
        self.gather, self.spread = conv(self.WIDTH, self.WIDTH, 1, gain=1.4), conv(self.WIDTH, self.WIDTH, 1, gain=0.2)
        self.mix, self.middle = conv(2 * self.WIDTH, self.WIDTH, 1, gain=1.4), Blocks(self.WIDTH, 2)
        self.answer = conv(self.WIDTH, answers, 1, gain=0.1)
        self.usual = nn.Parameter(torch.zeros(answers, 1, 1))

    def forward(self, planes, codec):
        logs, weakest = self.bands(planes).split([Bands.OCTAVES * Bands.FILTERS, 2 * Bands.OCTAVES], 1)
        level, error = logs[:, Bands.FILTERS :].mean(1, keepdim=True), typical_error(codec)
        measures = [
            0.5 * (logs - level),
            0.5 * level + 4,
            3 * error / (error + (0.5 * level).exp()),
            0.5 * (weakest - level),
        ]
        features = self.middle[0](self.mix(relu(self.filters(torch.cat(measures, 1)))))
        around = local_mean(relu(self.gather(features)), 7)
        return self.answer(self.middle[1](features + self.spread(around))) + self.usual


class LensReader(nn.Module):
    """Three positive numbers about a whole picture. Attention lets its most telling places decide.

    In training each place also answers alone, with its doubt: a picture then teaches hundreds of lessons, not one.
    """

    HEADS, VALUES = 6, 16

    def __init__(self, count):
        super().__init__()
        self.see, self.inputs = Differences(1, 32, 6, 2), {"planes": (1, 48, 48), "conditioning": (count,)}
        layers = conv(32, 32, 4, 2, 1.4), conv(32, 48, gain=1.4), conv(48, 48, gain=1.4)
        self.encode = nn.Sequential(*(each for layer in layers for each in (nn.ReLU(), layer)))
        self.mix, self.hear = conv(49, 64, 1), nn.Linear(count, 64)
        self.descend, self.ponder = conv(64, 64, 2, 2, 1.4), Blocks(64, 2)
        self.vote, self.answer_alone = conv(64, self.HEADS * (1 + self.VALUES), 1), conv(64, 4, 1, gain=0.1)
        self.weigh, self.answer = nn.Linear(self.HEADS * self.VALUES + 64 + count, 96), nn.Linear(96, 3)

    def read(self, planes, conditioning):
        """The answers, and for each place the first two of them and their doubts."""
        # The rim has seen the padding.
        features = self.encode(self.see(planes))[:, :, 1:-1, 1:-1].float()
        strength = (features.square().mean(1, keepdim=True) + 1e-3).sqrt()
        shapes = torch.cat([features / strength, strength.log()], 1)
        features = relu(self.ponder(self.descend(relu(self.mix(shapes) + self.hear(conditioning)[:, :, None, None]))))
        salience = avg_pool2d(strength, 2).log().flatten(2)
        votes = self.vote(features).flatten(2).unflatten(1, (self.HEADS, 1 + self.VALUES))
        pooled = ((votes[:, :, :1] + salience[:, None]).softmax(3) * votes[:, :, 1:]).sum(3).flatten(1)
        usual = (salience.softmax(2) * features.flatten(2)).sum(2)
        answers = self.answer(relu(self.weigh(torch.cat([pooled, usual, conditioning], 1))))
        return softplus(answers.float() - 1), softplus(self.answer_alone(features).float() - 1)

    def forward(self, planes, conditioning):
        return self.read(planes, conditioning)[0]
