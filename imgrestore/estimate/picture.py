"""The noise and blur of a picture that has no other frames to be compared with, as the solver needs them."""

from dataclasses import replace

import numpy as np

from ..core.area import Area
from ..core.findings import Finding
from ..core.statistics import ramp, root_mean_square, thinned
from ..model.burst import EVERYWHERE, Burst, Frame
from ..model.camera import Camera
from ..model.frames import require_data
from ..model.noise import Noise
from ..model.psf import Psf
from ..solve.options import Options
from .blur.imprint import unexplained
from .blur.picture import Blur, picture_blur
from .imaging import Imaging, with_told_noise
from .noise.statistics import first_noise
from .noise.summary import noise_summary
from .survey import Survey, survey_of
from .texture import contrast

_FAINT_GRAIN = 0.4
"""As a share of the mean gradient."""
_MEASURED_ERROR, _ESTIMATED_ERROR = 0.3, 0.4
"""What an inexact kernel leaves unexplained, as a share of the root mean square gradient."""
_EXACT_KERNEL = 1.0, 1.25
"""A told kernel is taken as exact, or as inexact, if what it cannot explain is these multiples of the noise."""
_AGREEMENT = 0.7, 1.1
"""White noise's statistics are believed between these shares of what the gauge reads."""
_WHITE_SHARE = 0.75
"""Of the noise's visible strength, the least that a pixel of white noise has."""
_LEFT_OF_COMPRESSION = 1.6
"""The error that a JPEG keeps, over what cleaning has changed."""
_NEGLIGIBLE = 0.5
"""Compression that errs by less than this share of the noise and the kernel's error is left to the solver."""
_UNALIASED = 0.55
"""A lone frame's aliased detail passes for noise, and smoothing all of it would lose more than enlarging gains."""


def psf_error(blur: Psf, grey: np.ndarray, noise: float, *, estimated: bool) -> float:
    """A measured or estimated PSF is never exact, and its errors ring unless they are counted as noise."""
    if blur.is_sharp:
        return 0.0
    if estimated or blur.grid:
        return _ESTIMATED_ERROR * contrast(grey, power=2)
    doubt = ramp(unexplained(grey, blur) / max(noise, 1e-9), _EXACT_KERNEL)
    return _MEASURED_ERROR * contrast(grey, power=2) * float(doubt)


def lone_burst(frame: Frame, camera: Camera, area: Area) -> Burst:
    """One frame, with the noise that its statistics show."""
    require_data(frame)
    return Burst((frame,), camera, first_noise(frame, area))


def _noise(burst: Burst, survey: Survey | None, options: Options) -> Noise:
    if survey is None or options.noise == 0 or burst.noise.quantum:
        return burst.noise
    read = replace(noise_summary(survey, white=bool(burst.reference.pattern)), trusts=burst.noise.trusts)
    # Where the noise is white and even, its statistics are more exact than the network, and agree with it.
    is_white = (
        read.is_even and min(read.shares) > _WHITE_SHARE and burst.noise.deviation > _AGREEMENT[0] * read.deviation
    )
    if options.noise is None:
        return (
            replace(burst.noise, deviation=min(burst.noise.deviation, _AGREEMENT[1] * read.deviation))
            if is_white
            else read
        )
    return read if read.deviation else burst.noise


def with_planes(frame: Frame, planes: np.ndarray, extent: Area) -> Frame:
    """With other working values over `extent`. Clipped values stay clipped."""
    levels, wide = frame.levels, np.float64 if frame.pixels.itemsize > 2 else np.float32
    pixels = frame.layer.undone(frame.pixels, EVERYWHERE).astype(wide)
    for index, plane in enumerate(planes):
        values = np.minimum(plane.astype(wide) * levels.unit + levels.black, np.nextafter(wide(levels.white), 0))
        is_clipped = levels.is_white(frame.pixels[*extent, index])
        pixels[*extent, index] = np.where(is_clipped, frame.pixels[*extent, index], values)
    return replace(frame, pixels=pixels, layer=replace(frame.layer, dark=None, gain=None))


def _with_white_noise_only(burst: Burst, white: Noise, survey: Survey) -> tuple[Burst, list[Finding]]:
    """Compression and correlated noise look like blurred detail, and deblurring would raise them; so they go first.

    What is left of them lies where deblurring gains most, and counts for as much as before.
    """
    noise, planes = burst.noise, survey.planes
    # Blurred texture looks like faint grain, and removing that first would take what deblurring needs.
    if noise.deviation < _FAINT_GRAIN * burst.contrast and not burst.reference.psf.is_sharp:
        noise = replace(white, model_error=noise.model_error)
    if noise.spectrum is None:
        survey = survey.without_noise()
    if noise.spectrum is not None or (
        survey.compression and survey.compression.typical_error > _NEGLIGIBLE * noise.scatter
    ):
        planes = survey.cleaned()
        left = root_mean_square(thinned(planes) - thinned(survey.planes))
        left *= _LEFT_OF_COMPRESSION if noise.spectrum is None else 1
        noise = replace(noise, deviation=max(noise.deviation, left), spectrum=None, growth=None)
    elif any(survey.bands):
        survey = survey._replace(compression=None)
    else:
        return replace(burst, noise=noise), []
    frame = with_planes(burst.reference, planes, survey.extent)
    return replace(burst, frames=(frame,), noise=noise), list(survey.findings(burst.levels))


def imaging_of(burst: Burst, survey: Survey | None, blur: Psf, options: Options) -> Imaging:
    """`burst` has the noise that its statistics show. Without a `survey`, as for the classical methods, that stays."""
    area = options.area_in(burst.reference)
    grey = burst.reference.grey(area)
    burst = with_told_noise(replace(burst, contrast=contrast(grey), psf_is_estimated=options.estimates_psf), options)
    if options.estimates_psf:
        burst = burst.with_each("psf", {frame.index: blur for frame in burst.frames})
    white, burst = burst.noise, replace(burst, noise=_noise(burst, survey, options))
    stated, alone = Imaging.of(burst).noise, len(burst.frames) == 1
    if options.scale == 1 and (options.estimates_psf or options.noise is None):
        burst = burst.with_noise(model_error=psf_error(blur, grey, white.deviation, estimated=options.estimates_psf))
    elif options.noise is None and alone and not survey:
        burst = burst.with_noise(deviation=_UNALIASED * burst.noise.deviation)
    removed: list[Finding] = []
    if survey and alone and not burst.reference.pattern and (options.scale > 1 or not blur.is_sharp):
        burst, removed = _with_white_noise_only(burst, white, survey)
    imaging = Imaging(burst, stated, removed)
    deblurs = survey is not None and not blur.is_sharp and burst.noise.spectrum is None
    return imaging.stabilised(area) if deblurs else imaging


def survey_and_blur(burst: Burst, options: Options) -> tuple[Survey | None, Blur]:
    """Of the reference. Only the methods that model the whole camera can use a survey."""
    frame, area = burst.reference, options.area_in(burst.reference)
    survey = survey_of(frame, area, burst.noise, options.noise) if options.method.whole_camera else None
    if not options.estimates_psf:
        return survey, Blur(frame.psf)
    return survey, picture_blur(frame, area, survey, burst.noise.deviation, options)


def estimate_picture(burst: Burst, options: Options) -> Imaging:
    """From the reference alone, for a burst whose frames cannot be matched."""
    survey, blur = survey_and_blur(burst, options)
    return imaging_of(burst, survey, blur.psf, options)
