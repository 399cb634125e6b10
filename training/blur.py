"""The reader of lens blur and sharpening. It is charged the decibels that a linear solver would lose by its answer."""

import numpy as np
import torch

from imgrestore.calibrate.trial import Trial
from imgrestore.estimate.lens import FACTS
from imgrestore.model import psf

from . import bursts
from .loop import as_batch
from .networks import Reader
from .scenes import log_uniform, pick, turned

STEPS = 17500
KINDS = {bursts.textbook: 0.35, bursts.developed: 0.46, bursts.refinished: 0.16, bursts.raw: 0.03}
_SIDE, _PATCH, _BATCH, _FIRST_POOL = 144, 112, 12, 300
_FIRST_OF_NOISE = 6
_FREQUENCIES = (np.arange(28) + 0.5) / 40
"""Rings of the output's spectrum, in cycles a pixel."""


def network():
    return Reader(FACTS, 3)


def examples():
    return {"planes": torch.zeros(1, 1, 48, 48), "hints": torch.zeros(1, FACTS)}


def _any_lens(random, scale):
    chance = random.random()
    if chance < (0.4 if scale == 1 else 0.04):
        return 0
    return round(log_uniform(random, 0.6, 1.6) * scale, 2) if chance > 0.9 else bursts.usual_lens(random, scale)


def _rings(plane):
    """The mean power in each ring, and the ring's share of the spectrum."""
    window = np.outer(*map(np.hanning, plane.shape)) ** 0.5
    power = np.abs(np.fft.fft2((plane - plane.mean()) * window)) ** 2 / np.square(window).sum()
    rings = np.minimum(40 * np.hypot(*np.meshgrid(*map(np.fft.fftfreq, plane.shape))), 27).astype(int).ravel()
    counts = np.bincount(rings, minlength=28)
    return np.bincount(rings, power.ravel(), 28) / np.maximum(counts, 1), counts / plane.size


def _sample(scenes, random):
    capture = pick(random, KINDS)(scenes, random, _SIDE, soft_share=0.09, lens_for=_any_lens)
    burst, scale = capture.burst, capture.burst.camera.scale
    # A quick run reads its first trial; a full one reads a later trial, which knows the noise.
    first = capture.trial if random.random() < 0.35 else None
    planes, facts = (first or Trial(burst, bursts.whole(burst))).evidence()
    planes = np.pad(planes, [(0, 0), *[(0, max(0, _PATCH - planes.shape[1]))] * 2], "symmetric")
    power, shares = _rings(burst.reference.as_solved(burst.levels.working(capture.truth)).mean(axis=2))
    sensor = np.sinc(_FREQUENCIES * scale) / np.sinc(_FREQUENCIES)
    scatter = max(burst.noise.scatter, 0.5 / burst.levels.unit)
    precision = len(burst.frames) / scale**2 * sensor**2 / scatter**2 + 1e-6
    truth = psf.gaussian(capture.lens).width / scale, capture.sharpening, capture.radius
    return planes, facts, np.array([power + 1e-12, shares, precision, _FREQUENCIES * scale]), np.array(truth)


def _gain(frequencies, width, sharpening, radius):
    exponent = -2 * (np.pi * frequencies) ** 2
    return (exponent * width**2).exp() * (1 + sharpening * (1 - (exponent * radius**2).exp()))


def _decibels_lost(answers, spectra, truth):
    power, shares, precision, frequencies = spectra.unbind(1)
    true = _gain(frequencies, *truth.T[..., None])

    def error(assumed):
        wiener = power * precision * assumed / (1 + power * precision * assumed**2)
        return (shares * (power * (1 - wiener * true) ** 2 + wiener**2 / precision)).sum(1)

    return 10 * (error(_gain(frequencies, answers[:, :1], answers[:, 1:2], 1)) / error(true)).log10()


class Task:
    def __init__(self, scenes, held_out):
        self.scenes, self.pool = scenes, []
        random = np.random.default_rng(1)
        self.validation = [as_batch([_sample(held_out, random)]) for _ in range(80)]

    def batch(self, random, network):
        self.pool += [_sample(self.scenes, random) for _ in range(1 if self.pool else _FIRST_POOL)]
        patches = []
        for index in random.integers(len(self.pool), size=_BATCH):
            planes, facts, *rest = self.pool[index]
            # Real cameras colour their noise in more ways than the simulator does.
            facts = facts + random.normal(0, 0.12, FACTS) * (np.arange(FACTS) >= _FIRST_OF_NOISE)
            top, left = random.integers(planes.shape[1] - _PATCH + 1, size=2)
            patch = turned(planes[:, top : top + _PATCH, left : left + _PATCH], random.integers(8))
            patches.append((patch * random.choice([-1, 1, 1]) * log_uniform(random, 0.8, 1.25), facts, *rest))
        return as_batch(patches)

    def loss(self, network, batch):
        planes, facts, spectra, truth = batch
        answers = network(planes, facts)
        lost = _decibels_lost(answers, spectra, truth)
        width, amount, radius = truth.T
        misses = (answers - torch.stack([width, amount * radius**1.3, width], 1)).abs() @ torch.tensor([1.5, 0.8, 1.0])
        # The lowest score counts too, so large losses weigh more than their share.
        return (lost + 0.05 * lost.clamp(max=12) ** 2 + misses).mean()

    def validate(self, network):
        answers = torch.cat([network(planes, facts) for planes, facts, _, _ in self.validation])
        spectra, truth = (torch.cat([each[part] for each in self.validation]) for part in (2, 3))
        lost, usual = _decibels_lost(answers, spectra, truth), torch.tensor([0.3, 0.0]).expand(len(truth), 2)
        scores = {
            "lost": lost.mean(),
            "most": lost.max(),
            "by a constant": _decibels_lost(usual, spectra, truth).mean(),
        }
        return {name: score.item() for name, score in scores.items()}
