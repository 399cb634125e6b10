"""The default's iteration: a data step, and then the learned prior."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from ..core.colour import in_colour
from ..learned.networks import Network, corrected
from .camera_problem import CameraProblem
from .conditioning import camera_facts, error_levels, uncertainty_map
from .luma_alone import mean_chroma
from .problem import Linearisation, Problem
from .quadratic import proximal_step
from .robust import FINAL_SLACK, reweighed
from .variation import Fit

_COUPLING = 0.05
"""The data step's weight `rho`, over (noise / the scene's uncertainty)^2."""
_ONE_PASS, _MOST_PASSES = 0.3, 4
"""The ratio in `passes_needed` at which one pass is right, and the most that still pay."""


def passes_needed(problem: Problem) -> int:
    """One more each time that the scene's uncertainty doubles against the frames' own errors.

    Uncertainty beyond those errors comes from blur and sparse sampling, which repeated passes work down. The noise and
    the model's error are the same at every pass. All tiles of a picture get the same answer.
    """
    # The model's error is repeated in every further frame and colour, and does not average out.
    shared = problem.burst.noise.model_error * math.sqrt(len(problem.burst.frames) * problem.shape[0] - 1)
    ratio = problem.uncertainty / (problem.noise + shared)
    return min(max(1 + round(math.log2(ratio / _ONE_PASS)), 1), _MOST_PASSES)


def suits_jpeg_prior(problem: Problem) -> bool:
    """That network has learned one pass over a camera's steady JPEG frames, and gains 0.2 to 0.4 dB on those."""
    burst = problem.burst
    if not burst.reference.compression or burst.reference.pattern or burst.levels.told_linear:
        return False
    is_steady = problem.fills_the_grid and all(frame.psf.is_round for frame in burst.frames)
    return is_steady and (problem.shape[0] == 3 or problem.camera.scale < 3)


def is_turned(stage: int) -> bool:
    """Every other pass sees the scene mirrored, so that the prior's errors do not add up."""
    return stage % 2 == 1


def _data_step(local: Linearisation, steps: int) -> np.ndarray:
    """`z - x`."""
    weight = _COUPLING * (local.problem.noise / local.problem.uncertainty) ** 2
    return proximal_step(local, weight, steps) - local.scene


def _prior_step(
    problem: CameraProblem, prior: Network, pictures: list[np.ndarray], uncertainty: np.ndarray, stage: int
) -> np.ndarray:
    given, origin = (error_levels(problem), camera_facts(problem, stage)), problem.window[:2]
    return corrected(lambda *planes: prior(*planes, *given), pictures, uncertainty, origin, turned=is_turned(stage))


def pass_in_luma(problem: CameraProblem, grey: Fit, prior: Network, steps: int) -> np.ndarray:
    """The first of `passes`, with the data step made in luma alone."""
    change = _data_step(grey.problem.at(grey.scene), steps)
    chroma, detail = mean_chroma(problem, grey.problem)
    pictures = [in_colour(grey.scene, chroma), in_colour(change, detail)]
    scene = _prior_step(problem, prior, pictures, uncertainty_map(problem, grey.problem.coverage()), 0)
    problem.advance(1)
    return scene


def passes(start: Fit, prior: Network, steps: int) -> Iterator[Fit]:
    """Plug-and-play (Venkatakrishnan et al., 2013), on a scene `x` of (colours, rows, columns). Each pass yields

        z = argmin |A z - y|^2_W + rho |z - x|^2        x <- x + prior(x, z - x, conditioning)

    with `steps` of conjugate gradients. `rho` is small, so `z - x` is all that the frames have to add, with much of
    their noise.
    """
    problem, scene = start
    for stage in count():
        # Total variation has just set the weights. They are renewed once, by the first scene that the network makes.
        local = reweighed(problem, scene, FINAL_SLACK) if stage == 1 or problem.has_bounds else problem.at(scene)
        problem, change = local.problem, _data_step(local, steps)
        del local
        if stage == 0:
            uncertainty = uncertainty_map(problem, problem.coverage())
        scene = _prior_step(problem, prior, [scene, change], uncertainty, stage)
        yield Fit(problem, scene)
