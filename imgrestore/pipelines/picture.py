"""`restore`: one picture in, the same picture without its compression, noise and blur out, at any scale."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..core.findings import BlurKept, Finding, LeftAlone, Prior, SharpenedGently
from ..core.parallel import Progress, no_progress
from ..core.pixels import luma
from ..core.statistics import ramp
from ..estimate.blur.check import belief_by_region, faded
from ..estimate.blur.picture import Blur
from ..estimate.history import may_have_a_history
from ..estimate.imaging import Imaging
from ..estimate.picture import imaging_of, lone_burst, survey_and_blur
from ..estimate.resolution import lacks_finest_octave
from ..estimate.sensor.impulses import without_impulses
from ..estimate.sky.detection import shows_a_sky
from ..estimate.sky.photometry import with_light_of
from ..estimate.survey import Survey
from ..learned.networks import BYTE_STEP
from ..learned.restorer import scale_for
from ..model.burst import Burst
from ..model.camera import Camera
from ..model.noise import Noise
from ..model.psf import NONE, Psf
from ..resample.filters import local_extreme
from ..resample.resize import resize_planes
from ..solve.cleaning import Faults, clean_at_half_size, cleaned
from ..solve.options import Options
from ..solve.priors.denoiser import with_counts_kept
from ..solve.refocusing import refocused
from ..solve.tiling import window_over
from .output import unstabilised
from .recording import Recording, frames_as_told
from .result import Inspect, Restored, as_restored, inspection
from .solving import ESTIMATING, Solution, method_for, solve

Attempt = tuple[Imaging, Solution]

_NOISELESS = 0.4, 0.8
"""In levels of 8 bits: a picture counts as free of noise below the first deviation, and as noisy above the second."""
_FRESH_NOISE = 1.0
"""Likewise: the deviation of white noise from which a picture is taken to come straight from a sensor."""
_NEARLY_SURE = 0.75
"""If every region is believed so far, a plain result to fade to is not worth its time."""
_WORTH_SAYING, _WORTH_A_WARNING = 0.02, 0.25
"""Shares of the picture in which blur was left."""


def _cleans_directly(burst: Burst, options: Options) -> bool:
    """A mosaic needs the solver for its missing colours."""
    return options.uses_learned_prior and not burst.reference.pattern


def _noise_in_levels(burst: Burst, survey: Survey) -> tuple[float, float]:
    """The lesser and the greater of its two estimates, in levels of 8 bits: by statistics, and by the network."""
    level = max(burst.levels.step / burst.levels.unit, BYTE_STEP)
    lesser, greater = sorted([burst.noise.deviation / level, survey.deviation / level])
    return lesser, greater


def _is_blind(burst: Burst, survey: Survey, options: Options) -> bool:
    """Whether the network may remove faults that only it sees. A given noise is taken as all that there is."""
    if options.noise is not None or burst.sky or burst.noise.quantum:
        return False
    # White noise does not survive compression, so a picture that still has it was not compressed before.
    is_fresh = not (survey.compression or survey.lossy) and _noise_in_levels(burst, survey)[0] > _FRESH_NOISE
    return not is_fresh and may_have_a_history(burst.reference)


def _plain(burst: Burst, survey: Survey | None, options: Options, progress: Progress, scale: int = 1) -> Attempt:
    """With no blur undone. It is enlarged in the same pass by `scale`, where nothing has to follow the network."""
    if survey is None or not _cleans_directly(burst, options):
        return _deconvolved(burst, survey, NONE, options, progress)
    area, scale = options.area_in(burst.reference), 1 if burst.sky or burst.noise.quantum else scale
    blind = _is_blind(burst, survey, options)
    scene = survey.cleaned(
        lambda done: progress("cleaning", ESTIMATING + (1 - ESTIMATING) * done), scale=scale, blind=blind
    )
    if blind and scale == 1 and (share := lacks_finest_octave(survey.planes)):
        clean_at_half_size(scene, share)
    imaging = Imaging.of(replace(burst, camera=Camera(scale), noise=Noise(survey.deviation)))._replace(
        findings=[*survey.findings(burst.levels)]
    )
    # A colour camera's curve and clipping bias the mean of its noise, and the network rightly undoes that.
    if burst.noise.quantum or (len(scene) != 3 and scale == 1 and not survey.compression):
        scene = with_counts_kept(survey.planes, scene)
    if burst.sky:
        scene = with_light_of(survey.planes, scene, imaging.burst.noise.deviation)
    window, whole = (window_over(imaging.burst, each) for each in (area, survey.extent))
    return imaging, Solution(scene[:, *window.within(whole)], window, [Prior("learned")])


def _refocused(plain: Attempt, blur: Psf, options: Options) -> Attempt:
    """Sharpened by a network that is told each region's blur."""
    assert blur.grid
    imaging, solution = plain
    frame = imaging.burst.reference
    scene = refocused(solution.scene, blur.grid, options.area_in(frame))
    return imaging._replace(burst=imaging.burst.with_each("psf", {frame.index: blur})), solution._replace(scene=scene)


def _deconvolved(burst: Burst, survey: Survey | None, blur: Psf, options: Options, progress: Progress) -> Attempt:
    imaging = imaging_of(burst, survey, blur, options)
    return imaging, solve(imaging.burst, options.area_in(burst.reference), method_for(options), progress)


def _processed_share(burst: Burst, survey: Survey, options: Options) -> float:
    """From zero to one. A camera's own picture has noise, and one that has been enlarged or smoothed has none."""
    return (1 - ramp(_noise_in_levels(burst, survey)[1], _NOISELESS)) * _is_blind(burst, survey, options)


def _soften(scene: np.ndarray, given: np.ndarray, plain: np.ndarray, share: float) -> None:
    """Software that enlarges a picture often sharpens it too, and deblurring that again draws halos.

    So for this `share` of the scene, the deblurring is halved and stays within the range of each 3x3 pixels.
    """
    for sharp, before, clean in zip(scene, given, plain, strict=True):
        bounded = (sharp - before + clean).clip(local_extreme(clean, np.minimum), local_extreme(clean, np.maximum))
        sharp += np.float32(share) * ((bounded + clean) / 2 - sharp)


def _checked(
    burst: Burst, blur: Blur, attempt: Attempt, make_plain: Callable[[], Attempt], processed: float, options: Options
) -> tuple[Imaging, Solution, float]:
    """Faded to the plain result where the kernel is not believed; also returns the share of the picture that is not."""
    imaging, solution = attempt
    frame, scene = imaging.burst.reference, unstabilised(imaging.burst, solution.scene)
    given = frame.grey(area := options.area_in(frame))
    belief = belief_by_region(given, luma(np.moveaxis(scene, 0, 2)), blur.psf, burst.noise.deviation, blur.sharp, area)
    if not belief.regions.any():
        return *make_plain(), 1.0
    if processed:
        _soften(scene, frame.planes(area), make_plain()[1].scene, processed)
    if belief.regions.min() < _NEARLY_SURE:
        scene = faded(scene, make_plain()[1].scene, belief)
    burst = imaging.burst.with_each("levels", {frame.index: burst.levels})
    return imaging._replace(burst=burst), solution._replace(scene=scene), belief.doubted


def _enlarged(attempt: Attempt, options: Options, progress: Progress) -> Attempt:
    """At the scale of `options`. The network doubles or quadruples, unless it has; Lanczos does what is left."""
    imaging, solution = attempt
    burst, scene = replace(imaging.burst, camera=options.camera), solution.scene
    if imaging.burst.camera.scale == 1 and options.uses_learned_prior:
        scene = cleaned(scene, Faults(), scale_for(options.scale), partial(progress, "enlarging"))
    window = window_over(burst, options.area_in(burst.reference))
    if scene.shape[1:] != window.shape:
        scene = resize_planes(scene, window.shape)
    return imaging._replace(burst=burst), solution._replace(scene=scene, window=window)


def _blur_left(share: float, blur: Blur, options: Options) -> Iterator[Finding]:
    """A soft background is usually meant; shake is not, nor blur whose removal was asked for."""
    is_unwanted = blur.is_shaken or options.local_psf
    if is_unwanted and share > _WORTH_A_WARNING:
        yield BlurKept(share, options.local_psf)
    if share >= _WORTH_SAYING:
        yield LeftAlone(share, is_meant=not is_unwanted)


def restore_picture(recording: Recording, wanted: Options, progress: Progress, inspect: Inspect) -> Restored:
    # Blur is found and undone at the picture's own size.
    options = replace(wanted, scale=1)
    frames, told = frames_as_told(recording, options)
    (frame,), impulses = without_impulses(frames, options)
    area = options.area_in(frame)

    # Estimate compression, bands, noise and blur, each by place.
    progress("measuring noise and blur", 0)
    burst = replace(lone_burst(frame, options.camera, area), sky=shows_a_sky(frame, options))
    survey, blur = survey_and_blur(burst, options)

    # Solve.
    is_direct = blur.psf.is_sharp or (options.local_psf and _cleans_directly(burst, options))
    plain = cache(partial(_plain, burst, survey, options, progress if is_direct else no_progress))
    if blur.psf.is_sharp:
        imaging, solution = plain(scale_for(wanted.scale) if wanted.scale > 1 else 1)
    elif is_direct:
        imaging, solution = _refocused(plain(), blur.psf, options)
    else:
        imaging, solution = _deconvolved(burst, survey, blur.psf, options, progress)
    if inspect:
        inspect(inspection([frame], area, imaging.burst, solution))

    # Check a kernel that was not told, region by region.
    doubted = 0.0
    if survey and options.estimates_psf and not blur.psf.is_sharp and not burst.sky:
        progress("checking", 1)
        is_gaussian = blur.psf.is_gaussian and not frame.pattern
        processed = _processed_share(burst, survey, options) if is_gaussian else 0.0
        imaging, solution, doubted = _checked(burst, blur, (imaging, solution), plain, processed, options)
        told = [*told, *[SharpenedGently()] * (processed > 0.5 and doubted < 1)]

    if wanted.scale > 1:
        imaging, solution = _enlarged((imaging, solution), wanted, progress)
    left = _blur_left(max(doubted, blur.kept), blur, options) if survey else ()
    return as_restored(recording, options, imaging, solution, [*told, *impulses, *left])
