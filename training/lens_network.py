"""The network that reads a burst's lens and sharpening."""

import math

import numpy as np
import torch
from numpy.polynomial.hermite_e import hermeval
from torch import nn
from torch.nn import functional

from .layers import blocks, conv

_DERIVATIVES = ((0.6, 1), (0.7, 2), (0.8, 3), (1.1, 1), (1.2, 2), (1.2, 3))
"""Of Gaussians: the sigma, and the order."""
_FINE, _SMOOTH = slice(0, 2), slice(9, 11)
"""Where the two gradients lie among those filters."""
_OCTAVES, _REACH, _FLOOR = 3, 3, 1e-5


def _derivative(sigma, order):
    places = np.arange(-_REACH, _REACH + 1) / sigma
    window = np.exp(-(places**2) / 2)
    window /= window.sum()
    taps = hermeval(places, [0] * order + [1]) * window
    return taps - window * taps.sum() * (order > 0)


def _around(cells):
    return functional.avg_pool2d(cells, 3, 1, 1, False, False)


def _log(energy):
    return (energy + _FLOOR).log()


class Slopes(nn.Module):
    """What no turn or mirroring changes, in each 8x8 pixels: energies by scale and order, and the shape of the edges.

    The first channel is the logarithm of the contrast. A network that has to find these in pixels takes hours longer.
    """

    COUNT = 1 + _OCTAVES * (2 * len(_DERIVATIVES) + 5)

    def __init__(self):
        super().__init__()
        bank, owners = [], []
        for index, (sigma, order) in enumerate(_DERIVATIVES):
            for down in range(order + 1):
                weight = math.comb(order, down) ** 0.5
                bank.append([weight * np.outer(_derivative(sigma, down), _derivative(sigma, order - down))])
                owners.append(index)
        sums, taps = np.eye(len(_DERIVATIVES))[:, owners, None, None], np.array([1, 3, 3, 1]) / 8
        for name, filters in ("bank", bank), ("sums", sums), ("halving", [[np.outer(taps, taps)]]):
            self.register_buffer(name, torch.tensor(np.array(filters), dtype=torch.float32), persistent=False)

    def _filtered(self, luma, which=slice(None)):
        return functional.conv2d(functional.pad(luma, (_REACH,) * 4, "replicate"), self.bank[which])

    @staticmethod
    def _shapes(fine, smoother, cell):
        """How sparse the gradient is, how straight, and how much of it runs against a smoother one's, as halos do."""

        def mean(plane):
            return _around(functional.avg_pool2d(plane, cell))

        across, down = fine.split(1, 1)
        power = across.square() + down.square()
        energy = mean(power) + _FLOOR
        sparsity = _log(mean(power.sqrt()).square()), (mean(power.square()) + _FLOOR**2).log() / 2
        lean = (mean(across.square() - down.square()).square() + mean(2 * across * down).square()).sqrt()
        shapes = [4 * (each - energy.log()) + usual for each, usual in zip(sparsity, (1.6, -2), strict=True)]
        shapes.append(4 * lean / energy - 2)
        for other in smoother:
            product = (fine * other).sum(1, keepdim=True)
            shapes.append((mean((-product).relu()) / (mean(product.abs()) + _FLOOR) + 1e-3).log() * 0.7 + 3)
        return shapes

    def forward(self, luma):
        luma = luma[:, :, : luma.shape[2] // 8 * 8, : luma.shape[3] // 8 * 8]
        energies, shapes, responses = [], [], self._filtered(luma)
        for octave in range(_OCTAVES):
            luma = functional.conv2d(functional.pad(luma, (1, 1, 1, 1), "replicate"), self.halving, None, 2)
            coarser, cell = self._filtered(luma), 4 >> octave
            smoothest = functional.interpolate(coarser[:, _SMOOTH], scale_factor=2.0, mode="bilinear")
            energies.append(functional.conv2d(functional.avg_pool2d(responses.square(), cell), self.sums))
            shapes += self._shapes(responses[:, _FINE], (responses[:, _SMOOTH], smoothest), cell)
            responses = coarser
        energies = torch.cat(energies, 1)
        near, wide = _log(energies), _log(_around(energies))
        level = wide[:, 3:10].mean(1, keepdim=True)
        facts = torch.cat([level / 2 + 0.7, 1.4 * (wide - level), near - wide + 0.4, *shapes], 1)
        # The rim has seen the padding.
        return functional.avg_pool2d(facts[:, :, 1:-1, 1:-1], 2)


class Reader(nn.Module):
    """A few positive numbers about a whole picture. Attention lets its most telling places decide.

    In training each place also answers alone, with its doubt: a picture then teaches hundreds of lessons, not one.
    """

    HEADS, VALUES, LOCAL, WIDTH = 6, 16, 2, 64

    def __init__(self, facts, answers):
        super().__init__()
        width, self.slopes = self.WIDTH, Slopes()
        self.filters, self.condition = conv(Slopes.COUNT, 2 * width, 1, gain=1.4), nn.Linear(facts, 2 * width)
        self.mix, self.middle = conv(2 * width, width, 1, gain=1.4), blocks(width, 2)
        self.vote = conv(width, self.HEADS * (1 + self.VALUES), 1)
        self.answer_alone = conv(width, 2 * self.LOCAL, 1, gain=0.1)
        self.weigh = nn.Linear(self.HEADS * self.VALUES + width + facts, 96)
        self.answer = nn.Linear(96, answers)

    def from_slopes(self, slopes, hints):
        """The answers, and for each place the first of them and their doubts."""
        features = functional.relu(self.filters(slopes) + self.condition(hints)[:, :, None, None])
        features, boldness = functional.relu(self.middle(self.mix(features))), slopes[:, :1].flatten(2)
        votes = self.vote(features).flatten(2).unflatten(1, (self.HEADS, 1 + self.VALUES))
        pooled = ((votes[:, :, :1] + boldness[:, None]).softmax(3) * votes[:, :, 1:]).sum(3).flatten(1)
        usual = (boldness.softmax(2) * features.flatten(2)).sum(2)
        answers = self.answer(functional.relu(self.weigh(torch.cat([pooled, usual, hints], 1))))
        return functional.softplus(answers - 1), functional.softplus(self.answer_alone(features) - 1)

    def forward(self, planes, hints):
        return self.from_slopes(self.slopes(planes), hints)[0]
