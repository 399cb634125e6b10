"""The pages of a file as volumes: one for each channel and time point."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..core.errors import InputError, UsageError, counted
from ..core.findings import BeyondIntegers, Deconvolved, FaintCounts, SlicesDenoised, UnusedOption
from ..core.notes import Note
from ..core.parallel import Progress, part_of
from ..core.pixels import cast, finite_range, with_channels
from ..estimate.volume import change_gradually
from ..formats.convert.counts import holds_faint_counts, rounding_loses_light
from ..formats.picture import ALL_PAGES, Picture
from ..metadata.voxels import voxel_in
from ..model.frames import require_alike
from ..model.motion import Motion
from ..model.psf import NONE, Psf
from ..model.volume import measured
from ..model.widefield import Widefield
from ..pipelines.result import FrameReport, Restored
from ..pipelines.volume import deconvolve
from ..pipelines.wording import message_for
from ..solve.options import Options
from .solving import Solver, frames_of

_NO_STACK = "a z-stack (volume) must be one file with several slices for each channel"


def _volumes(picture: Picture, chosen: slice) -> dict[tuple[int, int], list[int]]:
    """For each (channel, time), its pages' indices in order of depth. Without depths, each channel is one volume."""
    count, metadata = len(picture.pages), picture.metadata
    channels = metadata.page_channels[chosen] or [0] * count
    depths = metadata.page_depths[chosen] if any(metadata.page_depths) else range(count)
    seen, volumes = Counter[tuple[int, int]](), defaultdict(list)
    for index, place in enumerate(zip(channels, depths, strict=False)):
        volumes[place[0], seen[place]].append(index)
        seen[place] += 1
    return {key: sorted(pages, key=depths.__getitem__) for key, pages in volumes.items()}


def only_denoised(picture: Picture, chosen: slice, options: Options) -> Note | None:
    """If the picture is a z-stack without a PSF, the note that its slices are only denoised; else None.

    A slice's blur comes from the other slices and never from shake, so no 2-D PSF is estimated for it.
    """
    metadata = picture.metadata
    if options.volume and len(picture.pages) < 2:
        raise InputError(_NO_STACK)
    if len(picture.pages) < 2 or not (options.volume or (options.estimates_psf and options.method.whole_camera)):
        return None
    is_unlabelled = picture.format == "tiff" and picture.pages[0].ndim == 2 and not (metadata.imagej or metadata.ome)
    is_stack = any(metadata.page_depths) or (is_unlabelled and change_gradually(picture.pages))
    if options.local_psf or not (options.volume or is_stack):
        return None
    volumes = _volumes(picture, chosen)
    return message_for(SlicesDenoised(len(volumes), max(map(len, volumes.values()))))


def deconvolved(
    picture: Picture, chosen: slice, names: list[str], options: Options, progress: Progress, *, unrounded: bool = False
) -> tuple[Restored, Picture]:
    """Deconvolve every volume. Returns the estimates for the first one, and a picture with all the pages.

    `chosen` is the range of the file's pages that was read. Opacity is kept, and marks the voxels without data.
    """
    require_alike(picture.pages, names)
    volumes, pages = _volumes(picture, chosen), [with_channels(page) for page in picture.pages]
    if min(map(len, volumes.values())) < 2:
        raise InputError(_NO_STACK)
    colours, channels = pages[0].shape[2] - picture.alpha, sorted({channel for channel, _ in volumes})
    if len(options.volume_psfs) not in (1, count := len(channels) * colours):
        raise InputError(f"{len(options.volume_psfs)} PSFs for {counted(count, 'channel')}; give one, or one for each")

    @cache
    def psf_of(index: int, slices: int) -> Psf:
        if isinstance(given := options.volume_psfs[index], Psf):
            return given
        if (voxel := options.voxel or voxel_in(picture.metadata)) is None:
            raise InputError("it does not state the size of its voxels; give --voxel X,Y,Z in nanometres")
        return measured(given.kernel(voxel, (slices, *pages[0].shape[:2])), given.label)

    area, floats = options.area_of(pages[0].shape), np.result_type(pages[0], np.float32)
    results, found = [page[area].astype(floats) for page in pages], []
    tasks = [(channel, colour, indices) for (channel, _), indices in volumes.items() for colour in range(colours)]
    for done, (channel, colour, indices) in enumerate(tasks):
        psf = psf_of((channels.index(channel) * colours + colour) % len(options.volume_psfs), len(indices))
        stack = np.array([pages[index][..., colour] for index in indices], floats)
        if picture.alpha:
            stack[np.array([pages[index][..., -1] <= 0 for index in indices])] = np.nan
        assert psf.volume is not None
        advance = partial(part_of(progress, done, len(tasks)), "deconvolving")
        volume, steps, noise, background = deconvolve(stack, psf.volume, options, advance)
        found.append((psf, len(indices), steps, noise, background))
        for index, plane in zip(indices, volume, strict=True):
            np.copyto(results[index][..., colour], plane, where=~np.isnan(plane) if picture.alpha else True)

    psf, slices, steps, noise, background = found[0]
    notes, source = (
        [message_for(Deconvolved(len(tasks), slices, steps, background))],
        picture.stored_type or pages[0].dtype,
    )
    if (
        not unrounded
        and source.kind != "f"
        and max(finite_range(page)[1] for page in results) > np.iinfo(source).max + 1
    ):
        notes.append(message_for(BeyondIntegers()))
        picture = replace(picture, stored_type=picture.stored_type and floats)
    elif not unrounded:
        results = [cast(page, pages[0].dtype) for page in results]
    is_computed = any(isinstance(each, Widefield) for each in options.volume_psfs)
    unused = [UnusedOption("voxel", "without a widefield PSF")] * bool(options.voxel and not is_computed)
    unused += [UnusedOption("effort", "with method richardson-lucy")] * (
        options.effort != "full" and not options.method.is_default
    )
    picture = replace(picture, pages=[page.reshape(*page.shape[:2], *picture.pages[0].shape[2:]) for page in results])
    frames = [FrameReport(name, 0.0, 0.0, True, None, Motion(), 1.0, psf) for name in names]
    return Restored(picture.pages[0], noise, psf, frames, 0, 1.0, list(map(message_for, unused)), [*notes]), picture


def restored_volume(picture: Picture, solver: Solver, progress: Progress) -> Restored:
    """Restore a z-stack for the Python API. The result's image has the pages along its first axis."""
    names, options = [f"slice {index}" for index in range(len(picture.pages))], solver.options
    is_faint, source = holds_faint_counts(picture), picture.pages[0].dtype
    if options.volume_psfs:
        if solver.linear_output or any(solver.sensor_pictures.values()):
            raise UsageError("a volume does not take linear_output, dark, flat or mask")
        result, restored = deconvolved(picture, ALL_PAGES, names, options, progress, unrounded=is_faint)
        image = np.array(restored.pages)
    else:
        require_alike(picture.pages, names)
        solver = replace(solver, options=replace(options, psfs=(NONE,)), unrounded=is_faint)
        results = [
            solver.solve([frame], [names[index]], None, part_of(progress, index, len(names)))[0]
            for index, frame in enumerate(frames_of([picture]))
        ]
        notes = [*filter(None, [only_denoised(picture, ALL_PAGES, options)]), *results[0].notes]
        result, image = results[0]._replace(notes=notes), np.array([each.image for each in results])
    if is_faint and (
        rounding_loses_light([image], source) or np.nanmax(image) > np.iinfo(picture.stored_type or source).max
    ):
        return result._replace(image=image, notes=[*result.notes, message_for(FaintCounts())])
    return result._replace(image=cast(image, source) if is_faint else image)
