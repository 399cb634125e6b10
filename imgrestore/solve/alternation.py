"""The default's iteration: a data step, and then the learned prior."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ..learned.networks import Network, corrected
from .conditioning import camera_facts, error_levels, uncertainty_map
from .quadratic import proximal_step
from .robust import reweighed
from .variation import Fit

_COUPLING = 0.05
_SLACK = 0.05
JUDGE=[1]

def is_turned(stage: int) -> bool:
    """Every other pass sees the scene turned over, so that the prior's errors do not add up."""
    return stage % 2 == 1


def passes(start: Fit, prior: Network, steps: int) -> Iterator[Fit]:
    problem, scene = start
    weight = _COUPLING * (problem.noise / problem.uncertainty) ** 2
    for stage in count():
        local = reweighed(problem, scene, _SLACK) if stage < JUDGE[0] or len(problem.burst.frames) == 1 else problem.at(scene)
        problem, change = local.problem, proximal_step(local, weight, steps) - scene
        if stage == 0:
            uncertainty = uncertainty_map(problem)
        given = lambda piece: (piece, error_levels(problem), camera_facts(problem, stage))
        scene = corrected(prior, [scene, change], uncertainty, given, problem.window[:2], turned=is_turned(stage))
        yield Fit(problem, scene)
