"""The default: robust total variation and then, at full effort, data steps in turn with a learned prior."""

import numpy as np

from ...learned.networks import network
from ...solve.alternation import alternate
from ...solve.camera_problem import CameraProblem
from ...solve.priors.denoiser import denoise, deviations
from ...solve.problem import Problem
from ...solve.stacking import stacked
from ...solve.starlight import with_light_kept
from ...solve.variation import quick_scene

_LEFT_BY_DENOISING = 0.5


def fast(plain: Problem) -> np.ndarray:
    problem = CameraProblem.of(plain)
    # Least squares takes most of many frames' noise at once, which total variation would wear down slowly.
    start = stacked(problem)[0] if problem.has_nothing_to_undo and len(problem.views) > 1 else None
    return with_light_kept(problem, quick_scene(problem, 7 if problem.fills_the_grid else 10, start=start))


def full(plain: Problem) -> np.ndarray:
    problem, noise = CameraProblem.of(plain), plain.burst.noise
    if problem.has_nothing_to_undo:
        return with_light_kept(problem, _denoised(problem))
    if len(problem.burst.frames) == 1 and noise.spectrum is not None and problem.camera.sensor != "cubic":
        problem = _without_grain(problem)
    return with_light_kept(problem, alternate(problem, network("prior")))


def _denoised(problem: CameraProblem) -> np.ndarray:
    noise, origin = problem.burst.noise, problem.window[:2]
    if len(problem.views) > 1:
        scene, cover, worth = stacked(problem)
        return denoise(scene, np.float32(problem.noise) / np.sqrt(cover * np.float32(worth)), noise, origin)
    scene = problem.start()
    return scene if problem.burst.is_clean else denoise(scene, deviations(scene, noise), noise, origin)


def _without_grain(problem: CameraProblem) -> CameraProblem:
    """Correlated noise in a lone picture looks like blurred detail, and deblurring would raise it; so it goes first."""
    noise = problem.burst.noise
    calm = problem.burst.with_noise(deviation=_LEFT_BY_DENOISING * noise.deviation, spectrum=None, growth=None)
    problem = CameraProblem(calm, problem.window, problem.advance)
    (view,) = problem.views
    origin = view.sight.rows.start, view.sight.cols.start
    view.data = denoise(view.data, deviations(view.data, noise), noise, origin, looks=1)
    return problem
