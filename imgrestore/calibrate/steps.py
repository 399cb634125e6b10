"""The order of the estimates. Each step returns a burst that knows more than the one it was given."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.parallel import Progress
from ..estimate.blur import lens_variance, picture_blur
from ..estimate.noise import picture_noise, sample_spectra
from ..estimate.registration import Match
from ..estimate.statistics import area_within, busiest_area, contrast
from ..model import psf
from ..model.burst import Burst, Frame
from . import blur
from .evening import evened
from .relate import relate_frames
from .told import Calibration, Told
from .trial import Trial

_TRIAL_SAMPLES = 1.5e6
_MOST_TRIALS = {"fast": 1, "full": 3}
_SETTLED = 0.005
"""Trials end once the typical frame moves by less than this many pixels."""
_TRIAL_SIDES = {"fast": 256, "full": 400}


def calibrate(frames: Sequence[Frame], told: Told, progress: Progress) -> Calibration:
    progress("registering", 0)
    if told.psfs:
        frames = [replace(frame, psf=told.psfs[frame.index % len(told.psfs)]) for frame in frames]
    found, matches = relate_frames(frames, told)
    progress("measuring noise and blur", 0.5)
    grey = found.burst.reference.grey(told.area)
    burst = replace(found.burst, contrast=contrast(grey))
    if told.noise is not None:
        burst = burst.with_noise(deviation=min(told.noise / burst.levels.unit, 1e3), spectrum=None)
    elif matches and (deviation := float(np.median([match.noise for match in matches.values()]))):
        burst = burst.with_noise(deviation=deviation)
    return found._replace(burst=_burst(burst, grey, told, matches) if matches else _picture(burst, grey, told))


def _picture(burst: Burst, grey: np.ndarray, told: Told) -> Burst:
    scale, deviation = told.camera.scale, burst.noise.deviation
    if told.keep_grain:
        # Only the doubt about how the picture was reduced counts as noise.
        return burst.with_noise(deviation=0.1 * burst.contrast, spectrum=None)
    if told.psfs is None:
        found = picture_blur(grey, deviation)
        if scale > 1:
            found = psf.gaussian_of_width(found.width * scale) if found.is_gaussian else psf.NONE
        burst = burst.with_each("psf", {frame.index: found for frame in burst.frames})
    if scale == 1 and (told.psfs is None or told.noise is None):
        error = blur.psf_error(burst.reference.psf, grey, deviation, estimated=told.psfs is None)
        return burst.with_noise(model_error=error)
    if told.noise is None and len(burst.frames) == 1:
        # A lone frame's aliased detail passes for noise, and smoothing it would lose more than enlarging gains.
        return burst.with_noise(deviation=0.55 * deviation)
    return burst


def _burst(burst: Burst, grey: np.ndarray, told: Told, matches: dict[int, Match]) -> Burst:
    scale, refine = told.camera.scale, told.motions is None and told.motion != "none"
    if not (told.psfs is None or refine or told.noise is None):
        return burst
    side = min(math.sqrt(_TRIAL_SAMPLES / len(burst.frames)), _TRIAL_SIDES[told.effort] / scale)
    area = area_within(busiest_area(grey, max(int(side), 64)), told.area)
    relative = blur.relative_blurs(burst, matches) if told.psfs is None else {}
    burst = burst.with_each("psf", blur.gaussians(relative, 0.0))
    # A Gaussian only resembles shake; the softer frames' misfit is then their fault, and no noise of the reference's.
    own_noise = picture_noise(sample_spectra(burst.reference, area))[0] if blur.mostly_softer(burst, relative) else None
    for _ in range(_MOST_TRIALS[told.effort]):
        trial = Trial(burst, area)
        if told.noise is None:
            burst = replace(burst, noise=trial.noise(own_noise))
            if even := evened(burst, told.area):
                burst = even
                trial = Trial(burst, area)
                burst = replace(burst, noise=trial.noise(None))
        if not refine:
            break
        motions, moved = trial.motions(whole=area == told.area)
        burst = burst.with_each("motion", motions)
        if moved < _SETTLED:
            break
    shared = math.hypot(0.4 * burst.noise.model_error, 0.1 * burst.contrast if relative else 0)
    if relative:
        left = burst.noise.deviation / math.sqrt(len(burst.frames))
        burst = burst.with_each("psf", blur.gaussians(relative, lens_variance(trial.picture.mean(axis=0), left, scale)))
    return burst.with_noise(shared_error=shared)
