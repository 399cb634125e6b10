"""The prior between data steps. It learns from what the real solver hands it, with the network so far in the loop."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch.nn import functional

from imgrestore.learned.planes import luma_and_chroma, turned_over
from imgrestore.learned.tiles import CELL
from imgrestore.solve.alternation import alternate, is_turned, schedule_for
from imgrestore.solve.camera_problem import CameraProblem
from imgrestore.solve.prior_hints import HINTS, prior_for
from imgrestore.solve.tiling import margin, window_over

from . import bursts
from .loop import as_batch
from .networks import UNet
from .scenes import pick, turned

STEPS, RATE = 100000, 0.007
KINDS = {
    bursts.textbook_burst: 0.35,
    bursts.developed_burst: 0.31,
    bursts.video_burst: 0.09,
    bursts.raw_burst: 0.05,
    bursts.shaken_burst: 0.04,
    bursts.blurred_picture: 0.16,
}
_SIDE, _PATCH, _BATCH, _FIRST_POOL = 192, 64, 12, 300
_VALIDATION = 24
_LEAST_ERROR = 0.5 / 255


def network():
    return UNet(6, HINTS["prior"], share=0.12)


def examples(name="prior"):
    return {"planes": torch.zeros(1, 6, 32, 32), "hints": torch.zeros(1, HINTS[name], 16, 16)}


def _hide_a_patch(problem, random):
    """As behind something that moves, where few frames are left."""

    def hidden(view):
        y, x = np.ogrid[: view.validity.shape[0], : view.validity.shape[1]]
        size = len(view.validity)
        row, col = size * (0.4 + random.normal(0, 0.08, 2))
        return view.without(np.hypot(y - row, x - col) <= 0.25 * size)

    return problem.with_views([problem.views[0], *map(hidden, problem.views[1:])])


def samples(name, kind, scenes, random, network):
    """For each pass: the planes with the truth and where it counts stacked on them, and the hints.

    There are none if the capture is not for the network of that name.
    """
    truth, burst = kind(scenes, random, _SIDE)
    if name == "prior":
        # Frames that were compressed, and have since been saved as something else.
        burst = burst.with_each("compression", {frame.index: None for frame in burst.frames})
    # A whole picture is busier or plainer than any one piece of it.
    burst = replace(burst, contrast=burst.contrast * math.exp(random.normal(0, 0.3)))
    problem = CameraProblem(burst, window_over(burst, bursts.whole(burst)).grown(margin(burst)))
    if prior_for(problem) != name:
        return []
    if random.random() < 0.1:
        problem = _hide_a_patch(problem, random)
    truth = burst.reference.as_solved(np.moveaxis(burst.levels.working(truth), 2, 0))
    target = np.concatenate([luma_and_chroma(truth), np.full((1, _SIDE, _SIDE), 1 / len(truth))])
    target = np.pad(target, [(0, 0), (CELL, 0), (CELL, 0)])
    unit = 1 if burst.levels.stabilised else burst.levels.unit / 255
    schedule, seen = schedule_for(problem), []

    def prior(planes, hints):
        first = math.ceil(margin(burst) / CELL) * CELL - CELL
        rows, cells = slice(first, first + CELL + _SIDE), slice(first // 2, (first + CELL + _SIDE) // 2)
        upright = turned_over if is_turned(len(seen)) else np.asarray
        stack = np.concatenate([upright(planes)[:, rows, rows], target], dtype=np.float32)
        stack[:-1] *= unit
        seen.append((stack, upright(hints)[:, cells, cells] * np.float32(unit)))
        if len(seen) == schedule.passes:
            return [np.zeros((12, *hints.shape[1:]), np.float32)]
        return [network(*as_batch([(planes, hints)]))[0][0].numpy()]

    alternate(problem, prior, schedule)
    return [each for each in seen if np.isfinite(each[0]).all()]


def _errors(network, stack, hints):
    """The squared error of each patch, before and after the network."""
    planes, truth, counts = stack[:, :6], stack[:, 6:9], stack[:, 9:]
    coloured = (counts.amax((1, 2, 3), keepdim=True) < 0.5).float()
    weights = counts * torch.cat([torch.ones_like(coloured), coloured, coloured], 1)
    weights = weights / weights.sum((1, 2, 3), keepdim=True)
    before = planes[:, :3] - truth
    after = before + functional.pixel_shuffle(network(planes, hints)[0], 2)
    return (before.square() * weights).sum((1, 2, 3)), (after.square() * weights).sum((1, 2, 3))


def _cut(planes, corner, side):
    return planes[:, corner[0] : corner[0] + side, corner[1] : corner[1] + side]


def _variance_of_error(stack):
    return np.var(np.subtract(stack[0], stack[6], dtype=np.float32))


class Task:
    name, kinds, pooled = "prior", KINDS, 1500
    fresh = 0.2
    """New captures for each step; each costs as much as four steps."""
    averaged_steps = 10000
    """How boldly it sharpens swings with the captures in the pool."""

    def __init__(self, scenes, held_out):
        self.scenes, self.held_out, self.pool, self.validation = scenes, held_out, [], {}

    def capture(self, random, network):
        return samples(self.name, pick(random, self.kinds), self.scenes, random, network)

    def batch(self, random, network):
        for _ in range(int(random.random() < self.fresh) if self.pool else _FIRST_POOL):
            if passes := self.capture(random, network):
                self.pool.append(passes)
        del self.pool[: -self.pooled]
        patches = []
        for index in random.integers(len(self.pool), size=_BATCH):
            stack, hints = self.pool[index][random.integers(len(self.pool[index]))]
            # A picture's error lies mostly in its busy parts.
            places = random.integers((_SIDE + CELL - _PATCH) // 2 + 1, size=(random.integers(1, 4), 2))
            top, left = max(places, key=lambda place: _variance_of_error(_cut(stack, 2 * place, _PATCH)))
            cuts = _cut(stack, (2 * top, 2 * left), _PATCH), _cut(hints, (top, left), _PATCH // 2)
            turn = random.integers(8)
            patches.append([turned(each, turn) for each in cuts])
        return as_batch(patches)

    def loss(self, network, batch):
        before, after = _errors(network, *batch)
        # Drawings can lose nearly all their error, and would drown the photographs.
        return (after + 0.25 * before + _LEAST_ERROR**2).log().mean()

    def validate(self, network):
        """Decibels that one pass gains on each kind of capture."""
        for kind in self.kinds:
            if kind not in self.validation:
                random = np.random.default_rng(1)
                drawn = [samples(self.name, kind, self.held_out, random, network) for _ in range(_VALIDATION)]
                self.validation[kind] = as_batch([each[index % len(each)] for index, each in enumerate(drawn) if each])
        floor = _LEAST_ERROR**2
        errors = {kind.__name__: _errors(network, *batch) for kind, batch in self.validation.items()}
        return {
            name: 10 * ((before + floor) / (after + floor)).log10().mean().item()
            for name, (before, after) in errors.items()
        }
