"""Training a recurrent network one frame at a time.

Many clips are under way at once, each with the history that the network itself left. A step advances a few of them by
a frame, so the network meets its own errors, however long they have built up.
"""

import copy
import math
from collections import deque
from typing import NamedTuple

import numpy as np
import torch

from imgrestore.core.pixels import luma
from imgrestore.estimate.motion.links import link_between
from imgrestore.estimate.noise.frames import frame_noise
from imgrestore.solve.history import rescaled
from imgrestore.solve.recurrence import Exposure, concluded, evidence

from . import clips
from .denoiser import counts_of
from .loop import as_batch
from .pictures import planes_of
from .scenes import pick

_LENGTHS = {5: 0.25, 14: 0.62, 44: 0.13}
_UNDER_WAY, _RIM, _LEAST_ERROR = 60, 3, 0.7 / 255
_FEWEST_CLIPS, _MOST_CLIPS, _RUNS_OF_A_CLIP = 30, 60, 4
_WITHOUT_AHEAD, _TURNING_BACK = 0.12, 0.15
_TOLD = 0.6
"""The share of noisy clips without a codec whose noise is told. If all were, a misreading would betray a codec."""
_ALONE = 0.13
"""The share of frames that are shown with no neighbour. With fewer, a network forgets how to restore one alone."""


class Clip(NamedTuple):
    frames: list
    truths: list
    links: list
    """Each frame's to the one before it."""


def _misread(noise, grey, scale, random):
    """A small frame is often all fine texture, which passes for noise. The network must learn to see through that."""
    error = float(random.lognormal(0, 0.12 if scale == 1 else 0.25))
    false = random.uniform(0, 0.8) * float(np.abs(np.diff(grey)).mean()) * (random.random() < 0.1 * scale)
    chroma = noise.chroma * error * float(random.lognormal(0, 0.1))
    return noise._replace(luma=math.hypot(noise.luma * error, false), chroma=math.hypot(chroma, false / 4))


def clip_for(fuser, scenes, random, side, count):
    truths = list(clips.filmed(scenes, random, side, fuser.scale, count))
    images, has_codec = clips.recorded(truths, fuser.scale, random)
    greys = [luma(image) for image in images]
    links = [None] + [link_between(new, old, quick=fuser.quick)[0] for new, old in zip(greys[1:], greys, strict=False)]
    first, later = (frame_noise(np.ascontiguousarray(np.moveaxis(images[index], 2, 0))) for index in (0, 3))
    noise = first.mixed(later, 0.5)
    if fuser.scale == 1 and not has_codec and random.random() < _TOLD:
        # Told the truth, a network learns to believe it, and does not take for noise whatever looks like it.
        variances = np.square(planes_of(images[0] - truths[0])).mean(axis=(1, 2))
        noise = noise._replace(luma=math.sqrt(variances[0]), chroma=math.sqrt(variances[1:].mean()))
    noise = _misread(noise, greys[0], fuser.scale, random)
    frames = [Exposure(planes_of(image), image.shape[2], noise, 1 / 255) for image in images]
    return Clip(frames, list(map(planes_of, truths)), links)


class Run:
    """A square of a clip, visited in some order."""

    def __init__(self, fuser, clip, corner, side, order):
        self.fuser, self.clip, self.order, self.history = fuser, clip, list(order), None
        self.area, self.fine = (
            np.s_[factor * corner[0] : factor * (corner[0] + side), factor * corner[1] : factor * (corner[1] + side)]
            for factor in (1, fuser.scale)
        )
        self.last = None

    def _frame(self, index):
        return self.clip.frames[index].over(self.area)

    def _link(self, index, other):
        link = self.clip.links[max(index, other)].over(self.area)
        return link if other < index else link.inverse()

    def sample(self, looks_ahead):
        """The network's inputs, the truth, and the frame enlarged."""
        index, frame = self.order[0], self._frame(self.order[0])
        past = self.history and (self.history, self._link(index, self.last))
        ahead = None
        if looks_ahead and len(self.order) > 1 and not self.fuser.quick:
            ahead = self._frame(self.order[1]), self._link(index, self.order[1])
        plain = np.stack([rescaled(plane, self.fuser.scale) for plane in frame.planes])
        return *evidence(self.fuser, frame, past, ahead).values(), self.clip.truths[index][:, *self.fine], plain

    def lone_frame(self, random):
        lone = copy.copy(self)
        lone.order, lone.history = [random.integers(len(self.clip.frames))], None
        return lone

    def advance(self, outputs):
        self.last = self.order.pop(0)
        self.history = concluded(self.fuser, self.clip.frames[0].colours, *outputs)[1]


def errors(network, fuser, runs, batch):
    """Each patch's squared error before and after, and what else the network has to learn. The runs move on."""
    *inputs, truth, plain = batch
    outputs = network(*inputs, scale=fuser.scale)
    result, auxiliary_loss = network.judged(outputs, truth, inputs)
    for index, run in enumerate(runs):
        run.advance([each[index].detach().numpy().copy(order="C") for each in outputs])
    rim, counts = _RIM * fuser.scale, counts_of(truth)
    before, after = (
        ((each - truth)[..., rim:-rim, rim:-rim].square().mean((2, 3)) * counts).sum(1) for each in (plain, result)
    )
    return before, after, auxiliary_loss


class Task:
    """`shares` says how often each fuser has its turn; the network serves them all."""

    averaged_steps = 900
    """A batch holds few clips, so the weights wander more than other networks' do."""

    def __init__(self, scenes, held_out, shares, patch, batch, floor):
        self.scenes, self.shares, self.patch, self.size, self.floor = scenes, shares, patch, batch, floor
        self.runs, random = {fuser: [] for fuser in shares}, np.random.default_rng(1)
        self.recent = {fuser: deque(maxlen=_MOST_CLIPS) for fuser in shares}
        self.validation = {each: [clip_for(each, held_out, random, 64, 7) for _ in range(24)] for each in shares}

    def _new_run(self, fuser, random):
        """Making a clip costs more than learning from it, so each serves several runs."""
        recent = self.recent[fuser]
        while len(recent) < _FEWEST_CLIPS or random.random() < 1 / _RUNS_OF_A_CLIP:
            recent.append(clip_for(fuser, self.scenes, random, 2 * self.patch, pick(random, _LENGTHS)))
        clip = recent[random.integers(len(recent))]
        order = list(range(len(clip.frames)))[:: random.choice([1, -1])]
        # As a shot begins: backwards to its first frame, and from there on.
        order = order[4:0:-1] + order if random.random() < _TURNING_BACK else order
        return Run(fuser, clip, random.integers(self.patch + 1, size=2), self.patch, order)

    def batch(self, random, network):
        fuser = pick(random, self.shares)
        runs = self.runs[fuser] = [run for run in self.runs[fuser] if run.order]
        runs += [self._new_run(fuser, random) for _ in range(_UNDER_WAY - len(runs))]
        chosen = [runs[index] for index in random.choice(len(runs), self.size, replace=False)]
        chosen = [run.lone_frame(random) if random.random() < _ALONE else run for run in chosen]
        return fuser, chosen, as_batch([run.sample(random.random() > _WITHOUT_AHEAD) for run in chosen])

    def loss(self, network, batch):
        before, after, auxiliary_loss = errors(network, *batch)
        # Plain patches can lose nearly all their error, and would drown the others.
        return (after + self.floor * before + _LEAST_ERROR**2).log().mean() + auxiliary_loss

    def validate(self, network):
        """Decibels gained on a clip's first frame, and on its last but one."""
        scores = {}
        for fuser, held_out in self.validation.items():
            runs, gains = [Run(fuser, clip, (0, 0), 64, range(7)) for clip in held_out], []
            for _ in range(6):
                before, after, _ = errors(network, fuser, runs, as_batch([run.sample(bool(gains)) for run in runs]))
                gains.append(10 * torch.log10((before + _LEAST_ERROR**2) / (after + _LEAST_ERROR**2)).mean().item())
            scores |= {f"{fuser.scale}x alone": gains[0], f"{fuser.scale}x later": gains[-1]}
        return scores
