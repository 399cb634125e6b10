"""The public functions. Their options are named as the command's flags; they never print.

Images are arrays of `(rows, columns)` or `(rows, columns, channels)`, of any integer or float type; earlier results;
or paths. The last of two or four channels is opacity unless `alpha=False`. `jobs` limits the threads, and never changes
the result. `device` is where the networks run: "auto", "cpu" or "gpu".
"""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .batch.long_brackets import read_on_demand
from .batch.solving import Solver, frames_of
from .batch.volumes import restored_volume
from .core.errors import InputError, UsageError, require_choice, whole_numbers
from .core.findings import FaintCounts, Finding
from .core.parallel import Progress, made_within, no_progress, threads
from .core.pixels import cast, has_alpha
from .estimate.repairs import Repairs
from .evaluate.changes import Comparison, changes
from .evaluate.metrics import score
from .formats.atomic import refuse_existing
from .formats.catalogue import extension_of, format_for
from .formats.convert.counts import denoising_needs_floats, holds_faint_counts, rounding_loses_light
from .formats.convert.depth import DEPTHS
from .formats.convert.gaps import with_gaps_as_nan, with_masks_as_alpha
from .formats.inputs.bursts import read_burst, refuse_mixed_channels
from .formats.inputs.images import (
    frames_and_lossiness,
    frames_in,
    is_path,
    items_of,
    one_picture,
    read_and_warn,
    warn,
    z_stack,
)
from .formats.inputs.paths import frame_files
from .formats.inputs.psfs import PsfLike, applied_psfs, asks_for_local, resolve_psfs
from .formats.inputs.sensor_frames import SensorInput, read_sensor_frames
from .formats.inputs.volume_psfs import resolve_volume_psfs
from .formats.limits import MAX_PIXELS, require_pixels
from .formats.picture import ALL_PAGES, Picture
from .formats.request import Request
from .formats.tables.shifts import read_shifts
from .formats.writing import write_picture
from .learned.devices import on_device
from .model.motion import Motion
from .model.simulator.degradation import Degradation, Degraded, simulate
from .model.widefield import voxel_of
from .pipelines import sequence
from .pipelines.registry import SUPERRES, Pipeline, restoring
from .pipelines.resizing import Zoom
from .pipelines.result import Restored
from .pipelines.sequence import RestoredFrame
from .pipelines.wording import worded
from .resample.rotation import Colour, Rotation
from .resample.sizing import Sizing
from .solve.options import Options, scale_and_sizing

PathLike = str | os.PathLike[str]
Image = ArrayLike | PathLike
Psfs = PsfLike | Sequence[PsfLike]
Shifts = PathLike | ArrayLike | Sequence[Motion] | None


def zoom(
    image: Image,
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
    device: str = "auto",
) -> np.ndarray:
    """Resize by `scale` (one factor, or across and down), to `size` (width, height), or to a `width` or `height`."""
    if np.asarray(scale).shape not in ((), (2,)):
        raise UsageError(f"scale must be one factor, or (across, down), not {scale!r}")
    if size is not None:
        whole_numbers("size", size, 2)
    across, down = np.broadcast_to(1 if scale is None else scale, 2).tolist()
    how = Zoom(None if scale is None else (across, down), size, width, height, method, grid, linear)
    picture = one_picture(image, alpha, max_pixels=max_pixels)
    require_pixels(*how.shape_for(picture.pages[0].shape), max_pixels, "the result")
    _warn_of(how.unused_options(picture.pages[0].shape))
    with threads(jobs), on_device(device):
        return how.apply(picture.pages[0], picture.alpha, compression=picture.compression, lossy=picture.lossy)


def rotate(
    image: Image,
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
    how = Rotation(angle, method, canvas, background, linear)
    _warn_of(how.unused_options())
    with threads(jobs):
        picture = one_picture(image, alpha)
        how = replace(how, background="nan") if background is None and picture.stored_type else how
        return how.apply(picture.pages[0], picture.alpha)


def _warn_of(findings: Iterable[Finding]) -> None:
    for finding in findings:
        warn(worded(finding))


def superres(
    frames: Sequence[ArrayLike] | np.ndarray | PathLike | Sequence[PathLike],
    *,
    scale: float | None = None,
    size: tuple[int, int] | None = None,
    width: int | None = None,
    height: int | None = None,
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
    linear_output: bool = False,
    keep: int | str | None = None,
    moving: str = "auto",
    fields: str = "auto",
    bracket: str = "auto",
    dark: SensorInput = None,
    flat: SensorInput = None,
    mask: SensorInput = None,
    names: Sequence[str] | None = None,
    alpha: bool | None = None,
    jobs: int | None = None,
    device: str = "auto",
    progress: Progress = no_progress,
) -> Restored:
    """Fuse frames into one image `scale` times the size of the reference frame.

    Frames are arrays, or files as the command takes them. Files bring their tone curve and mosaic, so give raw so.
    `shifts` is (dx, dy) for each frame, or a shifts file whose rows are matched with `names`. In place of `scale`, give
    `size` (width, height), `width` or `height`.
    """
    scale, sizing = _scale_and_sizing(scale, size, width, height)
    options = Options(
        method=SUPERRES.method(method),
        scale=scale,
        sizing=sizing,
        sensor=sensor,
        effort=effort,
        psfs=resolve_psfs(psf),
        local_psf=asks_for_local(psf),
        noise=_noise(noise),
        motion=motion,
        reference=reference,
        roi=_roi(roi),
        transfer=transfer,
        bayer=bayer,
        moving=moving,
        fields=fields,
        keep=keep,
        bracket=bracket,
    )
    solver = _solver(SUPERRES, options, linear_output, dark=dark, flat=flat, mask=mask)
    with on_device(device):
        return _fuse(frames, solver, shifts, names, alpha, jobs, progress)


def restore(
    image: ArrayLike | Sequence[ArrayLike] | PathLike | Sequence[PathLike],
    *,
    stack: bool = False,
    scale: float = 1,
    volume: bool = False,
    voxel: Sequence[float] | None = None,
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
    linear_output: bool = False,
    keep: int | str | None = None,
    moving: str = "auto",
    fields: str = "auto",
    bracket: str = "auto",
    dark: SensorInput = None,
    flat: SensorInput = None,
    mask: SensorInput = None,
    names: Sequence[str] | None = None,
    alpha: bool | None = None,
    jobs: int | None = None,
    device: str = "auto",
    progress: Progress = no_progress,
) -> Restored:
    """Denoise and deblur one image or file or, with `stack`, fuse frames as `superres` does.

    The result is `scale` (1 to 8) times as large. A single image's `psf` is in its own pixels.
    With `volume`, or a PSF of three dimensions, `image` is a z-stack: a file, or (slices, rows, columns[, channels]).
    `voxel` is (x, y, z) in nanometres.
    """
    if stack and volume:
        raise UsageError("give stack or volume, not both")
    volume_psfs = () if stack else resolve_volume_psfs(psf, volume)
    if not stack and (shifts is not None or motion != "auto" or reference != 0):
        raise UsageError("motion, shifts and reference need stack=True")
    if not stack and (keep is not None or moving != "auto" or fields != "auto"):
        raise UsageError("keep, moving and fields need stack=True")
    if not stack and bracket != "auto":
        raise UsageError("bracket needs stack=True")
    if (
        not (stack or volume or volume_psfs)
        and isinstance(image, list | tuple)
        and not hasattr(image, "__array__")
        and image
        and np.ndim(image[0]) > 1
        and isinstance(image[0], np.ndarray)
    ):
        raise UsageError("a list of frames needs stack=True")
    pipeline = restoring(stack, scale)
    options = Options(
        method=pipeline.method(method),
        scale=scale,
        effort=effort,
        psfs=None if volume_psfs else resolve_psfs(psf),
        volume=volume,
        volume_psfs=volume_psfs,
        voxel=voxel_of(voxel),
        local_psf=asks_for_local(psf),
        noise=_noise(noise),
        motion=motion,
        reference=reference,
        roi=_roi(roi),
        transfer=transfer,
        bayer=bayer,
        moving=moving,
        fields=fields,
        keep=keep,
        bracket=bracket,
    )
    solver = _solver(pipeline, options, linear_output, dark=dark, flat=flat, mask=mask)
    if volume or volume_psfs:
        with threads(jobs), on_device(device):
            return restored_volume(z_stack(image, alpha), solver, progress)
    with on_device(device):
        return _fuse(
            image if stack or is_path(image) else one_picture(image, alpha).pages,
            solver,
            shifts,
            names,
            alpha,
            jobs,
            progress,
        )


def superres_sequence(
    frames: Iterable[Image] | PathLike,
    *,
    scale: float | None = None,
    size: tuple[int, int] | None = None,
    width: int | None = None,
    height: int | None = None,
    effort: str = "full",
    noise: float | str = "auto",
    roi: tuple[int, int, int, int] | None = None,
    moving: str = "auto",
    fields: str = "auto",
    alpha: bool | None = None,
    jobs: int | None = None,
    device: str = "auto",
) -> Iterator[RestoredFrame]:
    """One result for each frame, `scale` (1 to 4) times its size: its `image`, its `noise`, and if it `starts_shot`.

    Frames are read only a few ahead of the results, so there may be any number. The size may be given as for
    `superres`. `moving="remove"` takes out specks that last one frame. `fields` is for a video that is given by path.
    """
    scale, sizing = _scale_and_sizing(scale, size, width, height)
    sequence.require_scale(scale)
    options = Options(
        method=SUPERRES.method("auto"),
        scale=scale,
        sizing=sizing,
        effort=effort,
        noise=_noise(noise),
        roi=_roi(roi),
        moving=moving,
        fields=fields,
    )
    sequence.require_sequence(options)
    results = _restored_frames(frames_and_lossiness(frames, fields), options, alpha)
    return made_within(lambda: on_device(device), made_within(lambda: threads(jobs), results))


def _restored_frames(
    frames: Iterator[tuple[np.ndarray, bool]], options: Options, alpha: bool | None
) -> Iterator[RestoredFrame]:
    """If the first frame holds faint counts, all results are floats."""
    for first, is_lossy in itertools.islice(frames, 1):
        counts = denoising_needs_floats(Picture([first], has_alpha(first, alpha)))
        images, form = (
            itertools.chain([first], (image for image, _ in frames)),
            sequence.Form(alpha, counts=counts, lossy=is_lossy),
        )
        yield from sequence.restore_sequence(images, options, form, Repairs())


def restore_sequence(
    frames: Iterable[Image] | PathLike,
    *,
    effort: str = "full",
    noise: float | str = "auto",
    roi: tuple[int, int, int, int] | None = None,
    moving: str = "auto",
    fields: str = "auto",
    alpha: bool | None = None,
    jobs: int | None = None,
    device: str = "auto",
) -> Iterator[RestoredFrame]:
    """Each frame without its noise and compression, as `superres_sequence` gives it at scale 1."""
    return superres_sequence(
        frames,
        scale=1,
        effort=effort,
        noise=noise,
        roi=roi,
        moving=moving,
        fields=fields,
        alpha=alpha,
        jobs=jobs,
        device=device,
    )


def _solver(pipeline: Pipeline, options: Options, linear_output: bool, **sensor_frames: SensorInput) -> Solver:
    pictures = {name: read_sensor_frames(name, given) for name, given in sensor_frames.items()}
    return Solver(pipeline, options, linear_output, sensor_pictures=pictures)


def _scale_and_sizing(
    scale: float | None, size: tuple[int, int] | None, width: int | None, height: int | None
) -> tuple[float, Sizing | None]:
    if size is not None:
        whole_numbers("size", size, 2)
    return scale_and_sizing(scale, size, width, height)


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


def _frames_in_files(inputs: Sequence[PathLike], solver: Solver) -> tuple[Sequence[Picture], list[str]]:
    # A flow that covered only a window could not be handed back in the frames' coordinates.
    region = None if solver.options.motion == "flow" else solver.options.roi

    def read_one(path: str, pages: slice, count: int) -> Picture:
        picture = read_and_warn(path, Request(pages, mosaic=True, region=region if count == 1 else None))
        refuse_mixed_channels(picture, pages)
        return with_gaps_as_nan(picture)

    paths = frame_files([os.fspath(given) for given in inputs])
    if solver.pipeline.fuses and (
        long := read_on_demand(paths, ALL_PAGES, lambda path, _: read_one(path, ALL_PAGES, 0), solver)
    ):
        return long
    pictures, names = read_burst(paths, ALL_PAGES, read_one)
    if not solver.pipeline.fuses and len(names) > 1:
        raise UsageError(f"there are {len(names)} frames, which need stack=True or volume=True")
    return frames_of(pictures), names


def _frames(given: Any, solver: Solver, alpha: bool | None) -> tuple[Sequence[Picture], list[str] | None]:
    """With their names, if they come from files."""
    if isinstance(given, np.ndarray) and given.ndim == 3 and given.shape[2] <= 4:
        raise UsageError(f"an array of shape {given.shape} looks like one colour image; give a list of frames")
    items: list[Any] = list(items_of(given))
    if not items:
        raise InputError("there are no frames")
    if all(map(is_path, items)):
        frames, names = _frames_in_files(items, solver)
        return frames if alpha is None else [replace(frame, alpha=alpha) for frame in frames], names
    return [Picture([image], has_alpha(image, alpha)) for image in frames_in(items)], None


def _motions(shifts: Any, names: Sequence[str] | None) -> Sequence[Motion] | None:
    if isinstance(shifts, str | os.PathLike):
        return read_shifts(os.fspath(shifts), names)
    if shifts is None or all(isinstance(shift, Motion) for shift in shifts):
        return shifts
    if any(np.shape(shift) != (2,) for shift in shifts) or not np.isfinite(shifts).all():
        raise UsageError("shifts must be one finite (dx, dy) for each frame")
    return [Motion.shift(dx, dy) for dx, dy in shifts]


def _fuse(
    given: Any,
    solver: Solver,
    shifts: Shifts,
    names: Sequence[str] | None,
    alpha: bool | None,
    jobs: int | None,
    progress: Progress,
) -> Restored:
    if shifts is not None and solver.options.motion != "auto":
        raise UsageError("give shifts or motion, not both")
    with threads(jobs):
        frames, file_names = _frames(given, solver, alpha)
        names = file_names if names is None else names
        if names is not None and len(names) != len(frames):
            raise UsageError(f"there are {len(names)} names for {len(frames)} frames")
        labels = [f"frame {index}" for index in range(len(frames))] if names is None else names
        is_faint = holds_faint_counts(frames[0])
        result = replace(solver, unrounded=is_faint).solve(frames, labels, _motions(shifts, names), progress)[0]
    if is_faint and rounding_loses_light([result.image], frames[0].stored_type or frames[0].pages[0].dtype):
        return result._replace(notes=[*result.notes, worded(FaintCounts())])
    return result._replace(image=cast(result.image, frames[0].pages[0].dtype))


def degrade(
    image: Image,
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
        picture = one_picture(image, alpha)
        return simulate(picture.pages[0], how, alpha=picture.alpha)


def compare(
    reference: Image,
    result: Image,
    *,
    degraded: Image | None = None,
    border: int = 0,
    luma: bool = False,
    data_range: float | None = None,
    alpha: bool | None = None,
) -> Comparison:
    """MSE, SNR, PSNR and SSIM of `result` and, given the `degraded` image that it came from, ISNR.

    It also counts the pixels that have `changed`, and gives their `max_error` and the `box` around them.
    """
    pictures = one_picture(reference, alpha, "the reference"), one_picture(result, alpha, "the result")
    images, alpha = [picture.pages[0] for picture in pictures], any(picture.alpha for picture in pictures)
    source = None if degraded is None else one_picture(degraded, alpha, "the degraded image").pages[0]
    scores = score(*images, degraded=source, border=border, luma=luma, data_range=data_range, alpha=alpha)
    return Comparison.of(scores, changes(*images, border=border, luma=luma, alpha=alpha))


def read(path: PathLike, *, max_pixels: float = MAX_PIXELS) -> np.ndarray:
    """The pixels of a still image: upright, at full depth, as a viewer shows them."""
    return one_picture(os.fspath(path), max_pixels=max_pixels, as_stored=True).pages[0]


def read_frames(*inputs: PathLike, range: slice = ALL_PAGES, max_pixels: float = MAX_PIXELS) -> list[np.ndarray]:
    """Every frame of files, folders, patterns, multi-page files and videos, in natural order."""
    if not isinstance(range, slice):
        raise UsageError(f"range must be a slice, not {range!r}")
    paths = frame_files([os.fspath(given) for given in inputs])
    files, pages = (ALL_PAGES, range) if len(paths) == 1 else (range, ALL_PAGES)
    return [
        page
        for path in paths[files]
        for page in with_masks_as_alpha(read_and_warn(path, Request(pages, max_pixels))).pages
    ]


def write(
    path: PathLike,
    image: Image,
    *,
    depth: int | str | None = None,
    quality: int | None = None,
    alpha: bool | None = None,
    overwrite: bool = False,
) -> None:
    """Write in the format that the extension names. What that format cannot hold is converted, with a warning."""
    name, given = os.fspath(path), one_picture(image, alpha, as_stored=True)
    refuse_existing(name, overwrite)
    if quality is not None and not 1 <= quality <= 100:
        raise UsageError(f"quality must be from 1 to 100, not {quality}")
    if depth is not None:
        require_choice("depth", str(depth), tuple(DEPTHS))
    picture, target = Picture(given.pages, given.alpha), format_for(extension_of(name))
    for warning in write_picture(name, picture, target, quality=quality, dtype=DEPTHS.get(str(depth)))[1]:
        warn(f"{name}: {warning}")
