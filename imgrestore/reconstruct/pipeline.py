"""From frames and settings to a result: estimate what was not told, then run the method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..calibrate.frames import as_frames, require_alike
from ..calibrate.steps import calibrate
from ..calibrate.told import Told
from ..core.errors import InputError, UsageError, counted
from ..core.parallel import Progress, no_progress
from ..estimate.coverage import coverage_warning, subpixel_coverage
from ..estimate.statistics import Area, area_centre
from ..estimate.weights import repaired
from ..model.burst import Frame
from ..model.camera import Camera
from ..model.motion import Motion
from ..solve.tiling import solve_in_tiles, solve_whole, window_over
from .adapting import demosaiced_first, in_linear_light
from .methods.auto import fast
from .output import as_image
from .registry import IGNORES_PSF, SHIFTS_ONLY, UNTILED, WHOLE_CAMERA
from .settings import FrameReport, Restored, Settings

_ESTIMATING = 0.25
"""The share of the progress bar that comes before the method."""


def reconstruct(
    images: Sequence[np.ndarray],
    settings: Settings,
    *,
    names: Sequence[str] | None = None,
    motions: Sequence[Motion] | None = None,
    alpha: bool | None = None,
    dtype: np.dtype | None = None,
    developed: bool = False,
    progress: Progress = no_progress,
) -> Restored:
    """`motions`, if given, are one a frame. The image has the frames' units, and their type unless `dtype` is given.

    `developed` is whether the files say that they have a tone curve.
    """
    names = list(names or (f"frame {index}" for index in range(len(images))))
    require_alike(images, names)
    for what, given, counts in (("PSF", settings.psfs, (1, len(images))), ("shift", motions, (len(images),))):
        if given is not None and len(given) not in counts:
            raise UsageError(
                f"{counted(len(given), what)} for {counted(len(images), 'frame')}; give one for each frame"
            )
    method, dtype = settings.chosen, dtype or images[0].dtype

    def again(others: Sequence[np.ndarray], how: Settings, depth: np.dtype) -> Restored:
        return reconstruct(others, how, names=names, motions=motions, alpha=alpha, dtype=depth, progress=progress)

    if method.name not in WHOLE_CAMERA and settings.transfer == "srgb":
        return in_linear_light(again, images, alpha, settings, dtype)
    if method.name not in WHOLE_CAMERA and settings.bayer:
        return demosaiced_first(again, images, names[0], settings, dtype)
    srgb = settings.transfer == "srgb" or (settings.transfer == "auto" and developed and method.name in WHOLE_CAMERA)
    frames = as_frames(images, names, alpha, pattern=settings.bayer, srgb=srgb)
    repairs = 0
    if len(frames) == 1 and method.name == "auto" and settings.task != "zoom" and not settings.bayer:
        pixels, repairs = repaired(frames[0].pixels, frames[0].known)
        frames = [replace(frames[0], pixels=pixels)]
    area = _area(settings.roi, frames[0].shape)
    told = Told(
        camera=Camera(settings.scale, settings.sensor),
        area=area,
        reference=settings.reference,
        may_replace_reference=settings.reference == 0 and settings.roi is None and motions is None,
        motion=settings.motion,
        motions=motions,
        psfs=settings.psfs or (() if IGNORES_PSF in method.traits else None),
        noise=settings.noise,
        effort=settings.effort,
        shifts_only_for=method.name if SHIFTS_ONLY in method.traits else None,
        keep_grain=settings.task == "zoom",
    )
    found = calibrate(frames, told, lambda stage, done: progress(stage, _ESTIMATING * done))
    burst, warnings = found.burst, list(found.warnings)

    picture = window_over(burst, area)
    solve = solve_whole if UNTILED in method.traits else solve_in_tiles
    function = fast if method.name == "auto" and settings.effort == "fast" else method.function
    scene, notes = solve(
        burst, picture, function, lambda done: progress("solving", _ESTIMATING + (1 - _ESTIMATING) * done)
    )
    coverage = subpixel_coverage(burst, area)
    if settings.task in ("stack", "superres") and not warnings:
        warnings += filter(None, [coverage_warning(burst, coverage)])
    return Restored(
        image=as_image(burst, scene, picture, images, dtype),
        noise=max(burst.noise.deviation * burst.levels.unit, burst.levels.step / 12**0.5)
        if settings.noise is None
        else settings.noise,
        psf=burst.reference.psf,
        frames=[
            _report(frame, found.left_out.get(frame), area)
            for frame in sorted([*burst.frames, *found.left_out], key=lambda frame: frame.index)
        ],
        reference=burst.reference.index,
        coverage=coverage,
        warnings=warnings,
        notes=[*notes, f"{repairs} stuck pixel values were repaired"] if repairs else notes,
    )


def _area(roi: tuple[int, int, int, int] | None, shape: tuple[int, int]) -> Area:
    x, y, width, height = roi or (0, 0, shape[1], shape[0])
    if x + width > shape[1] or y + height > shape[0]:
        raise InputError(f"the region {x},{y},{width},{height} reaches beyond the {shape[1]}x{shape[0]} frames")
    return slice(y, y + height), slice(x, x + width)


def _report(frame: Frame, reason: str | None, area: Area) -> FrameReport:
    dx, dy = frame.motion.shift_at(*area_centre(area))
    return FrameReport(frame.name, dx, dy, reason is None, reason, frame.motion, frame.gain, frame.psf)
