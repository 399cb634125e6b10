"""The default's outer loop: data steps in turn with the learned prior, starting from total variation."""

from typing import NamedTuple

import numpy as np

from ..core.colour import in_colour
from ..learned.networks import Network, corrected
from .camera_problem import CameraProblem
from .luma_alone import chroma_beside, luma_suffices
from .prior_hints import hints_for, prior_for
from .quadratic import ConjugateGradients, proximal_penalty
from .robust import reweigh, robust_start
from .self_similarity import SelfSimilarity
from .variation import quick_luma, quick_scene, robust_variation

_COUPLING = 0.05
"""The data step's penalty weight, over (noise / the scene's uncertainty)^2."""
_SLACK = 0.05
"""As in `reweigh`."""
_START_SHARE = 0.3
"""Of the progress bar."""


class Schedule(NamedTuple):
    start_iterations: int
    """Of total variation, before the first pass."""
    passes: int
    """Of the network."""
    steps: int
    """Of conjugate gradients, in each data step."""
    judges_again: bool = True
    """Whether the frames' weights are renewed for the first data step."""


def _passes_for(problem: CameraProblem) -> int:
    """The more that is left to the prior, the more passes pay. Colour needs fewer, since the prior has three
    planes to go by. Later ones only see the same noise again."""
    if not problem.fills_the_grid:
        return 3
    if problem.shape[0] >= 3:
        return 2 if problem.burst.reference.pattern else 1
    return 2 if problem.is_noisy else 4


def schedule_for(problem: CameraProblem) -> Schedule:
    if problem.has_rough_kernel:
        return Schedule(10, 1, 3)
    is_developed_colour = problem.shape[0] == 3 and not problem.burst.reference.pattern
    if prior_for(problem) == "jpeg_prior":
        is_quick = is_developed_colour and problem.camera.scale < 3
        return Schedule(5, 1, 1, judges_again=False) if is_quick else Schedule(12, 1, 5)
    if is_developed_colour and problem.fills_the_grid and problem.camera.scale < 3:
        # What compression has taken from every frame, no second pass brings back.
        return Schedule(5, 1, 2) if problem.burst.reference.compression else Schedule(8, 2, 5)
    # The prior does not make up for edges that total variation has yet to steepen.
    grey, colour = (16, 10) if problem.fills_the_grid else (20, 12)
    steps = 4 - problem.is_noisy if problem.fills_the_grid and problem.camera.scale < 3 else 6
    return Schedule(grey if problem.shape[0] == 1 else colour, _passes_for(problem), steps)


def is_turned(stage: int) -> bool:
    """Every other pass sees the scene turned over, so that the prior's errors do not add up."""
    return stage % 2 == 1


def _data_step(problem: CameraProblem, scene: np.ndarray, steps: int, *, judged: bool) -> np.ndarray:
    """`z - x`."""
    weight = _COUPLING * (problem.noise / problem.uncertainty) ** 2
    back_projection = problem.back_projection_at(reweigh(problem, scene, _SLACK) if judged else problem.forward(scene))
    solver = ConjugateGradients(problem, scene, proximal_penalty(weight), back_projection)
    return solver.solve(np.float32(weight) * scene, steps) - scene


def _first_scene(problem: CameraProblem, iterations: int) -> np.ndarray:
    """Linear steps in chroma blur the edges of vivid things. That counts unless a greater error hides it."""
    if problem.burst.reference.compression or problem.has_rough_kernel:
        return quick_scene(problem, iterations, _START_SHARE)
    return robust_variation(problem, robust_start(problem), iterations, _START_SHARE).scene


def _beginning(problem: CameraProblem, schedule: Schedule) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`x`, `z - x`, and how much trusted data lies over each pixel."""
    iterations, _, steps, judged = schedule
    if not luma_suffices(problem):
        scene = _first_scene(problem, iterations)
        return scene, _data_step(problem, scene, steps, judged=judged), problem.coverage()
    grey = problem.in_grey()
    luma = quick_luma(grey, robust_start(grey), iterations, _START_SHARE)
    change = _data_step(grey, luma, steps, judged=judged)
    chroma, halos = (problem.enlarged(planes, problem.views[0].area) for planes in chroma_beside(problem, grey))
    return in_colour(luma, chroma), in_colour(change, halos), grey.coverage()


def alternate(problem: CameraProblem, prior: Network, schedule: Schedule) -> np.ndarray:
    """Plug-and-play (Venkatakrishnan et al., 2013), on a scene `x` of (colours, rows, columns):

        z = argmin |A z - y|^2_W + rho |z - x|^2        x <- x + prior(x, z - x, uncertainty)

    `rho` is small, so `z - x` is all that the frames have to add, with much of their noise.
    """
    (scene, change, coverage), passes, level = _beginning(problem, schedule), schedule.passes, problem.uncertainty
    # The cube root of how thinly the data lie. NumPy's own takes ten times as long.
    uncertainty = np.float32(level) * np.exp(np.log(np.maximum(coverage / np.float32(problem.density), 1 / 30)) / -3)
    self_similarity = None
    for stage in range(passes):
        if stage:
            change = _data_step(problem, scene, schedule.steps, judged=len(problem.burst.frames) == 1)
        told = hints_for(problem, level, stage)[:, None, None]

        def hints(plane: np.ndarray, told: np.ndarray = told) -> np.ndarray:
            return np.concatenate([plane[None], np.broadcast_to(told, (len(told), *plane.shape))])

        scene = corrected(prior, [scene, change], uncertainty, hints, problem.window[:2], turned=is_turned(stage))
        if passes > 1:
            self_similarity = self_similarity or SelfSimilarity(problem, scene)
            scene = self_similarity(scene, last=stage == passes - 1)
        problem.advance(_START_SHARE + (1 - _START_SHARE) * (stage + 1) / passes)
    return np.ascontiguousarray(scene)
