"""The gain that stays put on the sensor while the scene moves: smooth shading, and the shadows of dust."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.area import grid_of
from ...core.parallel import run_all
from ...core.statistics import deviation, middle_values, robust_fit
from ...model.burst import Frame, evenly_spaced
from ...resample.filters import gaussian, widened
from ...resample.warp import CUBIC6, LINEAR, sample

_SIDE, _MOST_FRAMES, _POINTS = 200, 8, 1500
"""So many frames are reduced to this side, and shading is fitted at so many points of each."""
_DEGREE, _DUST_ROUNDS = 4, 4
_DARKEST, _BRIGHTEST = 0.05, 0.97
"""Gain shows only in light that is above the first, in working values, and below this share of white."""
_LEAST_EFFECT, _FAINTEST_DUST, _DEEPEST_SHADING = 0.003, 0.015, 3
"""Logarithms of gains. The first is what shading must change between the frames."""
_MOST_LEFT = 0.85
"""Of the frames' differences, after the shading."""
_DARKER_RIM = 0.2
"""Of the shading's depth. Optics darken the rim; light that changes as the subject moves makes any shape."""
_DUST_OVER_SCATTER, _MOST_DUST = 2.5, 0.1
"""A shadow is this many times the frames' scatter, and all of them cover at most this share of the frame."""
_LEAST_TRAVEL, _LEAST_TRAVEL_FOR_DUST = 1.5, 2
"""In reduced pixels: without motion, the sensor's gain cannot be told from the scene."""


class _Reduced(NamedTuple):
    """A frame's logarithm at a small size, and the ways between its pixels and the reference's."""

    logs: np.ndarray
    valid: np.ndarray
    to_frame: tuple[np.ndarray, np.ndarray]
    to_reference: tuple[np.ndarray, np.ndarray]


def _reduced(frame: Frame, step: int) -> _Reduced:
    light = gaussian(frame.grey(), 0.6 * step + 0.4, step) - np.float32(frame.levels.working(0))
    valid = (light > _DARKEST) & (light < _BRIGHTEST * (frame.levels.white / frame.levels.unit))
    if frame.known is not None:
        valid &= gaussian(frame.known, 0.6 * step + 0.4, step) > 0.98
    x, y = (axis * step for axis in grid_of((slice(0, len(light)), slice(0, light.shape[1]))))
    there, back = frame.motion.to_frame(x, y), frame.motion.to_reference(x, y)
    u, v, p, q = ((axis / step).astype(np.float32) for axis in (*there, *back))
    return _Reduced(np.log(np.maximum(light, _DARKEST)), valid, (u, v), (p, q))


def _read(plane: np.ndarray, valid: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """NaN where there is nothing sound to read."""
    inside = (x >= 1) & (y >= 1) & (x <= plane.shape[1] - 2) & (y <= len(plane) - 2)
    x, y = x * inside, y * inside
    inside &= sample(valid.view(np.uint8), x, y, LINEAR) > 0.99
    return np.where(inside, sample(plane, x, y, CUBIC6), np.float32("nan"))


def _monomials(x: np.ndarray, y: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Without the linear ones: a ramp cannot be told from a change of exposure."""
    u, v = ((axis - (size - 1) / 2) / (max(shape) / 2) for axis, size in zip((x, y), shape[::-1], strict=True))
    across, down = (np.cumprod([np.ones_like(each), *[each] * _DEGREE], axis=0) for each in (u, v))
    return np.array([across[i] * down[n - i] for n in range(2, _DEGREE + 1) for i in range(n + 1)], np.float32)


def _smooth_part(frames: Sequence[_Reduced]) -> np.ndarray | None:
    reference, *others = frames
    shape = reference.logs.shape
    x, y = grid_of((slice(0, shape[0]), slice(0, shape[1])))
    columns, targets = [], []
    for frame in others:
        change = _read(frame.logs, frame.valid, *frame.to_frame) - reference.logs
        places = np.flatnonzero(np.isfinite(change) & reference.valid)
        if len(places := places[:: len(places) // _POINTS | 1]) > 200:
            there, here = ([axis.ravel()[places] for axis in pair] for pair in (frame.to_frame, (x, y)))
            terms = _monomials(there[0], there[1], shape) - _monomials(here[0], here[1], shape)
            columns.append(terms - terms.mean(axis=1, keepdims=True))
            targets.append(change.ravel()[places] - change.ravel()[places].mean())
    if len(targets) < 2:
        return None
    design, target = np.hstack(columns), np.concatenate(targets)
    fitted = robust_fit(design, target, 3).astype(np.float32)
    explained, left = fitted @ design, deviation(target - fitted @ design)
    if explained.std() < _LEAST_EFFECT or left > _MOST_LEFT * deviation(target):
        return None
    logs = np.tensordot(fitted, _monomials(x, y, shape), 1)
    rim = np.concatenate([logs[0], logs[-1], logs[:, 0], logs[:, -1]]).mean()
    is_optical = logs[shape[0] // 2, shape[1] // 2] - rim > _DARKER_RIM * np.ptp(logs)
    return logs - logs.max() if is_optical and np.ptp(logs) < _DEEPEST_SHADING else None


def _middle(planes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The median of the values that are not NaN, and whether they are enough."""
    lower, upper, counts = middle_values(planes)
    return np.nan_to_num((lower + upper) / 2), counts >= 4


def _enclosed(shadows: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Those that are seen all round. One that runs out of sight may be the photographer's own, or a change of light."""
    from scipy import ndimage

    labels, _ = ndimage.label(widened(shadows, 2))
    beyond = widened(np.pad(~seen, 1, constant_values=True), 1)[1:-1, 1:-1]
    return shadows & ~np.isin(labels, labels[beyond])


def _dust(frames: Sequence[_Reduced], smooth: np.ndarray | float) -> np.ndarray | None:
    """Shadows that most frames show at one place on the sensor, against the scene that most of them agree on."""
    dust, places = np.zeros_like(frames[0].logs), None
    exposures = [0.0] * len(frames)
    for attempt in range(_DUST_ROUNDS):
        planes = [frame.logs - smooth - dust - each for frame, each in zip(frames, exposures, strict=True)]
        aligned = [_read(plane, frame.valid, *frame.to_frame) for plane, frame in zip(planes, frames, strict=True)]
        if attempt == 0:
            changes = [each - aligned[0] for each in aligned]
            exposures = [float(np.median(each[sound])) if (sound := np.isfinite(each)).any() else 0 for each in changes]
            planes, aligned = ([a - b for a, b in zip(each, exposures, strict=True)] for each in (planes, aligned))
        scene, seen = _middle(aligned)
        residuals = [
            np.where(frame.valid, plane - _read(scene, seen, *frame.to_reference), np.nan)
            for plane, frame in zip(planes, frames, strict=True)
        ]
        usual, enough = _middle(residuals)
        if places is None:
            scatter = gaussian(_middle([np.abs(residual - usual) for residual in residuals])[0], 1.5)
            # A dark line that lies along the motion is also always there, and interpolation pales it in the scene.
            detail = np.abs(scene - gaussian(scene, 1.0)) * seen
            shadows = enough & (
                gaussian(usual * enough, 1.0)
                < -np.maximum(_FAINTEST_DUST, _DUST_OVER_SCATTER * scatter + 2 * gaussian(detail, 1.5))
            )
            shadows = _enclosed(shadows, enough)
            if not 3 <= shadows.sum() < _MOST_DUST * shadows.size:
                return None
            places = gaussian(widened(shadows, 4), 1.0)
        dust = np.minimum(dust + gaussian(usual * enough, 0.6) * places, 0)
    return dust


def sensor_gain(frames: Sequence[Frame]) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The shading and the dust, each as a gain over the frames' pixels, if there is any."""
    chosen, shape = evenly_spaced(frames, _MOST_FRAMES), frames[0].shape
    step = max(1, math.ceil(max(shape) / _SIDE))
    corners = np.array([0.0, shape[1], 0, shape[1]]), np.array([0.0, 0, shape[0], shape[0]])
    travel = [np.hypot(*np.subtract(frame.motion.to_frame(*corners), corners)).max() / step for frame in chosen]
    if len(chosen) < 3 or min(shape) < 24 * step or max(travel) < _LEAST_TRAVEL:
        return None, None
    reduced = run_all(lambda frame: _reduced(frame, step), chosen)
    smooth = _smooth_part(reduced)
    can_show_dust = len(chosen) >= 5 and np.median(travel) > _LEAST_TRAVEL_FOR_DUST
    dust = _dust(reduced, 0.0 if smooth is None else smooth) if can_show_dust else None

    def enlarged(logs: np.ndarray | None) -> np.ndarray | None:
        if logs is None:
            return None
        x, y = (axis / step for axis in grid_of((slice(0, shape[0]), slice(0, shape[1]))))
        return sample(np.exp(logs), x, y, LINEAR)

    return enlarged(smooth), enlarged(dust)
