"""Settle the noise, each frame's PSF and the last fraction of its motion, before the method runs."""

import itertools
import math

import numpy as np

from ..estimate.blur import lens_variance, picture_blur
from ..estimate.noise import picture_noise, sample_spectra
from ..estimate.registration import Match
from ..estimate.statistics import Area, area_within, busiest_area, contrast
from ..model import psf
from ..model.burst import Burst, Frame
from . import blind
from .registry import IGNORES_PSF
from .settings import Settings
from .trial import Trial

_TRIAL_SAMPLES = 1.5e6
_MOST_TRIALS = {"fast": 1, "full": 3}
_SETTLED = 0.005
"""Trials end once the typical frame moves by less than this many pixels."""
_TRIAL_SIDES = {"fast": 256, "full": 400}


def calibrate(burst: Burst, area: Area, settings: Settings, matches: dict[Frame, Match], *, refine: bool) -> None:
    """`matches` is empty for a single frame. Only with `refine` may the motion change."""
    grey = burst.reference.grey(area)
    burst.contrast = contrast(grey)
    if settings.noise is not None:
        burst.noise, burst.noise_colour = min(settings.noise / burst.levels.unit, 1e3), None
    elif matches:
        burst.noise = float(np.median([match.noise for match in matches.values()])) or burst.noise
    for frame, given in zip(burst.frames, itertools.cycle(settings.psfs or ()), strict=False):
        frame.psf = given
    find_blur = settings.psfs is None and IGNORES_PSF not in settings.chosen.traits
    if not matches:
        _calibrate_picture(burst, grey, settings, find_blur)
    elif find_blur or refine or settings.noise is None:
        side = min(math.sqrt(_TRIAL_SAMPLES / len(burst.used)), _TRIAL_SIDES[settings.effort] / settings.scale)
        telling = area_within(busiest_area(grey, max(int(side), 64)), area)
        relative = blind.relative_blurs(burst, matches) if find_blur else {}
        _calibrate_burst(burst, telling, settings, relative, refine=refine, whole=telling == area)


def _calibrate_picture(burst: Burst, grey: np.ndarray, settings: Settings, find_blur: bool) -> None:
    if settings.task == "zoom":
        # Zooming must keep the picture, grain and all: only the doubt about how it was reduced counts as noise.
        burst.noise, burst.noise_colour = 0.1 * burst.contrast, None
        return
    found = picture_blur(grey, burst.noise) if find_blur else None
    if found and settings.scale > 1:
        found = psf.gaussian_of_width(found.width * settings.scale) if found.is_gaussian else psf.NONE
    for frame in burst.used:
        frame.psf = found or frame.psf
    if settings.scale == 1 and (find_blur or settings.noise is None):
        blind.allow_for_psf_error(burst, grey, estimated=find_blur)
    elif settings.noise is None and len(burst.used) == 1:
        # A lone frame's aliased detail passes for noise, and smoothing it would lose more than enlarging gains.
        burst.noise *= 0.55


def _calibrate_burst(
    burst: Burst, area: Area, settings: Settings, relative: dict[Frame, float], *, refine: bool, whole: bool
) -> None:
    blind.set_gaussians(relative, 0.0)
    # A Gaussian only resembles shake; the softer frames' misfit is then their fault, and no noise of the reference's.
    own_noise = (
        picture_noise(sample_spectra(burst.reference, area))[0] if blind.mostly_softer(burst, relative) else None
    )
    for _ in range(_MOST_TRIALS[settings.effort]):
        trial = Trial(burst, area)
        if settings.noise is None:
            trial.measure_noise(own_noise)
        if not refine or trial.refine_motion(whole=whole) < _SETTLED:
            break
    burst.shared_error = math.hypot(0.4 * burst.model_error, 0.1 * burst.contrast if relative else 0)
    if relative:
        noise = burst.noise / math.sqrt(len(burst.used))
        blind.set_gaussians(relative, lens_variance(trial.picture.mean(axis=0), noise, settings.scale))
