"""The pipeline for `restore`, which removes one picture's compression artefacts, noise and blur, and can enlarge it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..core.findings import BlurKept, Finding, LeftAlone, Prior, SharpenedGently
from ..core.parallel import Progress, no_progress
from ..core.pixels import luma
from ..core.statistics import ramp
from ..estimate.blur.check import confidence_by_region, faded
from ..estimate.blur.picture import Blur
from ..estimate.history import may_have_a_history
from ..estimate.imaging import Imaging
from ..estimate.picture import imaging_of, lone_burst, survey_and_blur
from ..estimate.resolution import lacks_finest_octave
from ..estimate.sensor.impulses import without_impulses
from ..estimate.sky.detection import shows_a_sky
from ..estimate.sky.photometry import with_flux_of
from ..estimate.survey import Survey
from ..learned.networks import BYTE_STEP
from ..learned.restorer import scale_for
from ..model.burst import Burst
from ..model.camera import Camera
from ..model.noise import Noise
from ..model.psf import NONE, Psf
from ..resample.filters import local_extreme
from ..resample.resize import resize_planes
from ..solve.cleaning import Degradations, clean_at_half_size, cleaned
from ..solve.options import Options
from ..solve.priors.denoiser import preserve_local_mean
from ..solve.refocusing import refocused
from ..solve.tiling import window_over
from .output import undo_stabilisation
from .recording import Recording, prepare_frames
from .result import Inspect, Restored, as_restored, inspection
from .solving import ESTIMATION_SHARE, Solution, method_for, solve

Candidate = tuple[Imaging, Solution]
"""A restored scene, with the noise and blur that were assumed for it."""

_NOISELESS = 0.4, 0.8
"""Standard deviations in 8-bit levels. A picture is noise-free below the first, and noisy above the second."""
_SENSOR_NOISE = 1.0
"""A picture whose white noise exceeds this standard deviation, in 8-bit levels, is taken to come straight from a
sensor."""
_HIGH_CONFIDENCE = 0.75
"""If every region has at least this confidence, the fallback without deblurring is not worth computing."""
_NOTE_SHARE, _WARNING_SHARE = 0.02, 0.25
"""The shares of the picture from which remaining blur earns a note, and a warning."""


def _network_suffices(burst: Burst, options: Options) -> bool:
    """Whether the network can run without the solver. A mosaic needs the solver for its missing colours."""
    return options.uses_learned_prior and not burst.reference.pattern


def _noise_in_levels(burst: Burst, survey: Survey) -> tuple[float, float]:
    """Return the statistical and the network's estimate of the noise, sorted, as deviations in 8-bit levels."""
    level = max(burst.levels.step / burst.levels.unit, BYTE_STEP)
    lesser, greater = sorted([burst.noise.deviation / level, survey.deviation / level])
    return lesser, greater


def _is_blind(burst: Burst, survey: Survey, options: Options) -> bool:
    """Whether to restore blindly: the network then also removes degradations that were not estimated or given.

    If the user gives a noise level, it is taken to be the only such degradation.
    """
    if options.noise is not None or burst.sky or burst.noise.quantum:
        return False
    # White noise does not survive compression, so a picture that still has it was not compressed before.
    is_from_sensor = not (survey.compression or survey.lossy) and _noise_in_levels(burst, survey)[0] > _SENSOR_NOISE
    return not is_from_sensor and may_have_a_history(burst.reference)


def _denoised(burst: Burst, survey: Survey | None, options: Options, progress: Progress, scale: int = 1) -> Candidate:
    """Remove noise and compression artefacts, but no blur.

    The network also enlarges by `scale` in the same pass, unless a later step has to correct the result's flux.
    """
    if survey is None or not _network_suffices(burst, options):
        return _deconvolved(burst, survey, NONE, options, progress)
    area, scale = options.area_in(burst.reference), 1 if burst.sky or burst.noise.quantum else scale
    blind = _is_blind(burst, survey, options)
    scene = survey.cleaned(
        lambda done: progress("cleaning", ESTIMATION_SHARE + (1 - ESTIMATION_SHARE) * done), scale=scale, blind=blind
    )
    if blind and scale == 1 and (share := lacks_finest_octave(survey.planes)):
        clean_at_half_size(scene, share)
    imaging = Imaging.of(replace(burst, camera=Camera(scale), noise=Noise(survey.deviation)))._replace(
        findings=[*survey.findings(burst.levels)]
    )
    # The local mean is put back for photon counts and for channels other than RGB. In a colour camera's picture, the
    # tone curve and clipping bias the noise's mean, so the network is right to change it.
    if burst.noise.quantum or (len(scene) != 3 and scale == 1 and not survey.compression):
        scene = preserve_local_mean(survey.planes, scene)
    if burst.sky:
        scene = with_flux_of(survey.planes, scene, imaging.burst.noise.deviation)
    window, whole = (window_over(imaging.burst, each) for each in (area, survey.extent))
    return imaging, Solution(scene[:, *window.within(whole)], window, [Prior("learned")])


def _refocused(denoised: Candidate, blur: Psf, options: Options) -> Candidate:
    """Deblur a denoised result with the network that takes each region's PSF as conditioning."""
    assert blur.grid
    imaging, solution = denoised
    frame = imaging.burst.reference
    scene = refocused(solution.scene, blur.grid, options.area_in(frame))
    return imaging._replace(burst=imaging.burst.with_each("psf", {frame.index: blur})), solution._replace(scene=scene)


def _deconvolved(burst: Burst, survey: Survey | None, blur: Psf, options: Options, progress: Progress) -> Candidate:
    """Run the chosen method on the one frame, with `blur` as its PSF."""
    imaging = imaging_of(burst, survey, blur, options)
    return imaging, solve(imaging.burst, options.area_in(burst.reference), method_for(options), progress)


def _processed_confidence(burst: Burst, survey: Survey, options: Options) -> float:
    """Return the confidence, from 0 to 1, that software has enlarged or smoothed the picture.

    Such a picture has no noise, whereas one from a camera has some.
    """
    return (1 - ramp(_noise_in_levels(burst, survey)[1], _NOISELESS)) * _is_blind(burst, survey, options)


def _weaken_deblurring(scene: np.ndarray, observed: np.ndarray, denoised: np.ndarray, weight: float) -> None:
    """Weaken the deblurring of `scene` in place.

        b = clip(d + x - y, min d, max d)
        x = (1 - weight) x + weight (b + d) / 2

    `x` is the deblurred scene, `y` the input, and `d` the denoised input, whose extremes are taken over 3x3 pixels. So
    at a weight of 1 the deblurring is halved and cannot overshoot. Software that enlarges a picture often sharpens it
    too, and deblurring it again in full would cause halos.
    """
    for sharp, original, clean in zip(scene, observed, denoised, strict=True):
        bounded = (sharp - original + clean).clip(local_extreme(clean, np.minimum), local_extreme(clean, np.maximum))
        sharp += np.float32(weight) * ((bounded + clean) / 2 - sharp)


def _check_deblurring(
    burst: Burst, blur: Blur, candidate: Candidate, denoise: Callable[[], Candidate], processed: float, options: Options
) -> tuple[Imaging, Solution, float]:
    """Blend the deblurred result with the merely denoised one, in regions where confidence in the PSF is low.

    `denoise` computes the latter on demand, and `processed` comes from `_processed_confidence`. The last value returned
    is the share of the picture's detail whose deblurring was rejected.
    """
    imaging, solution = candidate
    frame, scene = imaging.burst.reference, undo_stabilisation(imaging.burst, solution.scene)
    observed = frame.grey(area := options.area_in(frame))
    confidence = confidence_by_region(
        observed, luma(np.moveaxis(scene, 0, 2)), blur.psf, burst.noise.deviation, blur.sharp, area
    )
    if not confidence.regions.any():
        return *denoise(), 1.0
    if processed:
        _weaken_deblurring(scene, frame.planes(area), denoise()[1].scene, processed)
    if confidence.regions.min() < _HIGH_CONFIDENCE:
        scene = faded(scene, denoise()[1].scene, confidence)
    burst = imaging.burst.with_each("levels", {frame.index: burst.levels})
    return imaging._replace(burst=burst), solution._replace(scene=scene), confidence.doubted


def _enlarged(candidate: Candidate, options: Options, progress: Progress) -> Candidate:
    """Enlarge a result to `options.scale`.

    The network enlarges by 2 or 4, unless it did so while denoising. Lanczos interpolation makes up the difference.
    """
    imaging, solution = candidate
    burst, scene = replace(imaging.burst, camera=options.camera), solution.scene
    if imaging.burst.camera.scale == 1 and options.uses_learned_prior:
        scene = cleaned(scene, Degradations(), scale_for(options.scale), partial(progress, "enlarging"))
    window = window_over(burst, options.area_in(burst.reference))
    if scene.shape[1:] != window.shape:
        scene = resize_planes(scene, window.shape)
    return imaging._replace(burst=burst), solution._replace(scene=scene, window=window)


def _remaining_blur_findings(share: float, blur: Blur, options: Options) -> Iterator[Finding]:
    """Yield the findings about blur that remains in this `share` of the picture.

    A soft background is usually intended, so only camera shake, or blur that the user asked to remove, earns a warning.
    """
    is_unwanted = blur.is_shaken or options.local_psf
    if is_unwanted and share > _WARNING_SHARE:
        yield BlurKept(share, options.local_psf)
    if share >= _NOTE_SHARE:
        yield LeftAlone(share, is_meant=not is_unwanted)


def restore_picture(recording: Recording, requested: Options, progress: Progress, inspect: Inspect) -> Restored:
    """Estimate one picture's degradations, remove them, check the deblurring, and enlarge the result if asked."""
    # Blur is estimated and removed at the input's resolution.
    options = replace(requested, scale=1)
    frames, findings = prepare_frames(recording, options)
    (frame,), impulses = without_impulses(frames, options)
    area = options.area_in(frame)

    # Estimate compression, banding, and maps of the noise and blur.
    progress("measuring noise and blur", 0)
    burst = replace(lone_burst(frame, options.camera, area), sky=shows_a_sky(frame, options))
    survey, blur = survey_and_blur(burst, options)

    # Solve.
    skips_deconvolution = blur.psf.is_sharp or (options.local_psf and _network_suffices(burst, options))
    denoise = cache(partial(_denoised, burst, survey, options, progress if skips_deconvolution else no_progress))
    if blur.psf.is_sharp:
        imaging, solution = denoise(scale_for(requested.scale) if requested.scale > 1 else 1)
    elif skips_deconvolution:
        imaging, solution = _refocused(denoise(), blur.psf, options)
    else:
        imaging, solution = _deconvolved(burst, survey, blur.psf, options, progress)
    if inspect:
        inspect(inspection([frame], area, imaging.burst, solution))

    # Check an estimated PSF, region by region. One that the user gave is trusted.
    rejected_share = 0.0
    if survey and options.estimates_psf and not blur.psf.is_sharp and not burst.sky:
        progress("checking", 1)
        is_gaussian = blur.psf.is_gaussian and not frame.pattern
        processed = _processed_confidence(burst, survey, options) if is_gaussian else 0.0
        imaging, solution, rejected_share = _check_deblurring(
            burst, blur, (imaging, solution), denoise, processed, options
        )
        findings = [*findings, *[SharpenedGently()] * (processed > 0.5 and rejected_share < 1)]

    if requested.scale > 1:
        imaging, solution = _enlarged((imaging, solution), requested, progress)
    remaining_blur = _remaining_blur_findings(max(rejected_share, blur.kept), blur, options) if survey else ()
    return as_restored(recording, options, imaging, solution, [*findings, *impulses, *remaining_blur])
