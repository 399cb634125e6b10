"""Solve one telling window first, and let the result correct the noise and each frame's blur."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.area import Area
from ..core.parallel import run_all
from ..core.statistics import deviation, thinned
from ..model.burst import Burst
from ..model.noise import Noise
from ..model.psf import NONE, Psf
from ..resample.filters import gaussian, gradients
from ..resample.warp import LINEAR, sample
from ..solve.camera_problem import CameraProblem
from ..solve.problem import View
from ..solve.robust import robust_start
from ..solve.tiling import margin, window_over
from ..solve.variation import quick_scene
from .blur.lens import Evidence, evidence
from .blur.relative import own_blur
from .noise.statistics import colour_of, noise_growth, patch_spectra

_VALIDATION_SHARE, _CHANCE_LIKENESS = 0.04, 0.1
_FRAMES_FOR_NOISE, _KERNEL_SAMPLES = 24, 4000


class _Misses(NamedTuple):
    """Samples of one frame's residual in luma."""

    fitted: np.ndarray
    brightness: np.ndarray
    held: np.ndarray
    fitted_at_edges: np.ndarray
    held_at_edges: np.ndarray
    spectra: np.ndarray


class PilotSolve:
    """A quick reconstruction of an area, made without a few of the frames' pixels."""

    def __init__(self, burst: Burst, area: Area) -> None:
        self.burst, self.area = burst, area
        picture = window_over(burst, area)
        self.problem = problem = CameraProblem(burst, picture.grown(margin(burst)))
        start, random = robust_start(problem), np.random.default_rng(0)
        self._validity = [view.validity for view in problem.views]
        for view in problem.views[1:]:
            view.weight = view.validity = view.validity * (
                random.random(view.validity.shape, np.float32) > _VALIDATION_SHARE
            )
        self.scene = quick_scene(problem, 7, start=start)
        self.picture = self.scene[:, *picture.within(problem.window)]
        self.predicted = {view: predict() for view, predict in problem.predictions(problem.expose(self.scene))}

    def _misses(self, view: View, validity: np.ndarray) -> _Misses:
        patches = min(1000, 3000 // len(self._validity) + 50)
        recorded = view.recorded(self.predicted[view])
        residual = (view.data - recorded) * np.float32(math.sqrt(view.trust))
        luma, predicted = residual.sum(axis=0) / math.sqrt(len(residual)), recorded.mean(axis=0)
        expected = view.validity / np.maximum(self.burst.noise.relative_variance(predicted), 1)
        trusted = (validity > 0) & (gaussian(view.weight, 1.5) > 0.4 * gaussian(expected, 1.5))
        steepness = np.hypot(*gradients(self.predicted[view].mean(axis=0)))
        steep = steepness >= np.quantile(thinned(steepness), 0.75)
        fitted, held = trusted & (view.validity > 0), trusted & (view.validity == 0)
        spectra = patch_spectra(residual * (np.abs(luma) <= 5 * deviation(luma)), trusted, patches)
        # Only the plainer half, where a slight misalignment cannot pass for noise.
        busy = np.abs(patch_spectra(steepness[None], trusted, patches)[0, :, 0, 0])
        spectra = spectra[:, np.argsort(busy)[: len(busy) // 2]]
        parts = luma[fitted], predicted[fitted], luma[held], luma[fitted & steep], luma[held & steep]
        return _Misses._make([*(thinned(part, 8000) for part in parts), spectra.swapaxes(0, 1)])

    @cached_property
    def _each(self) -> list[_Misses]:
        return run_all(lambda pair: self._misses(*pair), zip(self.problem.views[1:], self._validity[1:], strict=True))

    @cached_property
    def _every(self) -> _Misses | None:
        if sum(len(misses.held) for misses in self._each) < 30:
            return None
        chosen = self._each[:: len(self._each) // _FRAMES_FOR_NOISE + 1]
        return _Misses(*map(np.concatenate, zip(*chosen, strict=True)))

    def evidence(self) -> Evidence:
        """What the pilot shows of the lens, and of how the frames were developed."""
        if (every := self._every) is None:
            return evidence(self.picture, self.burst, None, 1.0)
        at_edges = _trimmed_deviation(every.fitted_at_edges) / (_trimmed_deviation(every.fitted) + 1e-9)
        return evidence(self.picture, self.burst, every.spectra.swapaxes(0, 1), at_edges)

    def noise(self) -> Noise:
        """Fitted pixels miss by less than the noise and held-out ones by more, in equal ratio.

        What they miss by at edges, beyond that, is the model's error. Frames that miss by more than others lose trust.
        Single photons are no outliers, so their noise stays as counting gave it.
        """
        if self.burst.noise.quantum:
            return self.burst.noise
        views, each = self.problem.views[1:], self._each
        if (every := self._every) is None:
            return self.burst.noise
        fitted, at_edges = _trimmed_deviation(every.fitted), _trimmed_deviation(every.fitted_at_edges)
        level, spectrum = math.sqrt(fitted * _trimmed_deviation(every.held)), None
        if len(every.spectra) >= 300 and not self.burst.reference.pattern:
            strength, colour = colour_of(every.spectra.swapaxes(0, 1))
            if strength > 1.25 * fitted > 0:
                level, spectrum = level * strength / fitted, colour
        error = math.sqrt(max(at_edges * _trimmed_deviation(every.held_at_edges) - (1.2 * level) ** 2, 0))
        misfits = [_trimmed_deviation(misses.fitted_at_edges) for misses in each]
        usual = float(np.median(misfits))
        trusts = dict(self.burst.noise.trusts) | {
            view.frame.index: view.trust * max((1.1 * usual / misfit) ** 2, 0.02)
            for view, misfit in zip(views, misfits, strict=True)
            if misfit > 1.25 * usual > 0
        }
        return Noise(level, noise_growth(every.brightness, every.fitted), spectrum, error, trusts=trusts)

    def shared_error(self, noise: Noise) -> float:
        """What no number of frames averages out: some of the model's error, and whatever neighbours in time miss
        alike, as where a codec repeats noise or a face turns."""
        views = self.problem.views[1:]
        pairs = list(pairwise(views))[:: len(views) // _FRAMES_FOR_NOISE + 1]
        likeness = float(np.median([self._likeness(*pair) for pair in pairs] or 0))
        repeats, density = 2 * likeness / max(1 - likeness, 1e-3) * (likeness > _CHANCE_LIKENESS), self.problem.density
        # With no samples to spare, frames miss alike only because the pilot stopped early.
        repeats = min(repeats, max(density - 1, 0))
        return math.hypot(0.4 * noise.model_error, noise.scatter * math.sqrt(repeats / density))

    def _likeness(self, *views: View) -> float:
        """The correlation of two frames' trusted residuals, pixel by pixel."""
        starts = np.max([[span.start for span in view.area] for view in views], axis=0)
        rows, cols = np.maximum(np.min([[span.stop for span in view.area] for view in views], axis=0) - starts, 0)
        misses = []
        for view in views:
            top, left = starts - [span.start for span in view.area]
            weighted = (view.data - view.recorded(self.predicted[view])) * view.weight
            misses.append(weighted[:, top : top + rows, left : left + cols].sum(axis=0).ravel())
        first, second = misses
        return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-20))

    def own_blurs(self, guesses: Mapping[int, Psf]) -> dict[int, Psf]:
        """By index, the blur that takes the scene to each of the frames that are guessed at."""
        camera, curve, window = self.burst.camera, self.burst.levels.curve, self.problem.window
        light = curve.light(self.scene)[0] if curve else self.scene
        grey = light[1] if self.burst.reference.pattern else light.mean(axis=0)
        seen = camera.blurred(NONE, window, 0, np.ones(1)).forward(grey)
        steepness = gaussian(np.hypot(*gradients(self.scene.mean(axis=0))), camera.scale)

        def measure(view: View) -> Psf:
            x, y = (axis - np.float32(camera.phase) for axis in view.positions)
            values, slopes = curve.light(view.data) if curve else (view.data, np.ones_like(view.data))
            usable = (view.validity > 0) if view.sites is None else (view.validity > 0) & view.sites[1]
            merit = (sample(steepness, x, y, LINEAR) * usable).ravel()
            chosen = np.argsort(-merit)[: min(_KERNEL_SAMPLES, np.count_nonzero(merit))]
            if len(chosen) < 400:
                return view.frame.psf
            parts = x, y, values.mean(axis=0), slopes.mean(axis=0) ** -2
            x, y, values, weights = (part.ravel()[chosen] for part in parts)
            return own_blur(seen, x, y, values, weights, camera.scale, guesses[view.frame.index])

        views = [view for view in self.problem.views if view.frame.index in guesses]
        return {view.frame.index: found for view, found in zip(views, run_all(measure, views), strict=True)}


def _trimmed_deviation(residual: np.ndarray) -> float:
    """Counts the errors at edges, which a median would hide, but not outliers."""
    kept = residual[np.abs(residual) <= 5 * deviation(residual)]
    return float(np.sqrt(np.square(kept).mean())) if kept.size else 0.0
