"""The pipeline for z-stacks: Richardson-Lucy deconvolution with a given 3-D PSF."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.area import area_from, grown_area
from ..core.pixels import finite_range, gaps_in
from ..estimate.volume import background_of, noise_of
from ..solve.options import Options
from ..solve.volume import Iteration, overlap_for, richardson_lucy_in_tiles
from .check import finite_sum

_STEPS = {"full": 70, "fast": 25}
"""The default method's number of accelerated iterations, by effort. They equal several hundred plain ones."""
_PLAIN_STEPS = 50
"""The default number of iterations of `--method richardson-lucy`, which is not accelerated."""
_REGULARISATION, _REGULARISATION_RANGE = 0.04, (1e-4, 0.1)
"""The regularisation weight is `_REGULARISATION * sqrt(noise / mean signal)`, clipped to this range."""
_PEDESTAL = 5
"""The background level that the iteration sees, in standard deviations of the noise. The measured background is
replaced because a camera's offset holds no photons, and is kept above zero because read noise would go negative."""


class Deconvolution(NamedTuple):
    """A deconvolved volume, with the number of iterations, and the noise and background in the stack's units."""

    volume: np.ndarray
    """An array of floats in the stack's units, with NaN where the stack has no data."""
    steps: int
    noise: float
    background: float


def _iteration(options: Options, noise: float) -> Iteration:
    """Choose the iteration's settings. `noise` is a standard deviation in units of the mean signal."""
    background = _PEDESTAL * noise + 1e-4
    if not options.method.is_default:
        return Iteration(getattr(options.method.function, "keywords", {}).get("iterations", _PLAIN_STEPS), background)
    return Iteration(
        _STEPS[options.effort], background, float(np.clip(_REGULARISATION * math.sqrt(noise), *_REGULARISATION_RANGE))
    )


def deconvolve(
    stack: np.ndarray, kernel: np.ndarray, options: Options, advance: Callable[[float], None]
) -> Deconvolution:
    """Deconvolve one channel at one time point. `stack` and `kernel` are (slices, rows, columns).

    The result keeps the stack's background level and mean. `advance` is called with the share of the work that is done.
    """
    area, dtype = options.area_of(stack.shape[1:]), np.result_type(stack, np.float32)
    extent = grown_area(area, overlap_for(kernel), stack.shape[1:])
    stack, wanted = stack[:, *extent].astype(dtype), np.s_[:, *area_from(area, extent)]
    if (gaps := gaps_in(stack)) is not None:
        stack[gaps] = np.nan
    low, high = finite_range(stack)
    if low == high:
        return Deconvolution(stack[wanted], 0, 0.0, low)

    # Estimate the noise and the background, in values that are scaled to 0..1.
    values = ((stack - low) / (high - low)).astype(np.float32, copy=False)
    noise = noise_of(values) if options.noise is None else min(options.noise / (high - low), 1)
    background = background_of(values, noise)
    if -noise < background + low / (high - low) < 0:
        # A background just below zero has been subtracted already. Taking it as zero keeps the result positive.
        background = -low / (high - low)
    values -= np.float32(background)
    mean_signal = float(np.nanmean(values, dtype=float))
    unit = max(mean_signal, noise / 100, 1e-9)

    # Solve.
    iteration = _iteration(options, noise / unit)
    scene = richardson_lucy_in_tiles(
        np.maximum(values / np.float32(unit) + np.float32(iteration.background), 0), kernel, iteration, advance
    )

    # Check. Light crosses the volume's borders in both directions, so one gain restores the stack's total flux.
    finite_sum(scene)
    gain = max(mean_signal, 0) / float(scene.mean(dtype=float, where=True if gaps is None else ~gaps))
    volume = scene[wanted].astype(dtype) * dtype.type(gain * (high - low)) + dtype.type(low + background * (high - low))
    volume[np.isnan(stack[wanted])] = np.nan
    return Deconvolution(volume, iteration.steps, noise * (high - low), low + background * (high - low))
