"""Robust total variation, then data steps in turn with the non-local denoiser: no learned prior."""

import math

import numpy as np

from ..core.findings import Prior
from ..estimate.sky.photometry import with_flux_restored
from ..solve.accumulation import camera_problem_for
from ..solve.camera_problem import CameraProblem
from ..solve.priors.patches import Groups, denoise
from ..solve.problem import Problem
from ..solve.quadratic import ConjugateGradients, proximal_penalty
from ..solve.robust import reweight, robust_initial_estimate
from ..solve.saturation import without_saturated_streaks
from ..solve.stacking import effective_frames, least_squares
from ..solve.variation import Fit, joint_total_variation

_THRESHOLD_ROUNDS, _WIENER_ROUNDS, _REGROUP_EVERY = 9, 2, 3
_COUPLING, _RELAXATION, _LAST_CONTRAST_TOLERANCE, _TV_SHARE = 0.35, 1.5, 0.04, 0.25
_CHROMA_THRESHOLDS = np.array([1, 1.6, 1.6])[:, None, None]
"""Natural colour varies less than brightness, so it is held more firmly."""


def non_local(plain: Problem) -> np.ndarray:
    plain.report(Prior("nonlocal"))
    problem = camera_problem_for(plain)
    if problem.is_denoising_only:
        return with_flux_restored(*_fuse_and_denoise(problem))
    problem, relit = without_saturated_streaks(problem)
    start = joint_total_variation(
        problem, robust_initial_estimate(problem), 12 if problem.is_nearly_convolution else 20, share=_TV_SHARE
    )
    problem, scene = _plug_and_play(*start)
    return with_flux_restored(problem, relit(scene))


def _fuse_and_denoise(problem: CameraProblem) -> Fit:
    colour = 1.0 if problem.burst.noise.spectrum is None else problem.burst.noise.spectrum
    if len(problem.burst.frames) == 1:
        return Fit(problem, denoise(problem.start(), problem.noise * colour))
    problem, scene = fit = least_squares(problem)
    problem.advance(0.5)
    cover, worth = effective_frames(fit)
    cover = np.clip(cover, 1, max(problem.density, 1))
    best = problem.noise / math.sqrt(max(problem.density * worth, 1))
    clean = denoise(scene, best * colour)
    # Where frames were rejected or do not reach, more noise is left.
    thin = np.clip((np.sqrt(problem.density / cover) - 1.2) / max(math.sqrt(0.7 * problem.density) - 1.2, 0.1), 0, 1)
    if thin[8:-8, 8:-8].sum() > 0.002 * thin.size:
        clean += thin * (denoise(scene, max(0.85 * problem.noise, best) * colour) - clean)
    return Fit(problem, clean)


def _plug_and_play(problem: CameraProblem, smooth: np.ndarray) -> Fit:
    """ADMM whose prior step is the denoiser: hard thresholds that fall as the scene improves, then Wiener gains."""
    local, final = reweight(problem, smooth, _LAST_CONTRAST_TOLERANCE), 1.2 * problem.uncertainty
    solver = ConjugateGradients(local.problem, smooth, proximal_penalty(_COUPLING))
    solver.restart(local)
    clean, dual = smooth, problem.zeros()
    firmness = _CHROMA_THRESHOLDS if len(smooth) == 3 else 1.0
    rounds = _THRESHOLD_ROUNDS + _WIENER_ROUNDS

    def data_step(penalty_weight: float) -> np.ndarray:
        solver.set_penalty(proximal_penalty(penalty_weight))
        return solver.solve(np.float32(penalty_weight) * (clean - dual), 2, carry=not problem.curved)

    for index, level in enumerate(np.geomspace(2 * final, final, _THRESHOLD_ROUNDS).tolist()):
        if index % _REGROUP_EVERY == 0:
            groups = Groups(clean, radius=12, phase=index // _REGROUP_EVERY)
        noisy = clean + dual
        if index:
            noisy += np.float32(_RELAXATION) * (data_step(_COUPLING * (problem.noise / level) ** 2) - clean)
        previous, clean = clean, groups.shrink(noisy, level * firmness, wavelets=True)
        dual = noisy - clean
        problem.advance(_TV_SHARE + (1 - _TV_SHARE) * (index + 1) / rounds)
    # Hard thresholds leave the iteration swinging a little; two steps' mean is steadier.
    clean = pilot = (clean + previous) / 2
    groups = Groups(pilot, phase=1)
    dual *= np.float32(_COUPLING)
    for index in range(_THRESHOLD_ROUNDS, rounds):
        noisy = data_step((problem.noise / final) ** 2) + dual
        clean = groups.shrink(noisy, final * firmness, pilot)
        dual = noisy - clean
        problem.advance(_TV_SHARE + (1 - _TV_SHARE) * (index + 1) / rounds)
    # The two priors err in different ways, so a blend beats either.
    return Fit(local.problem, clean + np.float32(0.2) * (smooth - clean))
