"""The noise and blur of a picture that has no other frames to be compared with."""

from dataclasses import replace

import numpy as np

from ..core.area import Area
from ..model import psf
from ..model.burst import Burst, Frame
from ..model.camera import Camera
from ..model.frames import require_data
from ..model.noise import Noise
from ..model.psf import Psf
from ..resample.filters import fill_gaps, widened
from ..solve.options import Options
from .blur.imprint import unexplained
from .blur.picture import picture_blur
from .imaging import Imaging, with_told_noise
from .noise.grain import read_noise
from .noise.statistics import first_noise
from .texture import contrast

_FAINT_GRAIN = 0.4
"""As a share of the mean gradient."""
_MOST_SATURATED = 0.05
"""A greater share of clipped pixels is paper or sky, whose edges are the scene's."""


def psf_error(blur: Psf, grey: np.ndarray, noise: float, *, estimated: bool) -> float:
    """A measured or estimated PSF is never exact, and its errors ring unless they are counted as noise."""
    if blur.is_sharp:
        return 0.0
    doubt = 1.0 if estimated else np.interp(unexplained(grey, blur) / max(noise, 1e-9), [1.0, 1.25], [0, 1])
    return 0.3 * contrast(grey, power=2) * float(doubt)


def _noise(burst: Burst, options: Options) -> Noise:
    if not options.method.whole_camera or options.noise == 0 or burst.noise.quantum:
        return burst.noise
    read = replace(read_noise(burst.reference, options.area_in(burst.reference)), trusts=burst.noise.trusts)
    if options.noise is None:
        # Where the noise is white and even, its statistics are more exact than the network, and agree with it.
        is_white = read.is_even and min(read.shares) > 0.75 and burst.noise.deviation > 0.7 * read.deviation
        return replace(burst.noise, deviation=min(burst.noise.deviation, 1.1 * read.deviation)) if is_white else read
    # A told deviation says nothing of the noise's colour and growth; those of the picture's own noise serve.
    ratio = burst.noise.deviation / max(read.per_pixel, 1e-12)
    return replace(read, deviation=read.deviation * ratio) if 0.4 < ratio < 2.5 else burst.noise


def _without_saturated(frame: Frame, grey: np.ndarray, area: Area) -> np.ndarray:
    """Clipping gives a point light's streak sharp edges, which would hide the blur."""
    clipped = frame.pixels[area].max(axis=2) >= frame.levels.white
    if not 0 < clipped.mean() < _MOST_SATURATED:
        return grey
    return fill_gaps(grey, ~widened(clipped, 2))


def _noise_and_blur(burst: Burst, grey: np.ndarray, options: Options) -> Burst:
    white, burst = burst.noise, replace(burst, noise=_noise(burst, options))
    scale, deviation = options.scale, burst.noise.deviation
    if options.estimates_psf:
        found = picture_blur(_without_saturated(burst.reference, grey, options.area_in(burst.reference)), deviation)
        if scale > 1 or burst.reference.pattern:
            # A mosaic's grey has been smoothed, by a variance of one half.
            variance = max(found.width**2 - 0.5 * bool(burst.reference.pattern), 0)
            found = psf.gaussian_of_width(variance**0.5 * scale) if found.is_gaussian else psf.NONE
        burst = burst.with_each("psf", {frame.index: found for frame in burst.frames})
    if scale == 1 and (options.estimates_psf or options.noise is None):
        error = psf_error(burst.reference.psf, grey, white.deviation, estimated=options.estimates_psf)
        # Blurred texture looks like faint grain, and removing that first would take what deblurring needs.
        is_texture = not burst.reference.psf.is_sharp and deviation < _FAINT_GRAIN * burst.contrast
        return replace(burst, noise=replace(white if is_texture else burst.noise, model_error=error))
    if options.noise is None and len(burst.frames) == 1 and not options.method.whole_camera:
        # A lone frame's aliased detail passes for noise, and smoothing it would lose more than enlarging gains.
        return burst.with_noise(deviation=0.55 * deviation)
    return burst


def lone_burst(frame: Frame, camera: Camera, area: Area) -> Burst:
    """One frame, with the noise that its statistics show."""
    require_data(frame)
    return Burst((frame,), camera, first_noise(frame, area))


def estimate_picture(burst: Burst, options: Options) -> Imaging:
    """From the reference alone. A burst whose frames cannot be matched is estimated so too."""
    area = options.area_in(burst.reference)
    grey = burst.reference.grey(area)
    burst = _noise_and_blur(with_told_noise(replace(burst, contrast=contrast(grey)), options), grey, options)
    deblurs = options.method.whole_camera and not burst.reference.psf.is_sharp and burst.noise.spectrum is None
    return Imaging.of(burst).stabilised(area) if deblurs else Imaging.of(burst)
