"""From frames and settings to a result: estimate what was not told, then run the method."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError, UsageError, counted
from ..core.parallel import Progress, no_progress
from ..estimate.coverage import coverage_warning, subpixel_coverage
from ..estimate.statistics import Area, area_centre
from ..estimate.weights import repaired
from ..model.burst import Burst, Frame
from ..model.camera import Camera
from ..model.motion import Motion
from .calibration import calibrate
from .frames import as_frames, as_image, require_alike
from .methods.auto import fast
from .registry import SHIFTS_ONLY, UNTILED
from .relate import reference_index, relate_frames
from .settings import FrameReport, Restored, Settings
from .tiling import solve_in_tiles, solve_whole, window_over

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
    progress: Progress = no_progress,
) -> Restored:
    """`motions`, if given, are one a frame. The image has the frames' units, and their type unless `dtype` is given."""
    names = list(names or (f"frame {index}" for index in range(len(images))))
    require_alike(images, names)
    for what, given, counts in (("PSF", settings.psfs, (1, len(images))), ("shift", motions, (len(images),))):
        if given is not None and len(given) not in counts:
            raise UsageError(
                f"{counted(len(given), what)} for {counted(len(images), 'frame')}; give one for each frame"
            )
    frames, method = as_frames(images, alpha), settings.chosen
    repairs = 0
    if len(frames) == 1 and method.name == "auto" and settings.task != "zoom":
        frames[0].pixels, repairs = repaired(frames[0].pixels, frames[0].known)
    area = _area(settings.roi, frames[0].shape)
    reference = reference_index(settings.reference, frames, names, area)
    burst = Burst(frames, frames[reference], Camera(settings.scale, settings.sensor))

    progress("registering", 0)
    may_replace = settings.reference == 0 and settings.roi is None and motions is None
    matches, warnings = relate_frames(burst, area, names, settings.motion, motions, may_replace=may_replace)
    if SHIFTS_ONLY in method.traits:
        _reduce_to_shifts(burst, area, names, method.name)
    progress("measuring noise and blur", _ESTIMATING / 2)
    calibrate(burst, area, settings, matches, refine=motions is None and settings.motion != "none")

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
        image=as_image(burst, scene, picture, images, dtype or images[0].dtype),
        noise=max(burst.noise * burst.levels.unit, burst.levels.step / 12**0.5)
        if settings.noise is None
        else settings.noise,
        psf=burst.reference.psf,
        frames=[_report(frame, name, area) for frame, name in zip(frames, names, strict=True)],
        reference=frames.index(burst.reference),
        coverage=coverage,
        warnings=warnings,
        notes=[*notes, f"{repairs} stuck pixel values were repaired"] if repairs else notes,
    )


def _area(roi: tuple[int, int, int, int] | None, shape: tuple[int, int]) -> Area:
    x, y, width, height = roi or (0, 0, shape[1], shape[0])
    if x + width > shape[1] or y + height > shape[0]:
        raise InputError(f"the region {x},{y},{width},{height} reaches beyond the {shape[1]}x{shape[0]} frames")
    return slice(y, y + height), slice(x, x + width)


def _reduce_to_shifts(burst: Burst, area: Area, names: list[str], method: str) -> None:
    for frame, name in zip(burst.frames, names, strict=True):
        shift = frame.motion.shift_at(*area_centre(area))
        corners = [
            frame.motion.shift_at(x, y) for y in (area[0].start, area[0].stop) for x in (area[1].start, area[1].stop)
        ]
        if not frame.left_out and np.abs(np.subtract(corners, shift)).max() > 0.3:
            raise InputError(
                f"method {method} serves pure shifts only, and {name} has {frame.motion.kind} motion; "
                "choose another method, or force shifts with --motion shift"
            )
        frame.motion = Motion.shift(*shift)


def _report(frame: Frame, name: str, area: Area) -> FrameReport:
    dx, dy = frame.motion.shift_at(*area_centre(area))
    return FrameReport(name, dx, dy, not frame.left_out, frame.left_out, frame.motion, frame.gain, frame.psf)
