"""The noise and blur of a single picture, in the form that the solver needs."""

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
from .imaging import Imaging, with_given_noise
from .noise.statistics import first_noise
from .noise.summary import noise_summary
from .survey import Survey, survey_of
from .texture import contrast

_FAINT_GRAIN = 0.4
"""Noise whose deviation is below this share of the mean gradient may be blurred texture."""
_MEASURED_ERROR, _ESTIMATED_ERROR = 0.3, 0.4
"""The deviation of what a measured or an estimated PSF leaves unexplained, over the root mean square gradient."""
_EXACT_KERNEL = 1.0, 1.25
"""A given PSF turns from exact to inexact between these ratios of what it cannot explain to the noise."""
_NEGLIGIBLE = 0.5
"""Compression whose error is below this share of the noise and the PSF's error is left to the solver."""
_UNALIASED = 0.55
"""The share of a single frame's estimated deviation that the classical methods smooth; the rest is aliased detail."""


def psf_error(blur: Psf, grey: np.ndarray, noise: float, *, estimated: bool) -> float:
    """The deviation of the model error that an inexact PSF causes. Unless it is counted as noise, the result rings."""
    if blur.is_sharp:
        return 0.0
    if estimated or blur.grid:
        return _ESTIMATED_ERROR * contrast(grey, power=2)
    inexact = ramp(unexplained(grey, blur) / max(noise, 1e-9), _EXACT_KERNEL)
    return _MEASURED_ERROR * contrast(grey, power=2) * float(inexact)


def lone_burst(frame: Frame, camera: Camera, area: Area) -> Burst:
    """One frame, with the noise that its statistics show."""
    require_data(frame)
    return Burst((frame,), camera, first_noise(frame, area))


def _noise(burst: Burst, survey: Survey | None, options: Options) -> Noise:
    """The survey's noise; or the burst's own, if it is Poisson noise, is given as zero, or there is no survey."""
    if survey is None or options.noise == 0 or burst.noise.quantum:
        return burst.noise
    read = replace(noise_summary(survey, white=bool(burst.reference.pattern)), frame_weights=burst.noise.frame_weights)
    return read if read.deviation or options.noise is None else burst.noise


def with_planes(frame: Frame, planes: np.ndarray, extent: Area) -> Frame:
    """The frame with its working values over `extent` replaced by `planes`. Clipped values stay clipped."""
    levels, wide = frame.levels, np.float64 if frame.pixels.itemsize > 2 else np.float32
    pixels = frame.layer.undone(frame.pixels, EVERYWHERE).astype(wide)
    for index, plane in enumerate(planes):
        values = np.minimum(plane.astype(wide) * levels.unit + levels.black, np.nextafter(wide(levels.white), 0))
        is_clipped = levels.is_white(frame.pixels[*extent, index])
        pixels[*extent, index] = np.where(is_clipped, frame.pixels[*extent, index], values)
    return replace(frame, pixels=pixels, layer=replace(frame.layer, dark=None, gain=None))


def _with_white_noise_only(burst: Burst, white: Noise, survey: Survey) -> tuple[Burst, list[Finding]]:
    """Remove compression, bands and correlated noise before deblurring, which would amplify them.

    The deviation stays at least that of what was removed, since the remainder lies where deblurring amplifies most.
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
        noise = replace(noise, deviation=max(noise.deviation, left), spectrum=None, growth=None)
    elif any(survey.bands):
        survey = survey._replace(compression=None)
    else:
        return replace(burst, noise=noise), []
    frame = with_planes(burst.reference, planes, survey.extent)
    return replace(burst, frames=(frame,), noise=noise), list(survey.findings(burst.levels))


def imaging_of(burst: Burst, survey: Survey | None, blur: Psf, options: Options) -> Imaging:
    """The solver's model of one picture, with this blur and the survey's noise.

    Without a `survey`, as for the classical methods, `burst` keeps the noise that its statistics show.
    """
    area = options.area_in(burst.reference)
    grey = burst.reference.grey(area)
    burst = with_given_noise(replace(burst, contrast=contrast(grey), psf_is_estimated=options.estimates_psf), options)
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
    """The reference's survey and blur. Only the methods that model the whole camera get a survey."""
    frame, area = burst.reference, options.area_in(burst.reference)
    survey = survey_of(frame, area, burst.noise, options.noise) if options.method.whole_camera else None
    if not options.estimates_psf:
        return survey, Blur(frame.psf)
    return survey, picture_blur(frame, area, survey, burst.noise.deviation, options)


def estimate_picture(burst: Burst, options: Options) -> Imaging:
    """Estimate the noise and the blur from the reference alone, for a burst whose frames cannot be matched."""
    survey, blur = survey_and_blur(burst, options)
    return imaging_of(burst, survey, blur.psf, options)
