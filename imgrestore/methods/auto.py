"""The default: the whole camera model, robust total variation and then, at full effort, a stronger prior."""

import numpy as np

from ..core.findings import Prior
from ..estimate.sky.photometry import with_light_kept
from ..learned.networks import network
from ..solve.accumulation import under_whole_camera
from ..solve.alternation import passes
from ..solve.camera_problem import CameraProblem
from ..solve.priors.denoiser import denoise, deviations, with_counts_kept
from ..solve.problem import Problem
from ..solve.saturation import without_saturated_streaks
from ..solve.stacking import frames_worth, least_squares
from ..solve.variation import Fit, robust_variation

_DEMOSAICED = 1.3, 0.7
"""What demosaicing makes of white noise, in luma and chroma."""


import os, itertools
S=list(map(eval, os.environ.get("S", "8,0,2,4").split(",")))
def fast(plain: Problem) -> np.ndarray:
    plain.report(Prior("total variation"))
    problem = under_whole_camera(plain)
    # Least squares takes most of many frames' noise at once, which total variation would wear down slowly.
    start = least_squares(problem).scene if problem.has_nothing_to_undo and len(plain.burst.frames) > 1 else None
    problem, relit = without_saturated_streaks(problem)
    problem, scene = robust_variation(problem, S[0], S[1], start=start)
    return with_light_kept(problem, relit(scene))


def full(plain: Problem) -> np.ndarray:
    if plain.has_nothing_to_undo and len(plain.burst.frames) == 1 and plain.burst.is_clean:
        return plain.start()
    plain.report(Prior("learned"))
    problem = under_whole_camera(plain)
    if problem.has_nothing_to_undo or _only_a_mosaic(problem):
        return with_light_kept(*_denoised(problem))
    problem, relit = without_saturated_streaks(problem)
    *_, (problem, scene) = itertools.islice(passes(robust_variation(problem, S[0], S[1]), network("prior"), S[3]), S[2])
    return with_light_kept(problem, relit(scene))


def _only_a_mosaic(problem: CameraProblem) -> bool:
    """Whether one frame lacks nothing but two of its colours: data steps then add nothing to a good demosaicing."""
    return len(problem.burst.frames) == 1 and problem.camera.scale == 1 and problem.burst.reference.psf.is_sharp


def _denoised(problem: CameraProblem) -> Fit:
    noise, origin = problem.burst.noise, problem.window[:2]
    if len(problem.burst.frames) > 1:
        problem, scene = fit = least_squares(problem)
        problem.advance(0.5)
        cover, worth = frames_worth(fit)
        clean = denoise(scene, np.float32(problem.noise) / np.sqrt(cover * np.float32(worth)), noise.shares, origin)
        return Fit(problem, with_counts_kept(scene, clean) if noise.quantum else clean)
    scene = problem.start()
    shares = _DEMOSAICED if problem.burst.reference.pattern else noise.shares
    return Fit(problem, denoise(scene, deviations(scene, noise), shares, origin))
