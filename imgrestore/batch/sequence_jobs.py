"""Group the inputs into sequences, and choose each one's output: a video, a multi-page file, or a folder of frames."""

import itertools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..core.errors import UsageError, counted
from ..core.places import real_name
from ..formats.catalogue import WRITTEN_VIDEOS, extension_of, format_for, stem_and_result_extension
from ..formats.inputs import paths
from ..formats.reading import STANDARD_STREAM, has_several_frames, is_video_file
from .jobs import Destination, Job, bursts_among

Found = tuple[tuple[str, ...], str]
"""A sequence's files, and the name of its result without an extension."""


def _extension(sources: tuple[str, ...], to: Destination) -> str | None:
    """The extension of the one file that holds all of a sequence's results; None if each frame gets its own file."""
    if to.video_extension or len(sources) > 1:
        return to.video_extension
    own = extension_of(sources[0])
    if to.ext:
        wanted = format_for(to.ext)
        return to.ext if wanted.pages and (wanted.name != "png" or own in wanted.extensions) else None
    if is_video_file(sources[0]):
        return own if own in WRITTEN_VIDEOS else ".mkv"
    return stem_and_result_extension(sources[0])[1]


def _stem(path: str) -> str:
    if path == STANDARD_STREAM:
        return "stdin"
    return Path(path).stem if is_video_file(path) else stem_and_result_extension(Path(path).name)[0]


def _in_folder(sources: tuple[str, ...], stem: str, to: Destination, *, alone: bool) -> Job:
    if extension := _extension(sources, to):
        return to.folder_job(sources, stem, extension)
    return Job(sources, os.path.join(to.output, "" if alone else stem, ""))  # noqa: PTH118


def _among(files: Sequence[str], name: str, folder: Path) -> Iterator[Found]:
    """The sequences among some files: the stills together as `name`, and each multi-frame file alone in `folder`."""
    alone = [path for path in files if len(files) == 1 or paths.is_video(path)]
    stills = tuple(path for path in files if path not in alone)
    if len(stills) > 1 and not has_several_frames(stills[0]):
        yield stills, name
    else:
        alone = list(files)
    yield from (((path,), str(folder / _stem(path))) for path in alone)


def _in_tree(root: str, recursive: bool, to: Destination) -> Iterator[Found]:
    """The sequences under a folder. Where a folder has videos, its stills are taken for posters and are skipped."""
    avoid = real_name(to.output)
    files = list(paths.images_in(root, recursive=recursive, videos=True, avoid=avoid))
    if not files:
        raise paths.nothing_in(root, recursive=recursive)
    for parent, group in itertools.groupby(files, lambda path: Path(path).parent):
        inside, folder = list(group), parent.relative_to(root)
        videos = [path for path in inside if paths.is_video(path)]
        stills = [path for path in inside if path not in videos]
        if len(stills) > 1 and not to.is_folder:
            # The output may be the frames' earlier result.
            videos = [path for path in videos if real_name(path) != avoid]
            if videos:
                raise UsageError(
                    f"{parent} holds both {len(stills)} stills and {counted(len(videos), 'video')}; name those that "
                    f"are meant, as in '{parent / '*'}{Path(stills[0]).suffix}' or '{videos[0]}'"
                )
        yield from _among(videos or stills, str(folder) if folder.name else parent.absolute().name, folder)


def _sequences(inputs: Sequence[str], recursive: bool, to: Destination) -> Iterator[Found]:
    folders = [given for given in inputs if Path(given).is_dir()]
    for folder in folders:
        yield from _in_tree(folder, recursive, to)
    named = [given for given in inputs if given not in folders]
    if files := paths.frame_files(named, avoid=real_name(to.output)):
        yield from _among(files, Path(files[0]).absolute().parent.name, Path())


def passed_over(inputs: Sequence[str], to: Destination, recursive: bool, jobs: Sequence[Job]) -> Iterator[str]:
    """A warning for each folder in which there are stills that belong to none of the jobs."""
    used, avoid = {source for job in jobs for source in job.sources}, real_name(to.output)
    for root in (given for given in inputs if Path(given).is_dir()):
        unused = (path for path in paths.images_in(root, recursive=recursive, avoid=avoid) if path not in used)
        for parent, group in itertools.groupby(unused, lambda path: Path(path).parent):
            first, *others = group
            names = (
                f"{Path(first).name} and {counted(len(others), 'other still')} were"
                if others
                else f"{Path(first).name} was"
            )
            yield (
                f"{parent}: {names} passed over, because the folder holds other sequences; "
                f"'{parent / '*'}{Path(first).suffix}' takes them"
            )


def sequence_jobs(inputs: Sequence[str], to: Destination, recursive: bool, *, each: bool) -> list[Job]:
    """One job for each sequence. A folder's stills make one sequence, and so does each file with several frames."""
    found = list(bursts_among(inputs, to, recursive) if each else _sequences(inputs, recursive, to))
    if to.is_folder:
        return [_in_folder(sources, stem, to, alone=len(found) == 1 and not each) for sources, stem in found]
    if len(found) > 1 or each:
        raise UsageError(f"each input is a sequence by itself, so the output must be a folder, not {to.output}")
    if not to.video_extension:
        return [to.file_job(found[0][0])]
    if to.output == STANDARD_STREAM:
        raise UsageError("a video cannot go to standard output; name a file")
    if to.ext and extension_of(f"name.{to.ext.lstrip('.')}") != to.video_extension:
        raise UsageError(f"--ext {to.ext} contradicts the output's name {to.output}; leave out --ext")
    return [Job(found[0][0], to.output)]
