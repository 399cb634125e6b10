"""`superres` and `restore`: one result from one image, a burst or a z-stack."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..batch.long_brackets import read_on_demand
from ..batch.solving import Solver, frames_of
from ..batch.volumes import restored_volume
from ..core.errors import InputError, UsageError
from ..core.findings import FaintCounts
from ..core.parallel import Progress, no_progress, threads
from ..core.pixels import cast, has_alpha
from ..formats.convert.counts import holds_faint_counts, rounding_loses_light
from ..formats.convert.gaps import with_gaps_as_nan
from ..formats.inputs.bursts import read_burst, refuse_mixed_channels
from ..formats.inputs.images import (
    frames_in,
    is_path,
    items_of,
    one_picture,
    read_and_warn,
    z_stack,
)
from ..formats.inputs.paths import frame_files
from ..formats.inputs.psfs import asks_for_local, resolve_psfs
from ..formats.inputs.sensor_frames import SensorInput, read_sensor_frames
from ..formats.inputs.volume_psfs import resolve_volume_psfs
from ..formats.picture import ALL_PAGES, Picture
from ..formats.request import Request
from ..formats.tables.shifts import read_shifts
from ..learned.devices import on_device
from ..model.motion import Motion
from ..model.widefield import voxel_of
from ..pipelines.registry import SUPERRES, Pipeline, restoring
from ..pipelines.result import Restored
from ..pipelines.wording import message_for
from ..solve.options import Options
from .annotations import PathLike, Psfs, Shifts
from .checks import checked_noise, checked_roi, checked_sizing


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
    """Fuse several frames of one scene into one larger, sharper image.

    Each frame is modelled as the scene, moved, blurred by the lens, sampled by the sensor and made noisy. The motion,
    blur and noise are estimated unless they are given. The result shows the view of the reference frame.

    Give exactly one of `scale`, `size`, `width` and `height`.

    Parameters
    ----------
    frames : sequence of array_like, or path, or sequence of paths
        Frames of one type and one shape, (rows, columns) or (rows, columns, channels); the result of `degrade`; or
        files, folders, patterns, a multi-page file or a video. Give paths where you can: only files bring their tone
        curve, Bayer pattern and JPEG tables.
    scale : float, optional
        How many times larger the result is, from 1 to 8. It need not be whole.
    size : (int, int), optional
        The result's exact (width, height).
    width, height : int, optional
        The result's width, or its height. The other side keeps the aspect ratio.
    method : str, default "auto"
        "auto" solves the whole camera model with a learned prior. Classical methods include "tv", "ibp", "pocs" and
        "shift-add". Parameters follow a colon, as in "ibp:iterations=40". The command ``imgrestore methods`` lists
        them all.
    effort : {"full", "fast"}, default "full"
        For the default method. "fast" leaves out the learned prior: it is less clean, and keeps a JPEG's blocks.
    psf : str, path, array, or a list of them, default "auto"
        The point-spread function of the lens alone, in pixels of the result: "auto" to estimate it, "none",
        "gaussian:SIGMA", "box:N", "disk:RADIUS", "motion:LENGTH,ANGLE", "unsharp:SIGMA,AMOUNT,RADIUS", or a kernel as
        an array or an image file. A list gives one for each frame.
    noise : float or "auto", default "auto"
        The standard deviation of the noise, in the input's units. "auto" estimates it.
    sensor : {"box", "point"}, default "box"
        Whether a frame's pixel is the mean of the result's pixels that it covers, or the first of them.
    motion : {"auto", "none", "shift", "affine", "homography", "flow"}, default "auto"
        The motion model. "auto" chooses one for each frame, "none" takes the frames as already aligned, and "flow" is
        dense optical flow, which needs the `video` extra.
    shifts : array_like, sequence of Motion, or path, optional
        The known motion, in place of `motion`. Either one (dx, dy) for each frame, in the frames' pixels: what the
        reference shows at (x, y), the frame shows at (x + dx, y + dy). Or the `motions` from `degrade`. Or a CSV file
        with the columns frame, dx and dy.
    reference : int or str, default 0
        The reference frame: its index, its name, or "best" for the sharpest. If the first frame proves unusable, the
        sharpest may take its place, with a warning.
    roi : (int, int, int, int), optional
        Register and restore only this (x, y, width, height) of the reference frame.
    transfer : {"auto", "linear", "srgb"}, default "auto"
        How the values relate to light. With "srgb", blur is undone in linear light, and the curve is applied again
        afterwards. "auto" follows a file's colour tags, and takes arrays, untagged files and compressed video as they
        are.
    bayer : {"RGGB", "BGGR", "GRBG", "GBRG"}, optional
        Says that the input is a Bayer mosaic with this pattern in its top left 2x2 pixels. The result is then RGB.
        Raw, FITS and SER files state their own pattern.
    linear_output : bool, default False
        Return linear light, without the sRGB curve. An exposure bracket then gives radiance.
    keep : int or str, optional
        Fuse only the sharpest frames: so many, or a share such as "20%".
    moving : {"auto", "keep", "remove"}, default "auto"
        What to do with things that only the reference frame shows, such as a passer-by. "auto" removes thin, bright
        trails from a night sky, and keeps all else.
    fields : {"auto", "none", "top", "bottom"}, default "auto"
        For interlaced frames, the earlier field; each field is then fused as a frame. "auto" detects interlacing, and
        "none" leaves the frames whole.
    bracket : {"auto", "exposure", "focus", "none"}, default "auto"
        Whether the frames differ on purpose in exposure or in focus, and are to be merged accordingly. "auto" decides
        from the pixels and the EXIF data.
    dark : array, path, or a list of them, optional
        Dark frames of the input's size. They are averaged and subtracted.
    flat : array, path, or a list of them, optional
        Flat fields of the input's size. They are averaged and divided out.
    mask : array, path, or a list of them, optional
        An image of the input's size that is zero at the pixels to ignore.
    names : sequence of str, optional
        One name for each frame, for messages, for `reference`, and to find the frame's row in a shifts file. Files
        are known by their own names. Without names, the rows of a shifts file are taken in order.
    alpha : bool, optional
        The last of two or four channels is opacity, unless a file says otherwise. False treats it as data.
    jobs : int, optional
        The number of threads; by default, one for each core. The result does not depend on it.
    device : {"auto", "cpu", "gpu"}, default "auto"
        Where neural networks run. "auto" uses a GPU if the `gpu` extra is installed and the GPU proves faster.
    progress : callable, optional
        Called as ``progress(stage, done)`` with the name of the current stage and the share of the work that is done,
        from 0 to 1. It may be called from any thread.

    Returns
    -------
    Restored
        A named tuple, which `numpy.asarray` converts to its image. It has these attributes:

        - `image`: the result, in the frames' type and units. Faint photon counts give floats, with a note.
        - `noise`, `psf`: the noise's standard deviation, and the reference frame's PSF, as they were used.
        - `frames`: for each frame, its `name`, `dx`, `dy`, `motion`, `gain` and `psf`, whether it was `used`, and if
          not, the `reason`.
        - `shifts`: each frame's (dx, dy), as an array of shape (frames, 2).
        - `reference`: the index of the reference frame.
        - `coverage`: the share of the sub-pixel positions that the frames sample, from 0 to 1.
        - `warnings`, `notes`: sentences on what may disappoint, and on what was done.
        - `found`: the facts in the notes, as a dictionary.

    Raises
    ------
    UsageError
        If an option is wrong, or two options conflict.
    InputError
        If the frames cannot be read, differ in shape or type, or do not contain `roi`; or if the result is not finite
        or is far from the frames in brightness, as when a classical method diverges.

    See Also
    --------
    restore : For one image, or for frames at their own size.
    superres_sequence : One result for each frame.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> scene = np.random.default_rng(0).integers(40, 216, (6, 6), np.uint8).repeat(15, axis=0).repeat(15, axis=1)
    >>> burst = imgrestore.degrade(scene, frames=6, scale=2, psf="gaussian:0.6", noise=1)
    >>> result = imgrestore.superres(burst.frames, scale=2, effort="fast")
    >>> burst.frames[0].shape, result.image.shape
    ((45, 45), (90, 90))
    >>> np.allclose(result.shifts, burst.shifts, atol=0.1)
    True
    >>> imgrestore.compare(scene, result, degraded=burst.frames[0]).isnr > 3  # dB better than bicubic
    True
    """
    scale, sizing = checked_sizing(scale, size, width, height)
    options = Options(
        method=SUPERRES.method(method),
        scale=scale,
        sizing=sizing,
        sensor=sensor,
        effort=effort,
        psfs=resolve_psfs(psf),
        local_psf=asks_for_local(psf),
        noise=checked_noise(noise),
        motion=motion,
        reference=reference,
        roi=checked_roi(roi),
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
    """Remove noise, blur and compression artefacts from an image, a stack of frames or a z-stack.

    The noise and the blur are estimated unless they are given. In one image, ``psf="auto"`` removes no more blur than
    the sharpest part has, so a soft background stays soft.

    Parameters
    ----------
    image : array_like or path, or a sequence of them
        An image of shape (rows, columns) or (rows, columns, channels), an earlier result, or a file. Only a file
        brings its tone curve, Bayer pattern and JPEG tables. With `stack`, frames as `superres` takes them. With
        `volume`, a multi-page file or an array of shape (slices, rows, columns) or (slices, rows, columns, channels).
    stack : bool, default False
        Align the frames in `image`, and fuse them into one.
    scale : float, default 1
        Also enlarge this many times, from 1 to 8. A volume cannot be deconvolved and enlarged at once.
    volume : bool, default False
        Take `image` as a z-stack. A three-dimensional `psf` implies this, and deconvolves the stack. Without one, the
        slices are only denoised.
    voxel : sequence of float, optional
        The size of a voxel in nanometres, as (x, y, z) or (xy, z). A widefield PSF needs it, unless the file states it.
    method : str, default "auto"
        "auto" uses a learned prior. Classical methods include "wiener", "richardson-lucy" and "tv" and, with `stack`,
        "mean" and "median". Parameters follow a colon, as in "richardson-lucy:iterations=30". The command
        ``imgrestore methods`` lists them all.
    effort : {"full", "fast"}, default "full"
        For the default method. "fast" leaves out the learned prior: it is less clean, and keeps a JPEG's blocks.
    psf : str, path, array, or a list of them, default "auto"
        The point-spread function: "auto" to estimate it, "local" to estimate one for each region of a single image,
        "none", "gaussian:SIGMA", "box:N", "disk:RADIUS", "motion:LENGTH,ANGLE", "unsharp:SIGMA,AMOUNT,RADIUS", or a
        kernel as an array or an image file. It is in the image's own pixels or, with `stack`, in the result's; a list
        then gives one for each frame. For a z-stack it is a 3-D array, a multi-page file, "gaussian:SIGMA" with
        `volume`, or as in "widefield:na=1.4,wavelength=520,index=1.515"; a list then gives one for each channel.
    noise : float or "auto", default "auto"
        The standard deviation of the noise, in the input's units. "auto" estimates it.
    motion, shifts, reference, keep, moving, fields, bracket : optional
        How the frames are aligned, chosen and merged, as for `superres`. They need `stack`.
    roi : (int, int, int, int), optional
        Restore only this (x, y, width, height).
    transfer : {"auto", "linear", "srgb"}, default "auto"
        How the values relate to light. With "srgb", blur is undone in linear light, and the curve is applied again
        afterwards. "auto" follows a file's colour tags, and takes arrays and untagged files as they are.
    bayer : {"RGGB", "BGGR", "GRBG", "GBRG"}, optional
        Says that the input is a Bayer mosaic with this pattern in its top left 2x2 pixels. The result is then RGB.
        Raw, FITS and SER files state their own pattern.
    linear_output : bool, default False
        Return linear light, without the sRGB curve.
    dark : array, path, or a list of them, optional
        Dark frames of the input's size. They are averaged and subtracted.
    flat : array, path, or a list of them, optional
        Flat fields of the input's size. They are averaged and divided out.
    mask : array, path, or a list of them, optional
        An image of the input's size that is zero at the pixels to ignore.
    names : sequence of str, optional
        One name for each frame, as for `superres`.
    alpha : bool, optional
        The last of two or four channels is opacity, unless a file says otherwise. False treats it as data.
    jobs : int, optional
        The number of threads; by default, one for each core. The result does not depend on it.
    device : {"auto", "cpu", "gpu"}, default "auto"
        Where neural networks run. "auto" uses a GPU if the `gpu` extra is installed and the GPU proves faster.
    progress : callable, optional
        Called as ``progress(stage, done)`` with the name of the current stage and the share of the work that is done,
        from 0 to 1. It may be called from any thread.

    Returns
    -------
    Restored
        The `image`, in the input's type and units, with the `noise` and the `psf` that were used, and any `warnings`
        and `notes`. `superres` lists all its attributes. For a z-stack, `image` has the slices along its first axis,
        and ``psf.volume`` is the kernel. Faint photon counts, and deconvolved peaks that overflow the input's
        integers, give floats, with a note.

    Raises
    ------
    UsageError
        If an option is wrong, two options conflict, or several frames are given without `stack` or `volume`.
    InputError
        If the input cannot be read or used, or does not contain `roi`; or if the result is not finite or is far from
        the input in brightness, as when a classical method diverges.

    See Also
    --------
    superres : Fuse frames into a larger image.
    restore_sequence : One result for each frame.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> scene = np.random.default_rng(0).integers(40, 216, (6, 6), np.uint8).repeat(15, axis=0).repeat(15, axis=1)
    >>> noisy = imgrestore.degrade(scene, noise=10).frames[0]
    >>> result = imgrestore.restore(noisy, psf="none")
    >>> 8 < result.noise < 12
    True
    >>> imgrestore.compare(scene, result, degraded=noisy).isnr > 5  # dB gained
    True

    Undo a known blur with a classical method:

    >>> blurred = imgrestore.degrade(scene, psf="gaussian:1.2", noise=1).frames[0]
    >>> result = imgrestore.restore(blurred, psf="gaussian:1.2", method="wiener")
    >>> imgrestore.compare(scene, result, degraded=blurred).isnr > 2
    True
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
        noise=checked_noise(noise),
        motion=motion,
        reference=reference,
        roi=checked_roi(roi),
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


def _solver(pipeline: Pipeline, options: Options, linear_output: bool, **sensor_frames: SensorInput) -> Solver:
    pictures = {name: read_sensor_frames(name, given) for name, given in sensor_frames.items()}
    return Solver(pipeline, options, linear_output, sensor_pictures=pictures)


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
        return result._replace(notes=[*result.notes, message_for(FaintCounts())])
    return result._replace(image=cast(result.image, frames[0].pages[0].dtype))
