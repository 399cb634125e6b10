"""Each frame's light beside the reference's, as a smooth gain for each colour and place.

    frame - zero = gain(x, colour) * (reference - zero) + offset

The gain is built up from coarse to fine, as a ratio of robust means in Gaussian windows. Each size of window adds only
what stands out from the noise that it would fit anyway.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.area import Area, area_centre, grid_of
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
"""Along the area's longer side at most, and its shorter at least. A cell is two pixels wide or more."""
_WINDOWS = (math.inf, 16.0, 8.0, 4.0, 2.0)
"""Sigmas, in cells. A finer window would follow the scene, and not its light."""
_CELLS_A_SAMPLE = 3.0
"""Smoothing ties the noise of about so many cells together."""
_CHANCE = 4.0
"""A window's fit counts from this many times the energy that noise would give it."""
_OVER_NOISE, _OVER_LEFT = 0.5, 1.25
"""Light is uneven if its gain changes a frame by these multiples of a pixel's noise and of what it leaves unfitted."""
_GAIN_RANGE = 0.25, 4.0
"""About its median. Beyond that, something hides the scene."""
_DARKEST = 0.02
"""Working values nearer to no light than this say nothing of a gain."""
_DARK_SHARE = 0.5
"""Of the mean light. Below that, a residual is mostly noise and does not shrink with the light."""
_LEAST_NOISE = 1e-3
"""In working values, for frames that have none."""
_MOST_ROUNDS, _SETTLED = 3, 0.03
"""Rounds end once the typical frame moves by less than this many pixels; the pilot solves do the rest."""
_MOST_UNKNOWN = 0.02
"""The share of a cell that may be clipped or missing."""
_SCREENED = 4
"""Frames, from all through the burst. If the light is even in these, the rest are not looked at."""


class _Cells(NamedTuple):
    """An area of a frame at a small size."""

    light: np.ndarray
    """(rows, columns, colours) above zero. A mosaic counts as grey."""
    valid: np.ndarray
    area: Area


class _Fit(NamedTuple):
    lighting: Lighting | None = None
    is_uneven: bool = False


def _zero(frame: Frame) -> float:
    return min(frame.levels.working(0), 0.0)


def _cells(frame: Frame, area: Area, step: int) -> _Cells:
    planes = frame.grey(area)[None] if frame.pattern else replace(frame, gain=1.0, offset=0.0).planes(area)
    light = np.dstack([gaussian(plane, step / 2, step) for plane in planes]) - np.float32(_zero(frame))
    unknown = planes.max(axis=0) >= frame.levels.working(frame.levels.white) - 1e-3
    if frame.known is not None:
        unknown |= ~frame.known[area]
    valid = gaussian(unknown, step / 2, step) < _MOST_UNKNOWN if unknown.any() else np.ones(light.shape[:2], bool)
    # There the smoothing has mirrored the frame.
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


def _ratio(values: np.ndarray, light: np.ndarray, weights: np.ndarray, sigma: float) -> np.ndarray:
    """Of their means in the window about each cell. Unlike a regression, that is not swayed by noise or by blur."""
    above, below = weights * values, weights * np.maximum(light, _DARKEST / 4)
    if sigma == math.inf:
        return np.broadcast_to(above.sum(axis=(0, 1)) / (below.sum(axis=(0, 1)) + 1e-9), values.shape)
    # Where a window holds next to nothing, the coarser ones' answer stands.
    return gaussian(above, sigma) / (gaussian(below, sigma) + np.float32(1e-3 * below.mean() + 1e-9))


def _weights(residual: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Small on and beside whatever has moved."""
    size = np.sqrt(np.square(residual).mean(axis=2))
    return (local_extreme(inlier_weights(size, deviation(size[valid])), np.minimum) * valid)[..., None]


def _deviation(values: np.ndarray, weights: np.ndarray) -> float:
    return math.sqrt((weights * np.square(values)).sum() / (weights.sum() * values.shape[2] + 1e-9))


def _left_over(ours: np.ndarray, reference: np.ndarray, valid: np.ndarray) -> float:
    """The deviation of what even the finest window cannot fit."""
    rest = ours - reference * _ratio(ours, reference, valid[..., None].astype(np.float32), _WINDOWS[-1])
    return _deviation(rest, _weights(rest, valid))


def _gain(ours: np.ndarray, reference: np.ndarray, valid: np.ndarray, left_over: float) -> tuple[np.ndarray, float]:
    """The gain over its median, and the deviation of what that changes in the frame."""
    gain = np.full_like(ours, np.median(ours[valid].sum(axis=1) / reference[valid].sum(axis=1)))
    # A wrong gain leaves more where there is more light, so outliers are judged beside that.
    brightness = np.hypot(reference, np.float32(_DARK_SHARE * reference[valid].mean()))
    for sigma in np.repeat(_WINDOWS, 2).tolist():
        residual = ours - gain * reference
        weights = _weights(residual / brightness, valid)
        change = _ratio(residual, reference, weights, sigma)
        chance = _CELLS_A_SAMPLE * left_over**2 / min(4 * math.pi * sigma**2, valid.sum())
        gain += change * np.float32(
            max(1 - _CHANCE * chance / (_deviation(change * reference, weights) ** 2 + 1e-20), 0)
        )
    gain = np.clip(gain / np.float32(max(np.median(gain[valid]), 1e-3)), *_GAIN_RANGE)
    return gain, _deviation((gain - 1) * reference, weights)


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
    # The exposure's offset is haze or flare if it leaves less; if not, it was an attempt at the uneven light.
    lights = [ours.light - np.float32(offset) for offset in {0, frame.offset + (frame.gain - 1) * _zero(frame)}]
    left_over, light = min(((_left_over(each, theirs, valid), each) for each in lights), key=lambda pair: pair[0])
    gain, effect = _gain(light, theirs, valid, left_over)
    return _Fit(Lighting(gain, area, step, _zero(frame)), effect > max(_OVER_NOISE * noise, _OVER_LEFT * left_over))


def _placed(registration: Registration) -> list[Frame]:
    """All but the reference that show its scene, without their lighting. Shade may have passed for a cover."""
    covered = [frame for frame, why in registration.left_out.items() if isinstance(why, Covered)]
    return [replace(frame, lighting=None) for frame in (*registration.burst.frames[1:], *covered)]


def with_lighting(registration: Registration, options: Options) -> tuple[Registration, Sequence[Finding]]:
    """Uneven light pulls a frame's motion, and a wrong motion passes for uneven light; so they are refined in turn."""
    if not registration.matches:
        return registration, []
    burst, area = registration.burst, options.area_in(registration.burst.reference)
    step = max(2, math.ceil(max(span.stop - span.start for span in area) / _CELLS))
    noise = max(burst.noise.deviation, burst.levels.step / burst.levels.unit / 2, _LEAST_NOISE)
    measure = partial(_lighting, reference=_cells(burst.reference, area, step), step=step, noise=noise)
    placed, centre = _placed(registration), area_centre(area)
    if not any(fit.is_uneven for fit in run_all(measure, evenly_spaced(placed, _SCREENED))):
        return registration, []
    # The first flow has bent to explain the light.
    placed = [replace(frame, motion=Motion(frame.motion.matrix)) for frame in placed]
    for _ in range(_MOST_ROUNDS):
        fits = run_all(measure, placed)
        lightings = {frame.index: fit.lighting for frame, fit in zip(placed, fits, strict=True)}
        before = {frame.index: frame.motion.shift_at(*centre) for frame in placed}
        frames = [replace(frame, lighting=lightings.get(frame.index)) for frame in registration.frames]
        registration = refined(registration, frames, options)
        placed = _placed(registration)
        moves = [
            math.dist(frame.motion.shift_at(*centre), before[frame.index]) for frame in placed if frame.index in before
        ]
        if np.median(moves or 0) < _SETTLED or registration.burst.reference.index != burst.reference.index:
            break
    return registration, [UnevenLight(max(sum(fit.is_uneven for fit in fits), 1))]
