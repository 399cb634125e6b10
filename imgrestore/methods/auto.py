"""The default method: robust data steps under the whole camera, in turn with a prior.

The prior is total variation at first, and then a network. `--effort fast` stops before the network.
"""

import numpy as np

from ..core.findings import Prior
from ..estimate.sky.photometry import with_flux_restored
from ..learned.networks import network
from ..solve.accumulation import camera_problem_for
from ..solve.alternation import pass_in_luma, passes, passes_needed, suits_jpeg_prior
from ..solve.camera_problem import CameraProblem
from ..solve.copies import blend_linear_estimate
from ..solve.luma_alone import luma_suffices, luma_total_variation
from ..solve.priors.denoiser import denoise, deviations, preserve_local_mean
from ..solve.problem import Problem
from ..solve.robust import robust_initial_estimate
from ..solve.saturation import without_saturated_streaks
from ..solve.stacking import effective_frames, least_squares
from ..solve.variation import Fit, joint_total_variation, robust_total_variation

_DEMOSAICED = 1.3, 0.7
"""What demosaicing makes of white noise, in luma and chroma."""
_WORK_A_PASS, _MOST_WORK = 2, 14
"""The iterations of total variation for each pass of the network and each unit of scale, and their upper limit."""
_START_SHARE = 0.3
"""The share of the progress bar that total variation takes."""


def _work(passes: int, scale: float) -> tuple[int, int]:
    """The iterations of total variation, and the steps in each later data step. A finer grid converges more slowly."""
    work = min(round(_WORK_A_PASS * passes * max(scale, 2)), _MOST_WORK)
    return work + 1, min(work - 3, _MOST_WORK // 2)


def _start(problem: CameraProblem, iterations: int, share: float, *, joint: bool) -> Fit:
    """Run total variation on all colours if `joint`, and otherwise on luma alone.

    Luma alone is three times as fast, but blurs the edges between saturated colours.
    """
    if joint:
        return joint_total_variation(problem, robust_initial_estimate(problem), iterations, share)
    # Least squares takes most of many frames' noise at once, which total variation would wear down slowly.
    is_stack = problem.is_denoising_only and len(problem.burst.frames) > 1
    return robust_total_variation(problem, iterations, share, least_squares(problem).scene if is_stack else None)


def _solved(problem: CameraProblem, *, learned: bool) -> np.ndarray:
    problem, relit = without_saturated_streaks(problem)
    is_jpeg, share = suits_jpeg_prior(problem), _START_SHARE if learned else 1
    count, is_thorough = 1 if is_jpeg else passes_needed(problem), learned and not is_jpeg
    iterations, steps = _work(max(count, 2) if is_thorough else min(count, 2), problem.camera.scale)
    if learned and is_jpeg and luma_suffices(problem):
        return pass_in_luma(problem, luma_total_variation(problem, iterations, share), network("jpeg_prior"), steps)
    noise = problem.burst.noise
    fit = _start(problem, iterations, share, joint=is_thorough and noise.model_error < noise.deviation)
    later = passes(fit, network("jpeg_prior" if is_jpeg else "prior"), steps, count) if learned else ()
    for done, fit in enumerate(later, 1):
        fit.problem.advance(share + (1 - share) * done / count)
    return with_flux_restored(fit.problem, relit(blend_linear_estimate(*fit)))


def fast(plain: Problem) -> np.ndarray:
    plain.report(Prior("total variation"))
    return _solved(camera_problem_for(plain), learned=False)


def full(plain: Problem) -> np.ndarray:
    if plain.is_denoising_only and len(plain.burst.frames) == 1 and plain.burst.is_clean:
        return plain.start()
    plain.report(Prior("learned"))
    problem = camera_problem_for(plain)
    if problem.is_denoising_only or _only_a_mosaic(problem):
        return with_flux_restored(*_denoised(problem))
    return _solved(problem, learned=True)


def _only_a_mosaic(problem: CameraProblem) -> bool:
    """Whether one frame lacks nothing but two of its colours: data steps then add nothing to a good demosaicing."""
    return len(problem.burst.frames) == 1 and problem.camera.scale == 1 and problem.burst.reference.psf.is_sharp


def _denoised(problem: CameraProblem) -> Fit:
    noise, origin = problem.burst.noise, problem.window[:2]
    if len(problem.burst.frames) > 1:
        problem, scene = fit = least_squares(problem)
        problem.advance(0.5)
        cover, worth = effective_frames(fit)
        clean = denoise(scene, np.float32(problem.noise) / np.sqrt(cover * np.float32(worth)), noise.shares, origin)
        return Fit(problem, preserve_local_mean(scene, clean) if noise.quantum else clean)
    scene = problem.start()
    shares = _DEMOSAICED if problem.burst.reference.pattern else noise.shares
    return Fit(problem, denoise(scene, deviations(scene, noise), shares, origin))
