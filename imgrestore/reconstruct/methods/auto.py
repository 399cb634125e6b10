"""The default: the whole camera model, robust total variation and then, at full effort, a stronger prior."""

import numpy as np

from ...core.notes import Note
from ...learned.networks import network
from ...model.burst import Burst
from ...solve.alternation import alternate
from ...solve.camera_problem import CameraProblem
from ...solve.lamps import without_lamps
from ...solve.priors.denoiser import denoise, deviations
from ...solve.problem import Problem
from ...solve.stacking import stacked
from ...solve.starlight import with_light_kept
from ...solve.variation import quick_scene
from .non_local import with_patch_prior

_LEFT_BY_DENOISING, _LEARNED_SHARE = 0.5, 0.45


def fast(plain: Problem) -> np.ndarray:
    plain.notes.append(Note("prior: total variation", prior="total variation"))
    problem = CameraProblem.of(plain)
    # Least squares takes most of many frames' noise at once, which total variation would wear down slowly.
    start = stacked(problem)[0] if problem.has_nothing_to_undo and len(problem.views) > 1 else None
    relit = without_lamps(problem)
    return with_light_kept(problem, relit(quick_scene(problem, 7 if problem.fills_the_grid else 10, start=start)))


def full(plain: Problem) -> np.ndarray:
    problem, burst = CameraProblem.of(plain), plain.burst
    if problem.has_nothing_to_undo and len(burst.frames) == 1 and burst.is_clean:
        return problem.start()
    if not _suits_patches(burst):
        plain.notes.append(Note("prior: learned", prior="learned"))
        return _learned(problem)
    plain.notes.append(Note("prior: nonlocal and learned, blended", prior="blend"))
    # The two err in different ways, so a blend beats either.
    patches = with_patch_prior(CameraProblem(burst, plain.window, lambda done: plain.advance(0.6 * done)))
    learned = _learned(CameraProblem(burst, plain.window, lambda done: plain.advance(0.6 + 0.4 * done)))
    return patches + np.float32(_LEARNED_SHARE) * (learned - patches)


def _learned(problem: CameraProblem) -> np.ndarray:
    if problem.has_nothing_to_undo:
        return with_light_kept(problem, _denoised(problem))
    if len(problem.burst.frames) == 1 and problem.burst.noise.spectrum is not None:
        problem = _without_grain(problem)
    relit = without_lamps(problem)
    return with_light_kept(problem, relit(alternate(problem, network("prior"))))


def _suits_patches(burst: Burst) -> bool:
    """The patch prior takes noise to be white and even; where it is, the networks alone do not match it."""
    developed = burst.reference.psf.sharpening or burst.levels.curve or burst.camera.sensor == "cubic"
    return burst.noise.is_white and not (developed or burst.reference.pattern)


def _denoised(problem: CameraProblem) -> np.ndarray:
    noise, origin = problem.burst.noise, problem.window[:2]
    if len(problem.views) > 1:
        scene, cover, worth = stacked(problem)
        return denoise(scene, np.float32(problem.noise) / np.sqrt(cover * np.float32(worth)), noise, origin, looks=1)
    scene = problem.start()
    return denoise(scene, deviations(scene, noise), noise, origin)


def _without_grain(problem: CameraProblem) -> CameraProblem:
    """Correlated noise in a lone picture looks like blurred detail, and deblurring would raise it; so it goes first."""
    noise = problem.burst.noise
    calm = problem.burst.with_noise(deviation=_LEFT_BY_DENOISING * noise.deviation, spectrum=None, growth=None)
    problem = CameraProblem(calm, problem.window, problem.advance)
    (view,) = problem.views
    origin = view.sight.rows.start, view.sight.cols.start
    view.data = denoise(view.data, deviations(view.data, noise), noise, origin, looks=1)
    return problem
