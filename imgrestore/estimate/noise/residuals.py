"""A burst's noise model from a pilot solve's residuals: its level, spectrum and noise level function.

The residuals also give the model error, and a weight for each frame. All deviations are in working values.
"""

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
"""The greatest number of frames whose residuals are pooled."""
_MOST_SAMPLES = 8000
"""About so many pixels of one frame are kept for each field of `_Samples`."""
_FEWEST_VALIDATED = 30
"""With fewer validation pixels than this in all frames together, the noise is not estimated."""
_PATCHES, _SPARE_PATCHES, _MOST_PATCHES = 3000, 50, 1000
"""The number of 8x8 patches that is divided among the frames; how many each gets besides; and the most for one."""
_FEWEST_PATCHES = 300
"""With fewer patches than this, the noise is taken as white."""
_OUTLIER_DEVIATIONS = 5
"""A residual beyond so many robust standard deviations is an outlier, and not noise."""
_INLIER_SIGMA = 1.5
"""The sigma, in pixels, of the neighbourhood over which the robust weights are averaged."""
_LEAST_INLIER_WEIGHT = 0.4
"""A pixel is an inlier if that average is above this share of what it would be without outliers."""
_EDGE_QUANTILE = 0.75
"""Pixels above this quantile of the gradient's magnitude are edges. Model error shows there, so they are left out of
the noise level function.
"""
_SIGNIFICANT_RATIO = 1.25
"""Two deviations differ significantly if their ratio exceeds this. A smaller ratio may be chance."""
_EDGE_EXCESS = 1.2
"""The residual at edges may be this multiple of the noise before the rest counts as model error."""
_MISFIT_EXCESS = 1.1
"""A frame that fits badly is weighted so that its residual at edges becomes this multiple of the median frame's."""
LEAST_FRAME_WEIGHT = 0.02
"""The factor on a frame's weight that all but removes it from the solve."""
_CHANCE_CORRELATION = 0.1
"""Fitting one scene to all frames correlates their residuals by about this much, so less is ignored."""
_SHARED_MODEL_ERROR = 0.4
"""The share of the model error's deviation that is taken to be the same in every frame."""


class _Samples(NamedTuple):
    """Flat samples of the luma residual, at the pixels that were fitted and at the validation pixels."""

    fitted: np.ndarray
    fitted_off_edges: np.ndarray
    brightness: np.ndarray
    """The predicted value at each sample of `fitted_off_edges`."""
    validated: np.ndarray
    fitted_at_edges: np.ndarray
    validated_at_edges: np.ndarray
    spectra: np.ndarray
    """The DCTs of the residual in plain patches: (patches, luma and chroma, 8, 8)."""


class Residuals(NamedTuple):
    """The statistics of a pilot solve's residuals, in every frame but the reference."""

    misfits: Mapping[int, float]
    """By frame index, the residual's standard deviation at edges."""
    pooled: _Samples | None
    """The samples of several frames together; None if the validation pixels are too few."""

    @property
    def spectra(self) -> np.ndarray | None:
        """The DCTs of the pooled patches: (luma and chroma, patches, 8, 8)."""
        return None if self.pooled is None else self.pooled.spectra.swapaxes(0, 1)

    @property
    def edge_excess(self) -> float:
        """The residual's standard deviation at edges, over that at all pixels."""
        if self.pooled is None:
            return 1.0
        return _trimmed_deviation(self.pooled.fitted_at_edges) / (_trimmed_deviation(self.pooled.fitted) + 1e-9)


def _trimmed_deviation(residual: np.ndarray) -> float:
    """The root mean square without outliers. Unlike a median, it responds to the errors at edges."""
    kept = residual[np.abs(residual) <= _OUTLIER_DEVIATIONS * deviation(residual)]
    return root_mean_square(kept) if kept.size else 0.0


def _samples(pilot: PilotSolve, view: View) -> _Samples:
    """Sample one view's residual, scaled to the reference's noise, where it is neither an outlier nor clipped."""
    patches = min(_MOST_PATCHES, _PATCHES // len(pilot.predicted) + _SPARE_PATCHES)
    residual = pilot.residual(view) * np.float32(math.sqrt(view.frame_weight))
    luma, predicted = residual.sum(axis=0) / math.sqrt(len(residual)), view.recorded(pilot.predicted[view]).mean(axis=0)
    expected = view.validity / np.maximum(pilot.burst.noise.relative_variance(predicted), 1)
    inliers = gaussian(view.weight, _INLIER_SIGMA) > _LEAST_INLIER_WEIGHT * gaussian(expected, _INLIER_SIGMA)
    inliers &= view.unclipped_mask()
    fitted, validated = inliers & (view.validity > 0), inliers & pilot.validation[view]
    gradient = np.hypot(*gradients(pilot.predicted[view].mean(axis=0)))
    edge_threshold = np.quantile(thinned(gradient), _EDGE_QUANTILE)
    plain, edges = gradient <= edge_threshold, gradient >= edge_threshold
    spectra = patch_spectra(
        residual * (np.abs(luma) <= _OUTLIER_DEVIATIONS * deviation(luma)), fitted | validated, patches
    )
    # Only the plainer half of the patches is kept, since a slight misalignment would pass for noise in the others.
    texture = np.abs(patch_spectra(gradient[None], fitted | validated, patches)[0, :, 0, 0])
    spectra = spectra[:, np.argsort(texture)[: len(texture) // 2]]
    parts = [luma[fitted], luma[fitted & plain], predicted[fitted & plain], luma[validated]]
    parts += [luma[fitted & edges], luma[validated & edges]]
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


def frame_weights_of(noise: Noise, residuals: Residuals) -> dict[int, float]:
    """By index, lowered weights for the frames whose residual at edges is significantly above the median frame's."""
    if noise.quantum or residuals.pooled is None:
        return {}
    usual = float(np.median(list(residuals.misfits.values())))
    return {
        index: noise.frame_weight(index) * max((_MISFIT_EXCESS * usual / misfit) ** 2, LEAST_FRAME_WEIGHT)
        for index, misfit in residuals.misfits.items()
        if misfit > _SIGNIFICANT_RATIO * usual > 0
    }


def residual_noise(burst: Burst, residuals: Residuals) -> Noise:
    """The noise model that the residuals show. With `s` for a residual's trimmed standard deviation:

        noise^2 = s(fitted) s(validation)
        model error^2 = s(fitted at edges) s(validation at edges) - (1.2 noise)^2

    Fitted pixels understate the noise and validation pixels overstate it by the same ratio, hence the geometric mean.
    Noise of single photons keeps its first estimate, because trimming would drop the photons as outliers.
    """
    if burst.noise.quantum or (pooled := residuals.pooled) is None:
        return burst.noise
    fitted, at_edges = _trimmed_deviation(pooled.fitted), _trimmed_deviation(pooled.fitted_at_edges)
    level, spectrum = math.sqrt(fitted * _trimmed_deviation(pooled.validated)), None
    if len(pooled.spectra) >= _FEWEST_PATCHES and not burst.reference.pattern:
        strength, colour = colour_of(pooled.spectra.swapaxes(0, 1))
        if strength > _SIGNIFICANT_RATIO * fitted > 0:
            level, spectrum = level * strength / fitted, colour
    error = math.sqrt(max(at_edges * _trimmed_deviation(pooled.validated_at_edges) - (_EDGE_EXCESS * level) ** 2, 0))
    frame_weights = dict(burst.noise.frame_weights) | frame_weights_of(burst.noise, residuals)
    return Noise(
        level, noise_growth(pooled.brightness, pooled.fitted_off_edges), spectrum, error, frame_weights=frame_weights
    )


def _correlation(pilot: PilotSolve, *views: View) -> float:
    """The normalised correlation of two views' weighted residuals, at equal pixel coordinates."""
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
    """The standard deviation of the error that is common to the frames, and so does not average out.

    It is a part of the model error, plus the error that consecutive frames have in common, as where a codec repeats
    noise or a face turns. `share` is the share of the burst's frames that the pilot solve held.
    """
    views, density = pilot.problem.views[1:], pilot.problem.density
    pairs = list(pairwise(views))[:: len(views) // _MOST_FRAMES + 1]
    correlation = float(np.median([_correlation(pilot, *pair) for pair in pairs] or 0))
    repeats = 2 * correlation / max(1 - correlation, 1e-3) * (correlation > _CHANCE_CORRELATION)
    # With at most one sample for each unknown, residuals correlate only because the pilot solve stopped early.
    repeats = min(repeats, max(density - 1, 0))
    return math.hypot(_SHARED_MODEL_ERROR * noise.model_error, noise.scatter * math.sqrt(repeats / density * share))
