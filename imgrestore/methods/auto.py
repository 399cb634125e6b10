"""The default: the whole camera model, robust total variation and then, at full effort, a stronger prior."""

import numpy as np

from ..core.findings import Prior
from ..estimate.sky.photometry import with_light_kept
from ..learned.networks import network
from ..solve.accumulation import under_whole_camera
from ..solve.alternation import alternate, schedule_for
from ..solve.camera_problem import CameraProblem
from ..solve.luma_alone import can_solve_apart, solved_apart
from ..solve.prior_hints import prior_for
from ..solve.priors.denoiser import denoise, deviations, with_counts_kept
from ..solve.problem import Problem
from ..solve.saturation import without_saturated_streaks
from ..solve.stacking import least_squares_scene, stacked
from ..solve.variation import quick_scene

_DEMOSAICED = 1.3, 0.7
"""What demosaicing makes of white noise, in luma and chroma."""


def fast(plain: Problem) -> np.ndarray:
    plain.report(Prior("total variation"))
    problem = under_whole_camera(plain)
    # Least squares takes most of many frames' noise at once, which total variation would wear down slowly.
    start = least_squares_scene(problem) if problem.has_nothing_to_undo and len(plain.burst.frames) > 1 else None
    problem, relit = without_saturated_streaks(problem)
    # Compression has taken the detail that later iterations would bring.
    usual = 5 if plain.burst.reference.compression else 7
    # The finer the grid, the less evenly the frames cover it, and the longer their own grid shows.
    iterations = 10 if not problem.fills_the_grid else usual if problem.camera.scale <= 3 else 20
    if start is None and can_solve_apart(problem):
        return solved_apart(problem, iterations)
    return with_light_kept(problem, relit(quick_scene(problem, iterations, start=start)))


def full(plain: Problem) -> np.ndarray:
    if plain.has_nothing_to_undo and len(plain.burst.frames) == 1 and plain.burst.is_clean:
        return plain.start()
    plain.report(Prior("learned"))
    problem = under_whole_camera(plain)
    if problem.has_nothing_to_undo or _only_a_mosaic(problem):
        return with_light_kept(problem, _denoised(problem))
    problem, relit = without_saturated_streaks(problem)
    return with_light_kept(problem, relit(alternate(problem, network(prior_for(problem)), schedule_for(problem))))


def _only_a_mosaic(problem: CameraProblem) -> bool:
    """Whether one frame lacks nothing but two of its colours: data steps then add nothing to a good demosaicing."""
    return len(problem.burst.frames) == 1 and problem.camera.scale == 1 and problem.burst.reference.psf.is_sharp


def _denoised(problem: CameraProblem) -> np.ndarray:
    noise, origin = problem.burst.noise, problem.window[:2]
    if len(problem.burst.frames) > 1:
        scene, cover, worth = stacked(problem)
        clean = denoise(scene, np.float32(problem.noise) / np.sqrt(cover * np.float32(worth)), noise.shares, origin)
        return with_counts_kept(scene, clean) if noise.quantum else clean
    scene = problem.start()
    shares = _DEMOSAICED if problem.burst.reference.pattern else noise.shares
    return denoise(scene, deviations(scene, noise), shares, origin)
