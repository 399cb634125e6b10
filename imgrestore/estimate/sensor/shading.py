"""The gain that is fixed on the sensor while the scene moves: vignetting, and the shadows of dust.

    log frame_k(p) = log scene(motion_k^-1(p)) + log gain(p) + log exposure_k

Uneven light of any other shape is left to `light.lighting`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.area import grid_of
from ...core.parallel import run_all
from ...core.statistics import deviation, middle_values, robust_fit, thinned
from ...model.burst import Frame, evenly_spaced
from ...resample.filters import gaussian, widened
from ...resample.warp import CUBIC6, LINEAR, sample
from .fixed_pattern import SAMPLED_FRAMES

_SIDE = 200
"""In pixels: frames are reduced to at most this longer side."""
_LEAST_TRAVEL = 2
"""In reduced pixels: if the typical frame moves less, the sensor's gain cannot be told from the scene."""
_DARKEST, _BRIGHTEST = 0.05, 0.97
"""A pixel shows a gain only if it is above the first, in working values, and below this share of white."""
_MOST_LEFT = 0.5
"""Vignetting is accepted if it leaves at most this share of the deviation of the frames' differences."""
_DEEPEST_SHADING = 3
"""The greatest logarithm of the ratio between the centre's gain and the corners'."""
_FAINTEST_DUST, _DUST_OVER_SCATTER = 0.015, 2.5
"""A shadow's logarithm is at least this deep, and this multiple of its scatter between the frames."""
_DUST_ROUNDS = 4
"""How often the scene and the dust are estimated in turn."""


class _Reduced(NamedTuple):
    """A frame's log luma at a small size, and the (x, y) maps between its pixels and the reference's."""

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
    """The plane at (x, y), with NaN outside it and where it is not valid."""
    inside = (x >= 1) & (y >= 1) & (x <= plane.shape[1] - 2) & (y <= len(plane) - 2)
    x, y = x * inside, y * inside
    inside &= sample(valid.view(np.uint8), x, y, LINEAR) > 0.99
    return np.where(inside, sample(plane, x, y, CUBIC6), np.float32("nan"))


def _radial_terms(x: np.ndarray, y: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """`r^2` and `r^4` along a new first axis, where `r` is zero at the frame's centre and one in its corners."""
    squares = (np.square(2 * x - (shape[1] - 1)) + np.square(2 * y - (shape[0] - 1))) / (shape[0] ** 2 + shape[1] ** 2)
    return np.array([squares, np.square(squares)], np.float32)


def _vignetting(frames: Sequence[_Reduced]) -> np.ndarray | None:
    """The plane `g = a r^2 + b r^4` that best fits `log frame(moved p) - log reference(p) = g(moved p) - g(p) + c`,
    with one `c` for each frame's exposure. None unless it explains much of that difference and darkens the corners."""
    reference, *others = frames
    shape = reference.logs.shape
    at_rest = _radial_terms(*grid_of((slice(0, shape[0]), slice(0, shape[1]))), shape)
    columns, targets = [], []
    for frame in others:
        change = _read(frame.logs, frame.valid, *frame.to_frame) - reference.logs
        if len(places := thinned(np.flatnonzero(np.isfinite(change) & reference.valid))) > 200:
            x, y = (axis.take(places) for axis in frame.to_frame)
            terms = _radial_terms(x, y, shape) - at_rest.reshape(2, -1)[:, places]
            columns.append(terms - terms.mean(axis=1, keepdims=True))
            targets.append(change.take(places) - change.take(places).mean())
    if len(targets) < 2:
        return None
    design, target = np.hstack(columns), np.concatenate(targets)
    fitted = robust_fit(design, target, 3).astype(np.float32)
    logs = np.tensordot(fitted, at_rest, 1)
    is_explained = deviation(target - fitted @ design) < _MOST_LEFT * deviation(target)
    return logs - logs.max() if is_explained and fitted.sum() < 0 and np.ptp(logs) < _DEEPEST_SHADING else None


def _nan_median(planes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """At each pixel: the median of the values that are not NaN, and whether there are at least four."""
    lower, upper, counts = middle_values(planes)
    return np.nan_to_num((lower + upper) / 2), counts >= 4


def _enclosed(shadows: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The shadows that are surrounded by `seen` pixels. The others may be the photographer's, or a change of light."""
    from scipy import ndimage

    labels, _ = ndimage.label(widened(shadows, 2))
    beyond = widened(np.pad(~seen, 1, constant_values=True), 1)[1:-1, 1:-1]
    return shadows & ~np.isin(labels, labels[beyond])


def _dust(frames: Sequence[_Reduced], smooth: np.ndarray | float) -> np.ndarray | None:
    """The logarithm of the dust's gain, or None. `smooth` is that of the vignetting.

    The scene is the median of the aligned frames, and the dust the median of their residuals in sensor coordinates.
    """
    dust, places = np.zeros_like(frames[0].logs), None
    exposures = [0.0] * len(frames)
    for attempt in range(_DUST_ROUNDS):
        planes = [frame.logs - smooth - dust - each for frame, each in zip(frames, exposures, strict=True)]
        aligned = [_read(plane, frame.valid, *frame.to_frame) for plane, frame in zip(planes, frames, strict=True)]
        if attempt == 0:
            changes = [each - aligned[0] for each in aligned]
            exposures = [float(np.median(each[sound])) if (sound := np.isfinite(each)).any() else 0 for each in changes]
            planes, aligned = ([a - b for a, b in zip(each, exposures, strict=True)] for each in (planes, aligned))
        scene, seen = _nan_median(aligned)
        residuals = [
            np.where(frame.valid, plane - _read(scene, seen, *frame.to_reference), np.nan)
            for plane, frame in zip(planes, frames, strict=True)
        ]
        usual, enough = _nan_median(residuals)
        if places is None:
            scatter = gaussian(_nan_median([np.abs(residual - usual) for residual in residuals])[0], 1.5)
            # A dark line along the motion also stays in place, and interpolation leaves a residual on it.
            detail = np.abs(scene - gaussian(scene, 1.0)) * seen
            shadows = enough & (
                gaussian(usual * enough, 1.0)
                < -np.maximum(_FAINTEST_DUST, _DUST_OVER_SCATTER * scatter + 2 * gaussian(detail, 1.5))
            )
            shadows = _enclosed(shadows, enough)
            if shadows.sum() < 3:
                return None
            places = gaussian(widened(shadows, 4), 1.0)
        dust = np.minimum(dust + gaussian(usual * enough, 0.6) * places, 0)
    return dust


def sensor_gain(frames: Sequence[Frame]) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The shading and the dust, each as a gain over the frames' pixels, if there is any."""
    chosen, shape = evenly_spaced(frames, SAMPLED_FRAMES), frames[0].shape
    step = max(1, math.ceil(max(shape) / _SIDE))
    corners = np.array([0.0, shape[1], 0, shape[1]]), np.array([0.0, 0, shape[0], shape[0]])
    travel = [np.hypot(*np.subtract(frame.motion.to_frame(*corners), corners)).max() / step for frame in chosen]
    if len(chosen) < 3 or min(shape) < 24 * step or np.median(travel) < _LEAST_TRAVEL:
        return None, None
    reduced = run_all(lambda frame: _reduced(frame, step), chosen)
    smooth = _vignetting(reduced)
    dust = _dust(reduced, 0.0 if smooth is None else smooth) if len(chosen) >= 5 else None

    def enlarged(logs: np.ndarray | None) -> np.ndarray | None:
        if logs is None:
            return None
        x, y = (axis / step for axis in grid_of((slice(0, shape[0]), slice(0, shape[1]))))
        return sample(np.exp(logs), x, y, LINEAR)

    return enlarged(smooth), enlarged(dust)
