"""Solve one telling window first, and let the result correct the noise and the motion."""

import math

import numpy as np

from ..core.parallel import run_all
from ..estimate.alignment import PARAMETERS, Basis
from ..estimate.flow import flow_correction
from ..estimate.noise import colour_of, noise_growth, patch_spectra
from ..estimate.pyramid import grid_of
from ..estimate.statistics import Area, deviation, least_squares, thinned
from ..model.burst import Burst
from ..model.motion import Motion
from ..resample.filters import gaussian, gradients
from .methods.tv import T, minimise_variation
from .problem import Problem, View
from .robust import robust_start
from .tiling import margin, window_over

_HELD_OUT = 0.04
_FRAMES_FOR_NOISE = 24


class Trial:
    """A quick reconstruction of an area, made without a few of the frames' pixels."""

    def __init__(self, burst: Burst, area: Area) -> None:
        self.burst, self.area = burst, area
        picture = window_over(burst, area)
        self.problem = problem = Problem(burst, picture.grown(margin(burst)))
        start, random = robust_start(problem), np.random.default_rng(0)
        self._validity = [view.validity for view in problem.views]
        for view in problem.views[1:]:
            view.weight = view.validity = view.validity * (random.random(view.validity.shape, np.float32) > _HELD_OUT)
        self.scene = minimise_variation(problem, T.get("cits", 8), robust=True, start=start).scene
        self.picture = self.scene[:, *picture.within(problem.window)]

    def measure_noise(self) -> None:
        """Fitted pixels miss by less than the noise and held-out ones by more, in equal ratio."""
        fitted, held, levels, spectra = [], [], [], []
        for view, validity in list(zip(self.problem.views, self._validity, strict=True))[1 : _FRAMES_FOR_NOISE + 1]:
            residual = view.residual(self.scene) * np.float32(math.sqrt(view.frame.trust))
            used = view.validity > 0
            trusted = (validity > 0) & (gaussian(view.weight, 1.5) > 0.5 * gaussian(view.validity, 1.5))
            luma = residual.sum(axis=0) / math.sqrt(len(residual))
            fitted.append(thinned(luma[trusted & used], 8000))
            levels.append(thinned((view.data[0] - residual[0])[trusted & used], 8000))
            held.append(luma[trusted & ~used])
            spectra.append(patch_spectra(residual * (np.abs(luma) <= 5 * deviation(luma)), trusted, 600))
        if sum(map(len, held)) < 30:
            return
        self.burst.noise = math.sqrt(_trimmed_deviation(np.concatenate(fitted)) * _trimmed_deviation(np.concatenate(held)))
        self.burst.noise_growth = noise_growth(np.concatenate(levels), np.concatenate(fitted))
        self.burst.noise_colour = None
        if sum(part.shape[1] for part in spectra) >= 300:
            strength, colour = colour_of(np.concatenate(spectra, axis=1))
            excess = strength / max(_trimmed_deviation(np.concatenate(fitted)), 1e-12)
            if excess > 1.25:
                self.burst.noise, self.burst.noise_colour = self.burst.noise * excess, colour

    def refine_motion(self, *, whole: bool) -> None:
        """One Gauss-Newton step for every frame against the scene; unless the area is `whole`, of the shift alone."""
        grey, scale = self.scene.mean(axis=0), self.burst.camera.scale
        slopes = [gradient * np.float32(scale) for gradient in gradients(grey)]
        basis = Basis(self.area)

        def correction(view: View) -> np.ndarray:
            motion, predicted = view.frame.motion, view.operator.forward(grey)
            gx, gy = (view.operator.forward(slope) for slope in slopes)
            residual = view.data.mean(axis=0) - predicted
            if motion.flow is not None:
                if whole:
                    motion.flow[view.area] += flow_correction(gx, gy, residual, np.maximum(view.weight, 0.2 * view.validity), self.problem.noise)
                return np.eye(3)
            count = PARAMETERS[motion.kind] if whole else 2
            columns = basis.columns(*motion.to_reference(*grid_of(view.area)), gx, gy)[:count]
            rows = np.array([*columns, predicted, np.ones_like(predicted)], np.float32).reshape(count + 2, -1)
            step = T.get("over", 1.3) * least_squares(rows, residual.ravel(), view.weight.ravel())[:count]
            return basis.matrix(np.clip(step, -0.5, 0.5))

        views = self.problem.views
        own, *corrections = run_all(correction, views)
        # The scene may have drifted towards the others; the reference's own correction says how far.
        for view, change in zip(views[1:], corrections, strict=True):
            motion = view.frame.motion
            if motion.flow is None:
                view.frame.motion = Motion(motion.matrix @ np.linalg.inv(change) @ own)


def _trimmed_deviation(residual: np.ndarray) -> float:
    """Counts the errors at edges, which a median would hide, but not outliers."""
    kept = residual[np.abs(residual) <= 5 * deviation(residual)]
    return float(np.sqrt(np.square(kept).mean())) if kept.size else 0.0
