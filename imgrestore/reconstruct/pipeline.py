"""From frames and settings to a result: estimate what was not told, then run the method."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..calibrate.choice import sharpness
from ..calibrate.frames import as_frames, require_alike
from ..calibrate.sensor import with_told_layer
from ..calibrate.steps import calibrate
from ..calibrate.told import Calibration, Told
from ..core.errors import InputError, UsageError, counted
from ..core.notes import Note
from ..core.parallel import Progress, no_progress
from ..estimate.coverage import coverage_warning, subpixel_coverage
from ..estimate.statistics import Area, area_centre
from ..estimate.weights import repaired
from ..model.burst import Burst, Frame
from ..model.camera import Camera
from ..model.motion import Motion
from ..solve.digestion import frames_at_once
from ..solve.rejections import rejections
from ..solve.tiling import solve_in_tiles, solve_whole, window_over
from .adapting import demosaiced_first, in_linear_light
from .methods.auto import fast
from .output import as_image
from .registry import IGNORES_PSF, SHIFTS_ONLY, UNTILED, WHOLE_CAMERA
from .settings import FrameReport, Inspection, Restored, Settings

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
    inspect: Callable[[Inspection], None] | None = None,
) -> Restored:
    """`motions`, if given, are one a frame. The image has the frames' units, and their type unless `dtype` is given.

    `developed` is whether the files say that they have a tone curve.
    """
    names = list(names or (f"frame {index}" for index in range(len(images))))
    require_alike(images, names)
    _require_one_a_frame(settings, motions, len(images))
    method, dtype = settings.chosen, dtype or images[0].dtype

    def again(others: Sequence[np.ndarray], how: Settings, depth: np.dtype) -> Restored:
        return reconstruct(
            others, how, names=names, motions=motions, alpha=alpha, dtype=depth, progress=progress, inspect=inspect
        )

    if method.name not in WHOLE_CAMERA and settings.transfer == "srgb":
        return in_linear_light(again, images, alpha, settings, dtype)
    if method.name not in WHOLE_CAMERA and settings.bayer:
        return demosaiced_first(again, images, names[0], settings, dtype)
    srgb = settings.transfer == "srgb" or (settings.transfer == "auto" and developed and method.name in WHOLE_CAMERA)
    frames, notes = with_told_layer(
        as_frames(images, names, alpha, pattern=settings.bayer, srgb=srgb), settings.sensor_frames
    )
    if len(frames) == 1 and method.name in WHOLE_CAMERA and settings.task != "zoom" and not settings.bayer:
        pixels, repairs = repaired(frames[0].pixels, frames[0].known)
        frames = [replace(frames[0], pixels=pixels)]
        notes += [Note(f"{repairs} stuck pixel values were repaired", stuck_values=repairs)] * bool(repairs)
    told = _told(settings, motions, _area(settings.roi, frames[0].shape))
    found = calibrate(frames, told, lambda stage, done: progress(stage, _ESTIMATING * done))
    burst, warnings = found.burst, list(found.warnings)

    picture = window_over(burst, told.area)
    held = frames_at_once(burst) if method.name in WHOLE_CAMERA else len(burst.frames)
    solve = solve_whole if UNTILED in method.traits else partial(solve_in_tiles, held=held)
    function = fast if method.name == "auto" and settings.effort == "fast" else method.function
    scene, said = solve(
        burst, picture, function, lambda done: progress("solving", _ESTIMATING + (1 - _ESTIMATING) * done)
    )
    if inspect:
        inspect(Inspection(sharpness(frames, told.area), rejections(burst, scene, picture)))
    coverage = subpixel_coverage(burst, told.area)
    if settings.task in ("stack", "superres") and not any("add no detail" in each for each in warnings):
        warnings += filter(None, [coverage_warning(burst, coverage)])
    return Restored(
        image=as_image(burst, scene, picture, images, dtype),
        noise=max(found.noise, burst.levels.step / 12**0.5) if settings.noise is None else settings.noise,
        psf=burst.reference.psf,
        frames=_reports(found, len(images), told.area),
        reference=burst.reference.index % len(images),
        coverage=coverage,
        warnings=warnings,
        notes=[*notes, *found.notes, *_how_it_was_solved(burst, settings), *said],
    )


def _require_one_a_frame(settings: Settings, motions: Sequence[Motion] | None, count: int) -> None:
    for what, given, counts in (("PSF", settings.psfs, (1, count)), ("shift", motions, (count,))):
        if given is not None and len(given) not in counts:
            raise UsageError(f"{counted(len(given), what)} for {counted(count, 'frame')}; give one for each frame")
    if motions is not None and settings.fields in ("top", "bottom"):
        raise UsageError("shifts are given for whole frames, so their fields cannot be taken apart")


def _area(roi: tuple[int, int, int, int] | None, shape: tuple[int, int]) -> Area:
    x, y, width, height = roi or (0, 0, shape[1], shape[0])
    if x + width > shape[1] or y + height > shape[0]:
        raise InputError(f"the region {x},{y},{width},{height} reaches beyond the {shape[1]}x{shape[0]} frames")
    return slice(y, y + height), slice(x, x + width)


def _told(settings: Settings, motions: Sequence[Motion] | None, area: Area) -> Told:
    method = settings.chosen
    whole_camera = method.name in WHOLE_CAMERA
    return Told(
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
        whole_camera=whole_camera,
        keep_grain=settings.task == "zoom",
        moving=settings.moving,
        fields=settings.fields,
        keep=settings.keep,
    )


def _reports(found: Calibration, count: int, area: Area) -> list[FrameReport]:
    """One for each frame that was given; of two fields, the earlier that is in use speaks for it."""
    speaking: dict[int, Frame] = {}
    for frame in sorted([*found.burst.frames, *found.left_out], key=lambda each: (each in found.left_out, each.index)):
        speaking.setdefault(frame.index % count, frame)
    reports = []
    for frame in (speaking[index] for index in range(count)):
        (dx, dy), reason = frame.motion.shift_at(*area_centre(area)), found.left_out.get(frame)
        reports.append(FrameReport(frame.name, dx, dy, reason is None, reason, frame.motion, frame.gain, frame.psf))
    return reports


def _how_it_was_solved(burst: Burst, settings: Settings) -> list[Note]:
    levels, notes = burst.levels, []
    if bent := sum(frame.motion.flow is not None for frame in burst.frames) * (settings.motion == "auto"):
        notes.append(Note(f"local motion was followed in {counted(bent, 'frame')}", local_motion=bent))
    if burst.sky:
        notes.append(Note("the scene is a sky, so the light of its faint marks was kept", sky=True))
    if settings.bayer:
        notes.append(Note(f"solved as a mosaic, {settings.bayer}", bayer=settings.bayer))
    if levels.curve and not levels.evened:
        notes.append(Note("the values are sRGB, so blur was undone in linear light", transfer="srgb"))
    return notes
