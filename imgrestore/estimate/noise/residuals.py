"""A burst's noise, from a pilot solve's residuals: its strength, colour and growth, and the model's own error."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.parallel import run_all
from ...core.statistics import deviation, root_mean_square, thinned
from ...model.burst import Burst
from ...model.noise import Noise
from ...resample.filters import gaussian, gradients
from ...solve.problem import View
from ..pilot import PilotSolve
from .statistics import colour_of, noise_growth, patch_spectra

_MOST_FRAMES = 24
"""Whose residuals are pooled."""
_MOST_SAMPLES, _FEWEST_VALIDATED = 8000, 30
"""Pixels: of each kind in one frame, and of validation pixels in all."""
_PATCHES, _MOST_PATCHES, _SPARE_PATCHES, _FEWEST_PATCHES = 3000, 1000, 50, 300
"""Of 8x8 pixels: shared among the frames, in one frame at most and beyond its share, and for a spectrum to count."""
_OUTLIER = 5
"""Deviations, beyond which a residual is no noise."""
_TRUST_BLUR, _LEAST_TRUSTED = 1.5, 0.4
"""A pixel counts if its neighbourhood, of this sigma in pixels, has kept this share of its weight."""
_EDGE_QUANTILE = 0.75
"""The steepest quarter of the pixels are edges. Misfit shows there, and must not pass for the growth of noise."""
_CLEAR_RATIO = 1.25
"""Deviations whose ratio is less than this may differ by chance."""
_EDGE_EXCESS, _MISFIT_EXCESS = 1.2, 1.1
"""The ratios that a sound frame's residual may have at edges: to the noise, and to the usual frame's."""
LEAST_TRUST = 0.02
"""The weight of a frame that is to have next to no say."""
_CHANCE_CORRELATION = 0.1
"""Between two frames' residuals; the shared scene alone gives them about this much."""
_SHARED_MODEL_ERROR = 0.4
"""The part of the model's error that is the same in every frame."""


class _Samples(NamedTuple):
    """Of a residual in luma, at the pixels that were fitted and at the validation pixels."""

    fitted: np.ndarray
    fitted_on_plains: np.ndarray
    brightness: np.ndarray
    """Of the last."""
    validated: np.ndarray
    fitted_at_edges: np.ndarray
    validated_at_edges: np.ndarray
    spectra: np.ndarray
    """(patches, luma and chroma, 8, 8)."""


class Residuals(NamedTuple):
    misfits: Mapping[int, float]
    """By frame index, the deviation at edges."""
    pooled: _Samples | None
    """None if the validation pixels are too few."""

    @property
    def spectra(self) -> np.ndarray | None:
        """As `patch_spectra` gives them."""
        return None if self.pooled is None else self.pooled.spectra.swapaxes(0, 1)

    @property
    def edge_excess(self) -> float:
        """How many times greater they are at edges."""
        if self.pooled is None:
            return 1.0
        return _trimmed_deviation(self.pooled.fitted_at_edges) / (_trimmed_deviation(self.pooled.fitted) + 1e-9)


def _trimmed_deviation(residual: np.ndarray) -> float:
    """Counts the errors at edges, which a median would hide, but not outliers."""
    kept = residual[np.abs(residual) <= _OUTLIER * deviation(residual)]
    return root_mean_square(kept) if kept.size else 0.0


def _samples(pilot: PilotSolve, view: View) -> _Samples:
    patches = min(_MOST_PATCHES, _PATCHES // len(pilot.predicted) + _SPARE_PATCHES)
    residual = pilot.residual(view) * np.float32(math.sqrt(view.trust))
    luma, predicted = residual.sum(axis=0) / math.sqrt(len(residual)), view.recorded(pilot.predicted[view]).mean(axis=0)
    expected = view.validity / np.maximum(pilot.burst.noise.relative_variance(predicted), 1)
    trusted = gaussian(view.weight, _TRUST_BLUR) > _LEAST_TRUSTED * gaussian(expected, _TRUST_BLUR)
    trusted &= view.shows_noise()
    fitted, validated = trusted & (view.validity > 0), trusted & pilot.validation[view]
    steepness = np.hypot(*gradients(pilot.predicted[view].mean(axis=0)))
    bold = np.quantile(thinned(steepness), _EDGE_QUANTILE)
    plain, steep = steepness <= bold, steepness >= bold
    spectra = patch_spectra(residual * (np.abs(luma) <= _OUTLIER * deviation(luma)), fitted | validated, patches)
    # Only the plainer half, where a slight misalignment cannot pass for noise.
    busy = np.abs(patch_spectra(steepness[None], fitted | validated, patches)[0, :, 0, 0])
    spectra = spectra[:, np.argsort(busy)[: len(busy) // 2]]
    parts = [luma[fitted], luma[fitted & plain], predicted[fitted & plain], luma[validated]]
    parts += [luma[fitted & steep], luma[validated & steep]]
    return _Samples._make([*(thinned(part, _MOST_SAMPLES) for part in parts), spectra.swapaxes(0, 1)])


def residuals_of(pilot: PilotSolve) -> Residuals:
    views = pilot.problem.views[1:]
    each = run_all(partial(_samples, pilot), views)
    misfits = {
        view.frame.index: _trimmed_deviation(part.fitted_at_edges) for view, part in zip(views, each, strict=True)
    }
    if sum(len(part.validated) for part in each) < _FEWEST_VALIDATED:
        return Residuals(misfits, None)
    return Residuals(misfits, _Samples(*map(np.concatenate, zip(*each[:: len(each) // _MOST_FRAMES + 1], strict=True))))


def frame_trusts(noise: Noise, residuals: Residuals) -> dict[int, float]:
    """By index, for the frames that miss by more than the others, and so lose trust."""
    if noise.quantum or residuals.pooled is None:
        return {}
    usual = float(np.median(list(residuals.misfits.values())))
    return {
        index: noise.trust(index) * max((_MISFIT_EXCESS * usual / misfit) ** 2, LEAST_TRUST)
        for index, misfit in residuals.misfits.items()
        if misfit > _CLEAR_RATIO * usual > 0
    }


def residual_noise(burst: Burst, residuals: Residuals) -> Noise:
    """Fitted pixels miss by less than the noise and validation pixels by more, in equal ratio.

    What they miss by at edges, beyond that, is the model's error. Single photons are no outliers, so their noise stays
    as counting gave it.
    """
    if burst.noise.quantum or (pooled := residuals.pooled) is None:
        return burst.noise
    fitted, at_edges = _trimmed_deviation(pooled.fitted), _trimmed_deviation(pooled.fitted_at_edges)
    level, spectrum = math.sqrt(fitted * _trimmed_deviation(pooled.validated)), None
    if len(pooled.spectra) >= _FEWEST_PATCHES and not burst.reference.pattern:
        strength, colour = colour_of(pooled.spectra.swapaxes(0, 1))
        if strength > _CLEAR_RATIO * fitted > 0:
            level, spectrum = level * strength / fitted, colour
    error = math.sqrt(max(at_edges * _trimmed_deviation(pooled.validated_at_edges) - (_EDGE_EXCESS * level) ** 2, 0))
    trusts = dict(burst.noise.trusts) | frame_trusts(burst.noise, residuals)
    return Noise(level, noise_growth(pooled.brightness, pooled.fitted_on_plains), spectrum, error, trusts=trusts)


def _correlation(pilot: PilotSolve, *views: View) -> float:
    """Of two frames' trusted residuals, pixel by pixel."""
    starts = np.max([[span.start for span in view.area] for view in views], axis=0)
    rows, cols = np.maximum(np.min([[span.stop for span in view.area] for view in views], axis=0) - starts, 0)
    overlaps = []
    for view in views:
        top, left = starts - [span.start for span in view.area]
        weighted = pilot.residual(view) * view.weight
        overlaps.append(weighted[:, top : top + rows, left : left + cols].sum(axis=0).ravel())
    first, second = overlaps
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-20))


def shared_error(pilot: PilotSolve, noise: Noise, share: float = 1.0) -> float:
    """What no number of frames averages out: some of the model's error, and whatever neighbours in time miss alike,
    as where a codec repeats noise or a face turns. The pilot solve held this `share` of the frames."""
    views, density = pilot.problem.views[1:], pilot.problem.density
    pairs = list(pairwise(views))[:: len(views) // _MOST_FRAMES + 1]
    correlation = float(np.median([_correlation(pilot, *pair) for pair in pairs] or 0))
    repeats = 2 * correlation / max(1 - correlation, 1e-3) * (correlation > _CHANCE_CORRELATION)
    # With no samples to spare, frames miss alike only because the pilot solve stopped early.
    repeats = min(repeats, max(density - 1, 0))
    return math.hypot(_SHARED_MODEL_ERROR * noise.model_error, noise.scatter * math.sqrt(repeats / density * share))
