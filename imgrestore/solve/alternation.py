"""The default method's plug-and-play iteration. Each pass is a data step followed by the learned prior."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.colour import in_colour
from ..learned.networks import Network, corrected
from .camera_problem import CameraProblem
from .conditioning import camera_conditioning, error_levels, uncertainty_map
from .luma_alone import mean_chroma
from .priors.patches import Groups
from .problem import Linearisation, Problem
from .quadratic import proximal_step
from .robust import FINAL_CONTRAST_TOLERANCE, reweight
from .self_similarity import filter_similar_patches
from .variation import Fit

_PROXIMAL_FACTOR = 0.05
"""The data step's proximal weight `rho`, as a multiple of (noise / `Problem.uncertainty`)^2."""
_ONE_PASS_RATIO = 0.3
"""The ratio of the scene's expected error to the frames' error for which one pass is enough."""
_MAX_PASSES = 4
"""The number of passes beyond which more gain too little for their time."""


def passes_needed(problem: Problem) -> int:
    """Return the number of passes, which grows by one whenever the scene's expected error doubles against the frames'.

    Expected error beyond the frames' own comes from blur and sparse sampling, which further passes reduce. The noise
    and the model error are the same in every pass. All tiles of a picture get the same number.
    """
    # The model error repeats in every further frame and colour, so it does not average out.
    systematic_error = problem.burst.noise.model_error * math.sqrt(len(problem.burst.frames) * problem.shape[0] - 1)
    ratio = problem.uncertainty / (problem.noise + systematic_error)
    return min(max(1 + round(math.log2(ratio / _ONE_PASS_RATIO)), 1), _MAX_PASSES)


def suits_jpeg_prior(problem: Problem) -> bool:
    """Whether the burst is a camera's JPEG frames without motion blur, on which the network `jpeg_prior` was trained.

    That network runs for one pass, and is more accurate than `prior` on such frames.
    """
    burst = problem.burst
    if not burst.reference.compression or burst.reference.pattern or burst.levels.given_linear:
        return False
    is_steady = problem.is_nearly_convolution and all(frame.psf.is_round for frame in burst.frames)
    return is_steady and (problem.shape[0] == 3 or problem.camera.scale < 3)


def is_mirrored(stage: int) -> bool:
    """Whether pass number `stage` sees the scene mirrored. Odd passes do, so that they make different errors."""
    return stage % 2 == 1


def _data_step(linearisation: Linearisation, steps: int) -> np.ndarray:
    """Return the change `z - x` that the data step of `passes` makes to the scene."""
    weight = _PROXIMAL_FACTOR * (linearisation.problem.noise / linearisation.problem.uncertainty) ** 2
    return proximal_step(linearisation, weight, steps) - linearisation.scene


def _prior_step(
    problem: CameraProblem, prior: Network, pictures: list[np.ndarray], uncertainty: np.ndarray, stage: int
) -> np.ndarray:
    conditioning, origin = (error_levels(problem), camera_conditioning(problem, stage)), problem.window[:2]
    return corrected(
        lambda *planes: prior(*planes, *conditioning), pictures, uncertainty, origin, turned=is_mirrored(stage)
    )


def pass_in_luma(problem: CameraProblem, grey: Fit, prior: Network, steps: int) -> np.ndarray:
    """Run the first of `passes` with a data step in luma alone, from the luma estimate `grey`.

    Chroma comes from `mean_chroma`. Returns the scene in colour.
    """
    change = _data_step(grey.problem.at(grey.scene), steps)
    chroma, detail = mean_chroma(problem, grey.problem)
    pictures = [in_colour(grey.scene, chroma), in_colour(change, detail)]
    scene = _prior_step(problem, prior, pictures, uncertainty_map(problem, grey.problem.coverage()), 0)
    problem.advance(1)
    return scene


def passes(start: Fit, prior: Network, steps: int, count: int) -> Iterator[Fit]:
    """Yield `count` plug-and-play estimates (Venkatakrishnan et al., 2013) of the scene `x`. Each pass computes

        z = argmin |A z - y|^2_W + rho |z - x|^2        x <- x + prior(x, z - x, conditioning)

    on (colours, rows, columns), with `steps` conjugate-gradient steps for `z`. Because `rho` is small, `z - x` holds
    all that the frames can add to `x`, along with much of their noise. If there are several passes,
    each ends with a non-local filter.
    """
    (problem, scene), groups = start, None
    for stage in range(count):
        # The first pass keeps total variation's robust weights, and the second computes them again. A single frame with
        # saturated pixels is reweighted in every pass.
        linearisation = (
            reweight(problem, scene, FINAL_CONTRAST_TOLERANCE)
            if stage == 1 or problem.is_single_saturated_frame
            else problem.at(scene)
        )
        problem, change = linearisation.problem, _data_step(linearisation, steps)
        del linearisation
        if stage == 0:
            uncertainty = uncertainty_map(problem, problem.coverage())
        scene = _prior_step(problem, prior, [scene, change], uncertainty, stage)
        if count > 1:
            groups = groups or Groups(scene, step=5, radius=12)
            scene = filter_similar_patches(problem, scene, groups, last=stage == count - 1)
        yield Fit(problem, scene)
