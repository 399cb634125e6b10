"""`restore`: one picture in, the same picture without its compression, noise and blur out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.area import area_from
from ..core.findings import Banding, BlurKept, Compressed, Finding, LeftAlone, NoiseByColour, Prior
from ..core.parallel import Progress, no_progress
from ..core.pixels import luma
from ..estimate.blur.check import belief_by_region, faded
from ..estimate.blur.picture import Blur
from ..estimate.compression import quality_of
from ..estimate.imaging import Imaging
from ..estimate.picture import imaging_of, lone_burst, survey_and_blur
from ..estimate.sensor.impulses import without_impulses
from ..estimate.sky.detection import shows_a_sky
from ..estimate.sky.photometry import with_light_of
from ..estimate.survey import Survey
from ..model import psf
from ..model.burst import Burst
from ..model.noise import Noise
from ..solve.options import Options
from ..solve.refocusing import refocused
from ..solve.tiling import window_over
from .output import unstabilised
from .recording import Recording, frames_as_told
from .result import Inspect, Restored, as_restored, inspection
from .solving import ESTIMATING, Solution, method_for, solve

_UNLIKE = 1.5
"""Colours whose noise differs by this factor are listed one by one."""
_NEARLY_SURE = 0.75
"""If every region is believed so far, a plain result to fade to is not worth its time."""
_WORTH_SAYING, _WORTH_A_WARNING = 0.02, 0.25
"""Shares of the picture in which blur was left."""


def _cleans_directly(burst: Burst, options: Options) -> bool:
    """A mosaic needs the solver for its missing colours."""
    return options.method.name == "auto" and options.effort == "full" and not burst.reference.pattern


def _plain(burst: Burst, survey: Survey | None, options: Options, progress: Progress) -> tuple[Imaging, Solution]:
    """With no blur undone."""
    area = options.area_in(burst.reference)
    if survey is None or not _cleans_directly(burst, options):
        imaging = imaging_of(burst, survey, psf.NONE, options)
        return imaging, solve(imaging.burst, area, method_for(options), progress)
    scene = survey.cleaned(lambda done: progress("cleaning", ESTIMATING + (1 - ESTIMATING) * done))
    imaging = Imaging.of(replace(burst, noise=Noise(survey.deviation)))
    if burst.sky:
        scene = with_light_of(survey.planes, scene, imaging.burst.noise.deviation)
    return imaging, Solution(scene[:, *area_from(area, survey.extent)], window_over(burst, area), [Prior("learned")])


def _removed(survey: Survey, burst: Burst) -> Iterator[Finding]:
    unit, deviations = burst.levels.unit, survey.deviations
    if (compression := survey.compression) is not None:
        yield Compressed(quality_of(compression), compression.stated)
    if any(survey.bands):
        yield Banding(*(unit * each for each in survey.bands))
    if deviations.max() > _UNLIKE * deviations.min() and deviations.max() * unit > burst.levels.step:
        yield NoiseByColour(tuple((unit * deviations).tolist()))


def _checked(
    burst: Burst, survey: Survey, blur: Blur, imaging: Imaging, solution: Solution, options: Options
) -> tuple[Imaging, Solution, float]:
    """Faded to the plain result where the kernel is not believed; also returns the share of the picture that is not."""
    frame, scene = imaging.burst.reference, unstabilised(imaging.burst, solution.scene)
    given = frame.grey(area := options.area_in(frame))
    belief = belief_by_region(given, luma(np.moveaxis(scene, 0, 2)), blur.psf, burst.noise.deviation, blur.sharp, area)
    if belief.regions.min() < _NEARLY_SURE:
        plain_imaging, plain = _plain(burst, survey, options, no_progress)
        if not belief.regions.any():
            return plain_imaging, plain, 1.0
        scene = faded(scene, plain.scene, belief)
    burst = imaging.burst.with_each("levels", {frame.index: burst.levels})
    return imaging._replace(burst=burst), solution._replace(scene=scene), belief.doubted


def restore_picture(recording: Recording, options: Options, progress: Progress, inspect: Inspect) -> Restored:
    frames, told = frames_as_told(recording, options)
    (frame,), impulses = without_impulses(frames, options)
    area = options.area_in(frame)

    # Estimate compression, bands, noise and blur, each by place.
    progress("measuring noise and blur", 0)
    burst = replace(lone_burst(frame, options.camera, area), sky=shows_a_sky(frame, options))
    survey, blur = survey_and_blur(burst, options)

    # Solve.
    is_refocused = options.local_psf and blur.psf.grid and _cleans_directly(burst, options)
    if blur.psf.is_sharp or is_refocused:
        imaging, solution = _plain(burst, survey, options, progress)
        if blur.psf.grid:
            imaging = imaging._replace(burst=imaging.burst.with_each("psf", {frame.index: blur.psf}))
            solution = solution._replace(scene=refocused(solution.scene, blur.psf.grid, area))
    else:
        imaging = imaging_of(burst, survey, blur.psf, options)
        solution = solve(imaging.burst, area, method_for(options), progress)
    if inspect:
        inspect(inspection([frame], area, imaging.burst, solution))

    # Check a kernel that was not told, region by region.
    left_alone, is_unwanted = blur.kept, blur.is_shaken
    if survey and options.estimates_psf and not (blur.psf.is_sharp or burst.sky or is_refocused):
        progress("checking", 1)
        imaging, solution, doubted = _checked(burst, survey, blur, imaging, solution, options)
        left_alone, is_unwanted = max(doubted, blur.kept), blur.is_shaken or options.local_psf

    findings = [*told, *impulses]
    if survey and (_cleans_directly(burst, options) or not (blur.psf.is_sharp or frame.pattern)):
        findings += _removed(survey, burst)
    if survey and left_alone >= _WORTH_SAYING:
        findings += [BlurKept(left_alone, options.local_psf)] * (is_unwanted and left_alone > _WORTH_A_WARNING)
        findings += [LeftAlone(left_alone, is_meant=not is_unwanted)]
    return as_restored(recording, options, imaging, solution, findings)
