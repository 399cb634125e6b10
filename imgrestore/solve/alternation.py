"""The default's iteration: a data step, and then the learned prior."""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from ..learned.networks import Network, corrected
from .conditioning import camera_facts, error_levels, uncertainty_map
from .problem import Problem
from .quadratic import proximal_step
from .robust import FINAL_SLACK, reweighed
from .variation import Fit

_COUPLING = 0.05
"""The data step's weight `rho`, over (noise / the scene's uncertainty)^2."""
_ONE_PASS, _MOST_PASSES = 0.45, 4
"""The ratio in `passes_needed` at which one pass is right, and the most that still pay."""


def passes_needed(problem: Problem) -> int:
    """One more each time that the scene's uncertainty doubles against the frames' own errors.

    Uncertainty beyond those errors comes from blur and sparse sampling, which repeated passes work down. The errors
    themselves, of noise and compression, are the same at every pass. All tiles of a picture get the same answer.
    """
    tables = problem.burst.reference.compression
    rounding = problem.burst.levels.deviation(tables.typical_error) if tables else 0
    # What the tables round away is missing from every frame alike, so it does not average out.
    ratio = problem.uncertainty / (problem.noise + rounding * math.sqrt(len(problem.burst.frames)))
    return min(max(1 + round(math.log2(ratio / _ONE_PASS)), 1), _MOST_PASSES)


def is_turned(stage: int) -> bool:
    """Every other pass sees the scene mirrored, so that the prior's errors do not add up."""
    return stage % 2 == 1


def _conditioned(prior: Network, given: Sequence[np.ndarray]) -> Network:
    return lambda planes, uncertainty: prior(planes, uncertainty, *given)


def passes(start: Fit, prior: Network, steps: int) -> Iterator[Fit]:
    """Plug-and-play (Venkatakrishnan et al., 2013), on a scene `x` of (colours, rows, columns). Each pass yields

        z = argmin |A z - y|^2_W + rho |z - x|^2        x <- x + prior(x, z - x, conditioning)

    with `steps` of conjugate gradients. `rho` is small, so `z - x` is all that the frames have to add, with much of
    their noise.
    """
    problem, scene = start
    weight = _COUPLING * (problem.noise / problem.uncertainty) ** 2
    for stage in count():
        # Total variation has just set the weights. They are renewed once, by the first scene that the network makes.
        local = reweighed(problem, scene, FINAL_SLACK) if stage == 1 or problem.has_bounds else problem.at(scene)
        problem, change = local.problem, proximal_step(local, weight, steps) - scene
        del local
        if stage == 0:
            uncertainty = uncertainty_map(problem)
        run = _conditioned(prior, (error_levels(problem), camera_facts(problem, stage)))
        scene = corrected(run, [scene, change], uncertainty, problem.window[:2], turned=is_turned(stage))
        yield Fit(problem, scene)
