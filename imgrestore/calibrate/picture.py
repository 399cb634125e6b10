"""The noise and blur of a picture that has no other frames to be compared with."""

from dataclasses import replace

import numpy as np

from ..estimate.blur import picture_blur
from ..estimate.grain import read_noise
from ..estimate.imprint import unexplained
from ..estimate.statistics import Area, contrast
from ..model import psf
from ..model.burst import Burst, Frame
from ..model.noise import Noise
from ..model.psf import Psf
from ..resample.filters import fill_gaps, widened
from .told import Told

_FAINT_GRAIN = 0.4
"""As a share of the mean gradient."""
_MOST_LAMPS = 0.05
"""A greater share of clipped pixels is paper or sky, whose edges are the scene's."""


def psf_error(blur: Psf, grey: np.ndarray, noise: float, *, estimated: bool) -> float:
    """A measured or estimated PSF is never exact, and its errors ring unless they are counted as noise."""
    if blur.is_sharp:
        return 0.0
    doubt = 1.0 if estimated else np.interp(unexplained(grey, blur) / max(noise, 1e-9), [1.0, 1.25], [0, 1])
    return 0.3 * contrast(grey, power=2) * float(doubt)


def _noise(burst: Burst, told: Told) -> Noise:
    if not told.whole_camera or told.noise == 0 or burst.noise.quantum:
        return burst.noise
    read = replace(read_noise(burst.reference, told.area), trusts=burst.noise.trusts)
    if told.noise is None:
        # Where the noise is white and even, its statistics are more exact than the network, and agree with it.
        is_white = read.is_even and min(read.shares) > 0.75 and burst.noise.deviation > 0.7 * read.deviation
        return replace(burst.noise, deviation=min(burst.noise.deviation, 1.1 * read.deviation)) if is_white else read
    # A told deviation says nothing of the noise's colour and growth; those of the picture's own noise serve.
    ratio = burst.noise.deviation / max(read.per_pixel, 1e-12)
    return replace(read, deviation=read.deviation * ratio) if 0.4 < ratio < 2.5 else burst.noise


def _without_lamps(frame: Frame, grey: np.ndarray, area: Area) -> np.ndarray:
    """Clipping gives a lamp's streak sharp edges, which would hide the blur."""
    clipped = frame.pixels[area].max(axis=2) >= frame.levels.white
    if not 0 < clipped.mean() < _MOST_LAMPS:
        return grey
    return fill_gaps(grey, ~widened(clipped, 2))


def calibrate_picture(burst: Burst, grey: np.ndarray, told: Told) -> Burst:
    if told.keep_grain:
        # Only the doubt about how the picture was reduced counts as noise.
        return burst.with_noise(deviation=0.1 * burst.contrast)
    white, burst = burst.noise, replace(burst, noise=_noise(burst, told))
    scale, deviation = told.camera.scale, burst.noise.deviation
    if told.psfs is None:
        found = picture_blur(_without_lamps(burst.reference, grey, told.area), deviation)
        if scale > 1 or burst.reference.pattern:
            # A mosaic's grey has been smoothed, by a variance of one half.
            variance = max(found.width**2 - 0.5 * bool(burst.reference.pattern), 0)
            found = psf.gaussian_of_width(variance**0.5 * scale) if found.is_gaussian else psf.NONE
        burst = burst.with_each("psf", {frame.index: found for frame in burst.frames})
    if scale == 1 and (told.psfs is None or told.noise is None):
        error = psf_error(burst.reference.psf, grey, white.deviation, estimated=told.psfs is None)
        # Blurred texture looks like faint grain, and removing that first would take what deblurring needs.
        is_texture = not burst.reference.psf.is_sharp and deviation < _FAINT_GRAIN * burst.contrast
        return replace(burst, noise=replace(white if is_texture else burst.noise, model_error=error))
    if told.noise is None and len(burst.frames) == 1 and not told.whole_camera:
        # A lone frame's aliased detail passes for noise, and smoothing it would lose more than enlarging gains.
        return burst.with_noise(deviation=0.55 * deviation)
    return burst
