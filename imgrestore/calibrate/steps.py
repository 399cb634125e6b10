"""The order of the estimates. Each step returns a burst that knows more than the one it was given."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core.notes import Note
from ..core.parallel import Progress
from ..estimate.lens import read_lens
from ..estimate.registration import Match
from ..estimate.statistics import Area, area_within, busiest_area, clear_area, contrast
from ..model.burst import Burst, Frame
from ..model.psf import Psf
from ..resample.filters import widened
from . import blur
from .evening import evened
from .picture import calibrate_picture
from .placing import place_frames
from .realignment import realigned
from .told import Calibration, Told
from .trial import Trial

_TRIAL_SAMPLES, _LEAST_SIDE = 1.5e6, 48
_MOST_TRIALS = {"fast": 1, "full": 3}
_MANY = 50
"""No one of so many frames sways the scene, so one trial settles their motions."""
_SETTLED = 0.005
"""Trials end once the typical frame moves by less than this many pixels."""
_TRIAL_SIDES = {"fast": 256, "full": 400}
_MOST_OWN_KERNELS = 16
"""Each costs the solver a pass of its own, so beyond this number softer frames keep their shared Gaussians."""


def calibrate(frames: Sequence[Frame], told: Told, progress: Progress) -> Calibration:
    progress("registering", 0)
    if told.psfs:
        frames = [replace(frame, psf=told.psfs[frame.index % len(told.psfs)]) for frame in frames]
    found, matches = place_frames(frames, told)
    progress("measuring noise and blur", 0.5)
    grey = found.burst.reference.grey(told.area)
    burst = replace(found.burst, contrast=contrast(grey))
    if told.noise is not None:
        burst = burst.with_noise(deviation=min(told.noise / burst.levels.unit, 1e3))
    elif (
        matches
        and not burst.noise.quantum
        and (deviation := float(np.median([match.noise for match in matches.values()])))
    ):
        burst = burst.with_noise(deviation=deviation)
    if not matches:
        burst = calibrate_picture(burst, grey, told)
        found = found._replace(burst=burst, noise=burst.noise.per_pixel * burst.levels.unit)
        deblurs = told.whole_camera and not burst.reference.psf.is_sharp and burst.noise.spectrum is None
        return _with_evening(found, told) if deblurs else found
    return _by_trials(found._replace(burst=burst), _telling_area(burst, grey, told), told, matches)


def _telling_area(burst: Burst, grey: np.ndarray, told: Told) -> Area:
    """The busiest, away from bars and captions: behind those the scene is a guess, and would mislead the estimates."""
    side = min(math.sqrt(_TRIAL_SAMPLES / len(burst.frames)), _TRIAL_SIDES[told.effort] / told.camera.scale)
    area = told.area
    if (overlay := burst.reference.layer.overlay) is not None:
        clear = clear_area(widened(overlay[area], 4), _LEAST_SIDE)
        grey, area = grey[clear], area_within(clear, area)
    return area_within(busiest_area(grey, max(int(side), _LEAST_SIDE)), area)


def _with_evening(found: Calibration, told: Told) -> Calibration:
    even = evened(found.burst, told.area) if told.whole_camera else None
    if even is None:
        return found
    note = Note("the noise grows with the light, and was evened out for solving", photon_noise=True)
    return found._replace(burst=even, notes=[*found.notes, note])


def _with_own_kernels(burst: Burst, area: Area, softer: Mapping[int, Psf]) -> Burst:
    """Measured against a scene in which the softer frames have had next to no say."""
    trusts = dict(burst.noise.trusts) | {index: 0.02 * burst.noise.trust(index) for index in softer}
    return burst.with_each("psf", Trial(burst.with_noise(trusts=trusts), area).own_blurs(softer))


def _by_trials(found: Calibration, area: Area, told: Told, matches: Mapping[int, Match]) -> Calibration:
    burst, refine = found.burst, told.motions is None and told.motion != "none"
    if not (told.psfs is None or refine or told.noise is None):
        return found
    softer = blur.softer_frames(burst, matches) if told.psfs is None else {}
    burst = burst.with_each("psf", softer)
    if len(softer) > _MOST_OWN_KERNELS:
        softer = {}
    if softer:
        burst = _with_own_kernels(burst, area, softer)
    trials = 1 if len(burst.frames) >= _MANY and not softer else _MOST_TRIALS[told.effort]
    for attempt in range(trials):
        trial = Trial(burst, area)
        if told.noise is None:
            burst = replace(burst, noise=trial.noise())
        if told.noise is None and not burst.levels.evened:
            found = found._replace(burst=burst, noise=burst.noise.per_pixel * burst.levels.unit)
            if (found := _with_evening(found, told)).burst is not burst:
                del trial
                trial = Trial(found.burst, area)
                burst = replace(found.burst, noise=trial.noise())
        if softer and attempt < trials - 1:
            burst = burst.with_each("psf", trial.own_blurs(softer))
            continue
        if not refine:
            break
        motions, moved = realigned(trial, whole=area == told.area)
        burst = burst.with_each("motion", motions)
        if moved < _SETTLED:
            break
    warnings = found.warnings
    if told.psfs is None:
        lens = read_lens(trial.evidence())
        burst = blur.with_lens(burst, lens)
        warnings = [*warnings, *blur.softness_warning(lens, told.camera.scale)]
    burst = burst.with_noise(shared_error=trial.shared_error(burst.noise))
    return found._replace(burst=burst, warnings=warnings)
