"""The public functions. Their options are named as the command's flags; they never print.

Images are `(rows, columns)` or `(rows, columns, channels)`, of any integer or float type. The last of two or
four channels is opacity unless `alpha=False`. `jobs` limits the threads, and never changes the result.
"""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .core.errors import InputError, UsageError, require_choice, whole_numbers
from .core.parallel import Progress, no_progress, threads
from .core.pixels import as_image, has_alpha
from .evaluate.metrics import Scores, score
from .files.atomic import refuse_existing
from .files.depth import DEPTHS, converted
from .files.formats import extension_of, format_for
from .files.limits import MAX_PIXELS, require_pixels
from .files.paths import frame_files
from .files.picture import ALL_PAGES, Picture
from .files.psfs import PsfLike, applied_psfs, resolve_psfs
from .files.reading import read_picture
from .files.shifts import read_shifts
from .files.writing import write_picture
from .model.motion import Motion
from .model.simulate import Degradation, Degraded, simulate
from .reconstruct.pipeline import reconstruct
from .reconstruct.settings import Restored, Settings
from .reconstruct.zoom import Zoom
from .resample.rotation import Colour, Rotation

PathLike = str | os.PathLike[str]
Psfs = PsfLike | Sequence[PsfLike]
Shifts = PathLike | ArrayLike | Sequence[Motion] | None


def zoom(
    image: ArrayLike,
    *,
    scale: float | tuple[float, float] | None = None,
    size: tuple[int, int] | None = None,
    width: int | None = None,
    height: int | None = None,
    method: str = "lanczos3",
    grid: str = "centres",
    linear: bool = False,
    alpha: bool | None = None,
    max_pixels: float = MAX_PIXELS,
    jobs: int | None = None,
) -> np.ndarray:
    """Resize by `scale` (one factor, or across and down), to `size` (width, height), or to a `width` or `height`."""
    if np.asarray(scale).shape not in ((), (2,)):
        raise UsageError(f"scale must be one factor, or (across, down), not {scale!r}")
    if size is not None:
        whole_numbers("size", size, 2)
    across, down = np.broadcast_to(1 if scale is None else scale, 2).tolist()
    how, pixels = (
        Zoom(None if scale is None else (across, down), size, width, height, method, grid, linear),
        as_image(image),
    )
    require_pixels(*how.shape_for(pixels.shape), max_pixels, "the result")
    with threads(jobs):
        return how.apply(pixels, alpha)


def rotate(
    image: ArrayLike,
    *,
    angle: float,
    method: str = "spline3",
    canvas: str = "expand",
    background: Colour = None,
    linear: bool = False,
    alpha: bool | None = None,
    jobs: int | None = None,
) -> np.ndarray:
    """Turn by `angle` degrees counter-clockwise, onto the canvas `expand`, `same` or `inside`."""
    with threads(jobs):
        return Rotation(angle, method, canvas, background, linear).apply(as_image(image), alpha)


def superres(
    frames: Sequence[ArrayLike] | np.ndarray,
    *,
    scale: float,
    method: str = "auto",
    effort: str = "full",
    psf: Psfs = "auto",
    noise: float | str = "auto",
    sensor: str = "box",
    motion: str = "auto",
    shifts: Shifts = None,
    reference: int | str = 0,
    roi: tuple[int, int, int, int] | None = None,
    transfer: str = "auto",
    bayer: str | None = None,
    names: Sequence[str] | None = None,
    alpha: bool | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> Restored:
    """Fuse frames into one image `scale` times the size of the reference frame.

    `shifts` is (dx, dy) for each frame, or a shifts file whose rows are matched with `names`.
    """
    settings = Settings(
        "superres",
        scale,
        method,
        effort,
        resolve_psfs(psf),
        _noise(noise),
        sensor,
        motion,
        reference,
        _roi(roi),
        transfer,
        bayer,
    )
    return _fuse(frames, settings, shifts, names, jobs, alpha=alpha, progress=progress)


def restore(
    image: ArrayLike | Sequence[ArrayLike],
    *,
    stack: bool = False,
    method: str = "auto",
    effort: str = "full",
    psf: Psfs = "auto",
    noise: float | str = "auto",
    motion: str = "auto",
    shifts: Shifts = None,
    reference: int | str = 0,
    roi: tuple[int, int, int, int] | None = None,
    transfer: str = "auto",
    bayer: str | None = None,
    names: Sequence[str] | None = None,
    alpha: bool | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> Restored:
    """Denoise and deblur one image or, with `stack`, fuse a sequence of frames at their own size."""
    if not stack and (shifts is not None or motion != "auto" or reference != 0):
        raise UsageError("motion, shifts and reference need stack=True")
    if (
        not stack
        and isinstance(image, list | tuple)
        and image
        and np.ndim(image[0]) > 1
        and isinstance(image[0], np.ndarray)
    ):
        raise UsageError("a list of frames needs stack=True")
    settings = Settings(
        "stack" if stack else "restore",
        1,
        method,
        effort,
        resolve_psfs(psf),
        _noise(noise),
        "box",
        motion,
        reference,
        _roi(roi),
        transfer,
        bayer,
    )
    return _fuse(image if stack else [image], settings, shifts, names, jobs, alpha=alpha, progress=progress)


def _roi(roi: tuple[int, int, int, int] | None) -> tuple[int, int, int, int] | None:
    if roi is None:
        return None
    x, y, width, height = whole_numbers("roi", roi, 4)
    return x, y, width, height


def _noise(noise: float | str) -> float | None:
    if noise is None or isinstance(noise, str):
        require_choice("noise, unless it is a number,", noise, ("auto",))
        return None
    return float(noise)


def _fuse(
    frames: Any, settings: Settings, shifts: Any, names: Sequence[str] | None, jobs: int | None, **options: Any
) -> Restored:
    images = [as_image(frame, f"frame {index}") for index, frame in enumerate(frames)]
    if isinstance(frames, np.ndarray) and frames.ndim == 3 and frames.shape[2] <= 4:
        raise UsageError(f"an array of shape {frames.shape} looks like one colour image; give a list of frames")
    if shifts is not None and settings.motion != "auto":
        raise UsageError("give shifts or motion, not both")
    if not images:
        raise InputError("there are no frames")
    if names is not None and len(names) != len(images):
        raise UsageError(f"there are {len(names)} names for {len(images)} frames")
    if isinstance(shifts, str | os.PathLike):
        shifts = read_shifts(os.fspath(shifts), names)
    elif shifts is not None and not all(isinstance(shift, Motion) for shift in shifts):
        if any(np.shape(shift) != (2,) for shift in shifts) or not np.isfinite(shifts).all():
            raise UsageError("shifts must be one finite (dx, dy) for each frame")
        shifts = [Motion.shift(dx, dy) for dx, dy in shifts]
    with threads(jobs):
        return reconstruct(images, settings, names=names, motions=shifts, **options)


def degrade(
    image: ArrayLike,
    *,
    frames: int = 1,
    scale: float = 1,
    psf: Psfs = "none",
    sensor: str = "box",
    shift: float | None = None,
    rotate: float = 0,
    noise: float | None = None,
    snr: float | None = None,
    impulses: float = 0,
    bits: int | None = None,
    seed: int = 0,
    camera: str | None = None,
    transfer: str = "auto",
    photons: float | None = None,
    shake: float = 0,
    bayer: str | None = None,
    demosaic: bool = False,
    sharpen: float = 0,
    jpeg: int | None = None,
    alpha: bool | None = None,
    jobs: int | None = None,
) -> Degraded:
    """Simulate a camera: the result has `frames`, and their true `shifts`, `motions` and `noise`.

    With `camera`, the options that are left at their defaults take that camera's values.
    """
    optional = {
        "psfs": None if isinstance(psf, str) and psf == "none" else applied_psfs(psf), "rotate": rotate or None,
        "shift": shift, "noise": noise, "snr": snr, "bits": bits, "camera": camera, "photons": photons, "bayer": bayer,
        "demosaic": demosaic or None, "sharpen": sharpen or None, "jpeg": jpeg,
    }  # fmt: skip
    given = {name: value for name, value in optional.items() if value is not None}
    how = Degradation.of(
        frames=frames, scale=scale, sensor=sensor, impulses=impulses, seed=seed, transfer=transfer, shake=shake, **given
    )
    with threads(jobs):
        return simulate(as_image(image), how, alpha=alpha)


def compare(
    reference: ArrayLike,
    result: ArrayLike,
    *,
    degraded: ArrayLike | None = None,
    border: int = 0,
    luma: bool = False,
    data_range: float | None = None,
    alpha: bool | None = None,
) -> Scores:
    """MSE, SNR, PSNR and SSIM of `result` and, given the `degraded` image that it came from, ISNR."""
    images = as_image(reference, "the reference"), as_image(result, "the result")
    source = None if degraded is None else as_image(degraded, "the degraded image")
    return score(*images, degraded=source, border=border, luma=luma, data_range=data_range, alpha=alpha)


def read(path: PathLike, *, max_pixels: float = MAX_PIXELS) -> np.ndarray:
    """The pixels of a still image: upright, at full depth, as a viewer shows them."""
    pages = read_picture(os.fspath(path), max_pixels=max_pixels).pages
    if len(pages) > 1:
        raise InputError(f"{os.fspath(path)}: it has {len(pages)} pages; read_frames returns them all")
    return pages[0]


def read_frames(*inputs: PathLike, range: slice = ALL_PAGES, max_pixels: float = MAX_PIXELS) -> list[np.ndarray]:
    """Every frame of files, folders, patterns, multi-page files and videos, in natural order."""
    if not isinstance(range, slice):
        raise UsageError(f"range must be a slice, not {range!r}")
    paths = frame_files([os.fspath(given) for given in inputs])
    files, pages = (ALL_PAGES, range) if len(paths) == 1 else (range, ALL_PAGES)
    return [page for path in paths[files] for page in read_picture(path, pages=pages, max_pixels=max_pixels).pages]


def write(
    path: PathLike,
    image: ArrayLike,
    *,
    depth: int | str | None = None,
    quality: int | None = None,
    alpha: bool | None = None,
    overwrite: bool = False,
) -> None:
    """Write in the format that the extension names. What that format cannot hold is converted, with a warning."""
    name, pages = os.fspath(path), [as_image(image)]
    refuse_existing(name, overwrite)
    opacity = has_alpha(pages[0], alpha)
    if quality is not None and not 1 <= quality <= 100:
        raise UsageError(f"quality must be from 1 to 100, not {quality}")
    if depth is not None:
        require_choice("depth", str(depth), tuple(DEPTHS))
        pages = converted(pages, DEPTHS[str(depth)], opacity)
    for warning in write_picture(name, Picture(pages, opacity), format_for(extension_of(name)), quality=quality)[1]:
        warnings.warn(f"{name}: {warning}", stacklevel=2)
