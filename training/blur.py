"""The reader of lens blur and sharpening. It is charged the decibels that the solver would lose by its answer."""

import math

import numpy as np
import torch

from imgrestore.estimate.blur.lens import FACTS, evidence
from imgrestore.estimate.noise.residuals import residuals_of
from imgrestore.estimate.pilot import pilot_solve
from imgrestore.model import psf
from imgrestore.resample import kernels
from imgrestore.resample.resize import resize

from . import bursts, lenses
from .lens_network import Reader, Slopes
from .loop import as_batch
from .scenes import pick, turned

STEPS = 14000
_SHAPES = {(144, 14, 20): 0.8, (264, 28, 8): 0.2}
"""The side of a scene in pixels and of a patch in cells, the patches in a batch, and the share of such batches."""
_CAPTURES, _VALIDATION = 34000, 200
"""All are drawn before the first step: each costs as much as four steps, and a small pool is learned by heart."""
_FIRST_OF_NOISE = 6
_FREQUENCIES = (np.arange(28) + 0.5) / 40
"""Rings of the output's spectrum, in cycles a pixel."""
_BOLDNESS, _NARROW_COST = 5, 1.25
_STAKES = {"textbook": 2.0, "finished": 0.5}
"""These make a Wiener filter lose about what the real solver loses by the same wrong PSF."""
_CAUTION = 0.9
"""A softer lens with more sharpening looks much the same, but is riskier where the camera is not as modelled."""
_SLOPES = Slopes()


def network():
    return Reader(FACTS, 3)


def examples():
    return {"planes": torch.zeros(1, 1, 48, 48), "hints": torch.zeros(1, FACTS)}


def _rings(plane):
    """The mean power in each ring, and the ring's share of the spectrum."""
    window = np.outer(*map(np.hanning, plane.shape)) ** 0.5
    power = np.abs(np.fft.fft2((plane - plane.mean()) * window)) ** 2 / np.square(window).sum()
    rings = np.minimum(40 * np.hypot(*np.meshgrid(*map(np.fft.fftfreq, plane.shape))), 27).astype(int).ravel()
    counts = np.bincount(rings, minlength=28)
    return np.bincount(rings, power.ravel(), 28) / np.maximum(counts, 1), counts / plane.size


def _error_of_enlarging(burst, scene):
    """What doing nothing leaves. A mosaic cannot be left as it is."""
    if burst.reference.pattern:
        return math.inf
    frame = burst.reference.as_solved(burst.levels.working(burst.reference.pixels))
    return np.square(resize(frame, scene.shape[:2], kernels.cubic()) - scene)[8:-8, 8:-8].mean()


def _sample(scenes, random, side, patch):
    kind = pick(random, lenses.KINDS)
    capture = kind(scenes, random, side)
    burst, scale = capture.burst, capture.burst.camera.scale
    # A quick run reads its first pilot; a full one reads a later pilot, which knows the noise.
    first = capture.pilot if random.random() < 0.35 and side <= bursts.PILOT_SIDE else None
    pilot = first or pilot_solve(burst, bursts.whole(burst))
    planes, facts = evidence(pilot, residuals_of(pilot))
    slopes = _SLOPES(*as_batch([(planes[:, :side, :side],)]))[0].numpy()
    slopes = np.pad(slopes, [(0, 0), *[(0, max(0, patch - slopes.shape[1]))] * 2], "symmetric")
    scene = burst.reference.as_solved(burst.levels.working(capture.truth))
    power, shares = _rings(scene.mean(axis=2))
    sensor = np.sinc(_FREQUENCIES * scale) / np.sinc(_FREQUENCIES)
    scatter = max(burst.noise.scatter, 0.5 / burst.levels.unit)
    precision = len(burst.frames) / scale**2 * sensor**2 / scatter**2 + 1e-6
    spectra = np.array([power + 1e-12, shares, precision, _FREQUENCIES * scale])
    truth = psf.gaussian(capture.lens).width / scale, capture.halos, capture.radius
    stakes = _STAKES["textbook" if kind.func is bursts.textbook else "finished"], _error_of_enlarging(burst, scene)
    return slopes.astype(np.float16), facts, spectra, np.array(truth), np.array(stakes)


def _gain(frequencies, width, sharpening, radius):
    exponent = -2 * (np.pi * frequencies) ** 2
    return (exponent * width**2).exp() * (1 + sharpening * (1 - (exponent * radius**2).exp()))


def _costs(answers, spectra, truth, stakes):
    """In decibels: what is lost against the true PSF, and how far that takes the result toward doing nothing."""
    power, shares, precision, frequencies = spectra.unbind(1)
    true, ratio = _gain(frequencies, *truth.T[..., None]), _BOLDNESS * power * precision

    def passed(assumed):
        return ratio * assumed * true / (1 + ratio * assumed**2)

    beyond = passed(_gain(frequencies, answers[:, :1], answers[:, 1:2], 1)) - passed(true)
    added = (shares * power * beyond**2 * torch.where(beyond < 0, _NARROW_COST, 1)).sum(1)
    least = (shares * power / (1 + power * precision * true**2)).sum(1)
    plain = stakes[:, 1] + 1e-12
    return 10 * (1 + stakes[:, 0] * added / least).log10(), (10 * (0.5 + 1.25 * added / plain).log10()).relu()


def _captures(scenes, random):
    """Each with the shape of its batches."""
    for _ in range(_CAPTURES):
        shape = pick(random, _SHAPES)
        yield shape, _sample(scenes, random, *shape[:2])


class Task:
    averaged_steps = 1000

    def __init__(self, scenes, held_out):
        self.scenes, self.pools = scenes, {}
        random = np.random.default_rng(1)
        self.validation = [as_batch([_sample(held_out, random, *max(_SHAPES)[:2])]) for _ in range(_VALIDATION)]

    def batch(self, random, network):
        if not self.pools:
            for shape, sample in _captures(self.scenes, random.spawn(1)[0]):
                self.pools.setdefault(shape, []).append(sample)
        _, size, count = shape = pick(random, _SHAPES)
        pool, patches = self.pools[shape], []
        for index in random.integers(len(pool), size=count):
            slopes, facts, *rest = pool[index]
            # Real cameras colour their noise in more ways than the simulator does.
            facts = facts + random.normal(0, 0.12, FACTS) * (np.arange(FACTS) >= _FIRST_OF_NOISE)
            top, left = random.integers(slopes.shape[1] - size + 1, size=2)
            patch = turned(slopes[:, top : top + size, left : left + size], random.integers(8)).astype(np.float32)
            patch[0] += random.uniform(-0.2, 0.2)
            patches.append((patch, facts, *rest))
        return as_batch(patches)

    def loss(self, network, batch):
        slopes, facts, spectra, truth, stakes = batch
        answers, alone = network.from_slopes(slopes, facts)
        lost, harm = _costs(answers, spectra, truth, stakes)
        width, amount, radius = truth.T
        true = torch.stack([width, amount * radius**1.3], 1)
        aims = torch.cat([true * torch.where(amount > 0, _CAUTION, 1)[:, None], true[:, :1]], 1)
        misses = (answers - aims).abs() @ torch.tensor([1.5, 0.8, 1.0])
        doubts = alone[:, 2:] + torch.tensor([0.02, 0.08])[:, None, None]
        surprise = ((alone[:, :2] - true[:, :, None, None]).abs() / doubts + doubts.log()).mean((2, 3))
        return (lost + harm + misses + surprise @ torch.tensor([1.5, 0.6])).mean()

    def validate(self, network):
        answers = torch.cat([network.from_slopes(slopes, facts)[0] for slopes, facts, *_ in self.validation])
        known = [torch.cat([each[part] for each in self.validation]) for part in (2, 3, 4)]
        (lost, harm), usual = _costs(answers, *known), torch.tensor([0.3, 0.0]).expand(len(answers), 2)
        scores = {"lost": lost, "harm": harm, "lost by a constant": _costs(usual, *known)[0]}
        return {name: score.mean().item() for name, score in scores.items()}
