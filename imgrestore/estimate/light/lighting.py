"""Each frame's light relative to the reference's, as a smooth gain for each colour and place.

    frame - black = gain(x, colour) * (reference - black) + offset

The gain is built from coarse to fine, as a ratio of robust means in Gaussian windows. Each size of window adds its
correction only if that is significant, so that even light gives an even gain.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.area import Area, grid_of
from ...core.findings import Covered, Finding, UnevenLight
from ...core.parallel import run_all
from ...core.statistics import deviation, inlier_weights
from ...model.burst import Frame, evenly_spaced
from ...model.lighting import Lighting
from ...model.motion import Motion
from ...resample.filters import gaussian, local_extreme
from ...resample.warp import CUBIC, LINEAR, sample
from ...solve.options import Options
from ..motion.burst import Registration, refined

_CELLS, _FEWEST_CELLS = 64, 16
"""Frames are reduced to at most the first number of cells along the longer side, and need the second along the
shorter. A cell is at least two pixels wide."""
_MOST_UNKNOWN = 0.02
"""The share of a cell that may be clipped or missing."""
_WINDOWS = (math.inf, 16.0, 8.0, 4.0, 2.0)
"""The windows' sigmas, in cells. A finer window would follow the scene, and not its light."""
_SIGNIFICANT = 4.0
"""A window's correction is applied if it has this multiple of the energy that noise alone would give it."""
_OVER_NOISE, _OVER_RESIDUAL = 0.5, 1.25
"""Light is uneven if its gain changes a frame by the first multiple of a pixel's noise, and by the second of the
residual that no smooth gain explains."""
_GAIN_RANGE = 0.25, 4.0
"""The bounds of the gain over its median. A greater change is an occlusion."""
_DARKEST = 0.02
"""In working values: darker cells say nothing of a gain."""
_SCREENED = 4
"""The number of frames that are examined first. If their light is even, so is the burst's."""


class _Cells(NamedTuple):
    """An area of a frame at a small size."""

    light: np.ndarray
    """(rows, columns, colours), with black at zero. A mosaic counts as grey."""
    valid: np.ndarray
    area: Area


class _Fit(NamedTuple):
    lighting: Lighting | None = None
    is_uneven: bool = False


def _black_level(frame: Frame) -> float:
    return min(frame.levels.working(0), 0.0)


def _cells(frame: Frame, area: Area, step: int) -> _Cells:
    planes = frame.grey(area)[None] if frame.pattern else replace(frame, gain=1.0, offset=0.0).planes(area)
    light = np.dstack([gaussian(plane, step / 2, step) for plane in planes]) - np.float32(_black_level(frame))
    unknown = planes.max(axis=0) >= frame.levels.working(frame.levels.white) - 1e-3
    if frame.known is not None:
        unknown |= ~frame.known[area]
    valid = gaussian(unknown, step / 2, step) < _MOST_UNKNOWN if unknown.any() else np.ones(light.shape[:2], bool)
    # In the outermost cells the smoothing has mirrored the frame.
    valid[[0, -1]] = valid[:, [0, -1]] = False
    return _Cells(light, valid, area)


def _area_seen(frame: Frame, area: Area) -> Area:
    """The box in a frame that shows an area of the reference."""
    y, x = np.meshgrid(*([span.start, span.stop - 1.0] for span in area))
    rows, cols = (
        slice(max(math.floor(axis.min()), 0), min(max(math.ceil(axis.max()) + 1, 0), size))
        for axis, size in zip(frame.motion.to_frame(x, y)[::-1], frame.shape, strict=True)
    )
    return rows, cols


def _ratio_of_means(values: np.ndarray, light: np.ndarray, weights: np.ndarray, sigma: float) -> np.ndarray:
    """`mean(values) / mean(light)` in a window about each cell. Unlike a regression, noise and blur do not bias it."""
    above, below = weights * values, weights * np.maximum(light, _DARKEST / 4)
    if sigma == math.inf:
        return np.broadcast_to(above.sum(axis=(0, 1)) / (below.sum(axis=(0, 1)) + 1e-9), values.shape)
    # A window with almost no weight gives zero, which keeps the coarser estimate.
    return gaussian(above, sigma) / (gaussian(below, sigma) + np.float32(1e-3 * below.mean() + 1e-9))


def _weights(residual: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """(rows, columns, 1) robust weights, which are small on and beside whatever has moved."""
    size = np.sqrt(np.square(residual).mean(axis=2))
    return (local_extreme(inlier_weights(size, deviation(size[valid])), np.minimum) * valid)[..., None]


def _weighted_deviation(values: np.ndarray, weights: np.ndarray) -> float:
    return math.sqrt((weights * np.square(values)).sum() / (weights.sum() * values.shape[2] + 1e-9))


def _residual_deviation(ours: np.ndarray, reference: np.ndarray, valid: np.ndarray) -> float:
    """The deviation of what even the finest window cannot fit."""
    rest = ours - reference * _ratio_of_means(ours, reference, valid[..., None].astype(np.float32), _WINDOWS[-1])
    return _weighted_deviation(rest, _weights(rest, valid))


def _gain(ours: np.ndarray, reference: np.ndarray, valid: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
    """The gain over its median, and the root mean square change that it makes to the frame. `noise` is a cell's."""
    gain = np.full_like(ours, np.median(ours[valid].sum(axis=1) / reference[valid].sum(axis=1)))
    for sigma in np.repeat(_WINDOWS, 2).tolist():
        residual = ours - gain * reference
        weights = _weights(residual, valid)
        change = _ratio_of_means(residual, reference, weights, sigma)
        # A Gaussian window averages 4 pi sigma^2 cells.
        noise_energy = noise**2 / min(4 * math.pi * sigma**2, valid.sum())
        if _weighted_deviation(change * reference, weights) ** 2 > _SIGNIFICANT * noise_energy:
            gain += change
    gain = np.clip(gain / np.float32(max(np.median(gain[valid]), 1e-3)), *_GAIN_RANGE)
    return gain, _weighted_deviation((gain - 1) * reference, weights)


def _lighting(frame: Frame, reference: _Cells, step: int, noise: float) -> _Fit:
    area = _area_seen(frame, reference.area)
    if min(span.stop - span.start for span in area) < _FEWEST_CELLS * step:
        return _Fit()
    ours = _cells(frame, area, step)
    x, y = grid_of((slice(0, len(ours.valid)), slice(0, ours.valid.shape[1])))
    there = frame.motion.to_reference(x * step + area[1].start, y * step + area[0].start)
    u, v = (
        ((axis - span.start) / step).astype(np.float32) for axis, span in zip(there, reference.area[::-1], strict=True)
    )
    inside = (u >= 0) & (v >= 0) & (u <= reference.valid.shape[1] - 1) & (v <= len(reference.valid) - 1)
    u, v = u * inside, v * inside
    theirs = sample(reference.light, u, v, CUBIC)
    valid = ours.valid & inside & (sample(reference.valid.view(np.uint8), u, v, LINEAR) > 0.99)
    valid &= theirs.mean(axis=2) > _DARKEST
    if valid.sum() < _FEWEST_CELLS**2:
        return _Fit()
    # The fitted offset is kept if it lowers the residual, as for haze or flare. Uneven light can also have caused it.
    lights = [ours.light - np.float32(offset) for offset in {0, frame.offset + (frame.gain - 1) * _black_level(frame)}]
    unexplained, light = min(
        ((_residual_deviation(each, theirs, valid), each) for each in lights), key=lambda pair: pair[0]
    )
    gain, effect = _gain(light, theirs, valid, unexplained)
    return _Fit(
        Lighting(gain, area, step, _black_level(frame)), effect > max(_OVER_NOISE * noise, _OVER_RESIDUAL * unexplained)
    )


def with_lighting(registration: Registration, options: Options) -> tuple[Registration, Sequence[Finding]]:
    """If the light is uneven, give each frame a `Lighting`, and refine the motion that the light had biased."""
    if not registration.matches:
        return registration, []
    burst, area = registration.burst, options.area_in(registration.burst.reference)
    step = max(2, math.ceil(max(span.stop - span.start for span in area) / _CELLS))
    noise = max(burst.noise.deviation, burst.levels.step / burst.levels.unit / 2)
    measure = partial(_lighting, reference=_cells(burst.reference, area, step), step=step, noise=noise)
    # A frame that was left out as covered may only be shaded.
    matched = [*burst.frames[1:], *(frame for frame, why in registration.left_out.items() if isinstance(why, Covered))]
    if not any(fit.is_uneven for fit in run_all(measure, evenly_spaced(matched, _SCREENED))):
        return registration, []
    # Optical flow that was found under uneven light has partly fitted the light, so it is dropped.
    fits = run_all(measure, [replace(frame, motion=Motion(frame.motion.matrix)) for frame in matched])
    lightings = {frame.index: fit.lighting for frame, fit in zip(matched, fits, strict=True)}
    frames = [replace(frame, lighting=lightings.get(frame.index)) for frame in registration.frames]
    return refined(registration, frames, options), [UnevenLight(max(sum(fit.is_uneven for fit in fits), 1))]
