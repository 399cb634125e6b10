"""A z-stack and its PSF in, the deconvolved volume out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.area import area_from, grown_area
from ..core.pixels import finite_range, gaps_in
from ..estimate.volume import background_of, noise_of
from ..solve.options import Options
from ..solve.volume import Iteration, in_tiles, overlap_for
from .check import finite_sum

_STEPS = {"full": 70, "fast": 25}
"""Accelerated steps, which go as far as several hundred plain ones."""
_PLAIN_STEPS = 50
"""Those of the method richardson-lucy, unless its parameter says."""
_SMOOTHING, _SMOOTHING_RANGE = 0.04, (1e-4, 0.1)
"""The regularisation weight where the noise equals the mean light. It follows the noise's root, within this range."""
_PEDESTAL = 5
"""The background is moved to so many deviations of the noise: a camera's offset holds no photons, and its read noise
would otherwise reach below zero."""


class Deconvolution(NamedTuple):
    volume: np.ndarray
    """Floats in the stack's units, with NaN where it has no data."""
    steps: int
    noise: float
    background: float


def _iteration(options: Options, noise: float) -> Iteration:
    """`noise` is in units of the mean light."""
    background = _PEDESTAL * noise + 1e-4
    if not options.method.is_default:
        return Iteration(getattr(options.method.function, "keywords", {}).get("iterations", _PLAIN_STEPS), background)
    return Iteration(
        _STEPS[options.effort], background, float(np.clip(_SMOOTHING * math.sqrt(noise), *_SMOOTHING_RANGE))
    )


def deconvolve(
    stack: np.ndarray, kernel: np.ndarray, options: Options, advance: Callable[[float], None]
) -> Deconvolution:
    """`stack` is one channel at one time: (slices, rows, columns)."""
    area, floats = options.area_of(stack.shape[1:]), np.result_type(stack, np.float32)
    extent = grown_area(area, overlap_for(kernel), stack.shape[1:])
    stack, wanted = stack[:, *extent].astype(floats), np.s_[:, *area_from(area, extent)]
    if (gaps := gaps_in(stack)) is not None:
        stack[gaps] = np.nan
    low, high = finite_range(stack)
    if low == high:
        return Deconvolution(stack[wanted], 0, 0.0, low)

    # Estimate, in values that span 0..1.
    values = ((stack - low) / (high - low)).astype(np.float32, copy=False)
    noise = noise_of(values) if options.noise is None else min(options.noise / (high - low), 1)
    background = background_of(values, noise)
    if -noise < background + low / (high - low) < 0:
        # It has been subtracted already, and the result stays positive.
        background = -low / (high - low)
    values -= np.float32(background)
    light = float(np.nanmean(values, dtype=float))
    unit = max(light, noise / 100, 1e-9)

    # Solve.
    how = _iteration(options, noise / unit)
    scene = in_tiles(np.maximum(values / np.float32(unit) + np.float32(how.background), 0), kernel, how, advance)

    # Check. Light crosses the open borders both ways; one factor gives the result as much as the stack has.
    finite_sum(scene)
    gain = max(light, 0) / float(scene.mean(dtype=float, where=True if gaps is None else ~gaps))
    volume = scene[wanted].astype(floats) * floats.type(gain * (high - low)) + floats.type(
        low + background * (high - low)
    )
    volume[np.isnan(stack[wanted])] = np.nan
    return Deconvolution(volume, how.steps, noise * (high - low), low + background * (high - low))
