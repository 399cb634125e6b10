"""The default: robust total variation and then, at full effort, data steps in turn with the non-local denoiser."""

import math

import numpy as np

from ...model.operators import adjoint
from ...resample.filters import gaussian
from ..priors.patches import Groups, denoise
from ..priors.variation import laplacian_spectrum
from ..problem import Problem
from ..quadratic import Descent, nearness
from ..robust import reweigh, robust_start
from .tv import T, minimise_variation


def fast(problem: Problem) -> np.ndarray:
    return minimise_variation(problem, T.get("fits", 10), robust=True).scene


def full(problem: Problem) -> np.ndarray:
    if problem.camera.scale == 1 and all(frame.psf.is_sharp for frame in problem.burst.used):
        return _fuse_and_denoise(problem)
    return _plug_and_play(minimise_variation(problem, T.get("tvits", 12 if len(problem.views)>2 else 20), robust=True, share=0.25))


def _fuse_and_denoise(problem: Problem) -> np.ndarray:
    """With nothing to undo, least squares leaves noise of a known strength, and one denoising removes it."""
    colour = 1.0 if problem.burst.noise_colour is None else problem.burst.noise_colour
    scene = robust_start(problem)
    if len(problem.views) == 1:
        return denoise(scene, problem.noise * colour)
    stiffness = 0.02
    for slack in (0.2, 0.05):
        descent = Descent(problem, scene, nearness(stiffness), reweigh(problem, scene, slack))
        scene = descent.solve(stiffness * scene, 4)
    problem.advance(0.5)
    cover = gaussian(np.sum([adjoint(view.operator, view.weight) for view in problem.views], axis=0), 2.0)
    variance = 1 / np.clip(cover, 1, problem.density)
    least = 1 / problem.density
    clean = denoise(scene, problem.noise * math.sqrt(least) * colour)
    # Where frames were rejected or do not reach, more noise is left.
    thin = np.clip((np.sqrt(variance / least) - 1.2) / max(math.sqrt(0.7 / least) - 1.2, 0.1), 0, 1)
    if thin[8:-8, 8:-8].sum() > 0.002 * thin.size:
        clean += thin * (denoise(scene, problem.noise * 0.85 * colour) - clean)
    return clean


def _uncertainty(problem: Problem) -> float:
    """The error that a linear estimate would leave in a scene with a natural spectrum."""
    shape = (64, 64)
    precision = problem.power(shape) / problem.noise**2 + laplacian_spectrum(shape) ** 1.2 / problem.contrast**2
    return math.sqrt(float(np.mean(1 / precision)))


def _plug_and_play(descent: Descent) -> np.ndarray:
    """ADMM whose prior step is the denoiser, with a threshold that falls as the scene improves."""
    problem = descent.problem
    iterations, final = T.get("its", 10), T.get("c", 1.2) * _uncertainty(problem)
    clean, dual = descent.scene.copy(), problem.zeros()
    smooth = clean
    if len(problem.views) > 1:
        descent.pull = reweigh(problem, descent.scene, T.get("slack", 0.04))
    mode = T.get("mode", "wav")
    for index in range(iterations):
        level = final * T.get("anneal", 2.0) ** (1 - index / (iterations - 1))
        stiffness = T.get("kappa", 0.35) * (problem.noise / level) ** 2
        if index % T.get("regroup", 3) == 0:
            groups = Groups(clean, radius=T.get("radius", 12), phase=index // 3, size=T.get("size", 16), step=T.get("step", 3))
            
        if index:
            descent.set_penalty(nearness(stiffness))
            descent.solve(np.float32(stiffness) * (clean - dual), T.get("steps", 2))
        r = T.get("relax", 1.5) if index else 1.0
        noisy = r * descent.scene + (1 - r) * clean + dual
        previous = clean
        if mode == "avg":
            clean = (groups.shrink(noisy, level) + groups.shrink(noisy, level, wavelets=True)) / 2
        else:
            clean = groups.shrink(noisy, level, wavelets=mode == "wav" or (mode == "alt" and index % 2 == 1))
        dual = noisy - clean
        problem.advance(0.25 + 0.75 * (index + 1) / iterations)
    if T.get("mean", 1):
        clean = (clean + previous) / 2
    if T.get("wits", 2):
        pilot = clean
        groups = Groups(pilot, radius=16, phase=1, size=T.get("wsize", 16))
        level = T.get("wc", 1.0) * final
        new = T.get("wk", 1.0) * (problem.noise / level) ** 2
        dual *= stiffness / new
        descent.set_penalty(nearness(new))
        for index in range(T.get("wits", 2)):
            noisy = descent.solve(np.float32(new) * (clean - dual), T.get("steps", 2)) + dual
            clean = groups.shrink(noisy, level, pilot)
            dual = noisy - clean
        clean = T.get("wmix", 1.0) * clean + (1 - T.get("wmix", 1.0)) * pilot
    if T.get("fd"):
        new = T["fd"] * (problem.noise / final) ** 2
        descent.set_penalty(nearness(new))
        clean = descent.solve(np.float32(new) * clean, 3)
    return clean + T.get("tvmix", 0.2) * (smooth - clean)
