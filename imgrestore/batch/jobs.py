"""Pair inputs with outputs, and refuse a clash before any work is done."""

import itertools
import os
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError, UsageError
from ..core.places import identity, real_name
from ..formats.atomic import refuse_existing
from ..formats.catalogue import (
    VIDEO_EXTENSIONS,
    WRITTEN_VIDEOS,
    extension_of,
    format_for,
    is_image_name,
    stem_and_result_extension,
)
from ..formats.inputs import paths
from ..formats.reading import STANDARD_STREAM, has_several_frames


class Job(NamedTuple):
    """One unit of a batch: the paths of its inputs, and that of its result."""

    sources: tuple[str, ...]
    target: str
    relative: str | None = None
    """In a batch, the target's path below the output folder."""

    @property
    def label(self) -> str:
        """The job's name in messages: its file, or the folder of its frames."""
        folder = PurePath(self.sources[0]).parent
        return str(folder) if len(self.sources) > 1 and folder.name else self.sources[0]

    @property
    def is_folder(self) -> bool:
        """Whether the target is a folder of frames."""
        return self.target.endswith(("/", os.sep))

    def absolute(self) -> "Job":
        """A copy with absolute paths, for a process that has another working folder."""
        target = os.path.abspath(self.target) + os.sep * self.is_folder  # noqa: PTH100
        return self._replace(sources=tuple(map(os.path.abspath, self.sources)), target=target)

    @property
    def is_video(self) -> bool:
        return extension_of(self.target) in WRITTEN_VIDEOS


class Destination(NamedTuple):
    """Where the results go: the values of `-o` and `--ext`."""

    output: str
    ext: str | None = None

    @property
    def is_folder(self) -> bool:
        """Whether the output is an existing folder, ends in a slash, or has no extension (`run-1.5` has none)."""
        if self.output == STANDARD_STREAM or (Path(self.output).exists() and not Path(self.output).is_dir()):
            return False
        named = re.fullmatch(r"\.[a-z][a-z0-9]*", extension_of(self.output))
        return Path(self.output).is_dir() or self.output.endswith(("/", os.sep)) or not named

    @property
    def video_extension(self) -> str | None:
        """The results' extension if they are to be videos, and else None."""
        named = "" if self.is_folder else extension_of(self.output)
        extension = named or "." + (self.ext or "").lower().lstrip(".")
        return extension if extension in WRITTEN_VIDEOS else None

    def file_job(self, sources: tuple[str, ...]) -> Job:
        if extension_of(self.output):
            written = format_for(extension_of(self.output))
            if self.ext and format_for(self.ext) != written:
                raise UsageError(f"--ext {self.ext} contradicts the output's name {self.output}; leave out --ext")
        return Job(sources, self.output)

    def folder_job(self, sources: tuple[str, ...], stem: str, usual: str) -> Job:
        relative = stem + ("." + self.ext.lstrip(".") if self.ext else usual)
        return Job(sources, str(Path(self.output, relative)), relative)

    def require_folder(self, why: str) -> None:
        if not self.is_folder and (
            self.output == STANDARD_STREAM or is_image_name(self.output) or Path(self.output).exists()
        ):
            raise UsageError(f"{why}, so the output must be a folder, not {self.output}")


def _split(relative: str) -> tuple[str, str]:
    """A path without its extension, and the extension that its result gets by default."""
    return stem_and_result_extension("stdin" if relative == STANDARD_STREAM else relative)


class _FileJobs(Sequence[Job]):
    """One job for each file, made on demand. Only the paths are kept, because a batch may have very many."""

    def __init__(self, found: Iterable[paths.Found], to: Destination) -> None:
        self._to = to
        self._paths: list[str] = []
        self._relative_lengths: list[int] = []
        for path, relative in found:
            self._paths.append(path)
            self._relative_lengths.append(len(relative if path.endswith(relative) else PurePath(path).name))

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        path = self._paths[index]
        return self._to.folder_job((path,), *_split(path[-self._relative_lengths[index] :]))


def one_job_a_file(inputs: Sequence[str], to: Destination, recursive: bool) -> Sequence[Job]:
    found = paths.expand(inputs, recursive=recursive, avoid=real_name(to.output))
    jobs = _FileJobs(dict.fromkeys(found) if len(inputs) > 1 else found, to)
    # A folder's results go to a folder, even if it holds one image and the output's name has a dot.
    names_a_file = is_image_name(to.output) or to.output == STANDARD_STREAM or not Path(inputs[0]).is_dir()
    if len(jobs) == 1 and names_a_file and not to.is_folder:
        return [to.file_job(jobs[0].sources)]
    to.require_folder(f"there are {len(jobs)} inputs")
    return jobs


def _fused_extension(first_frame: str) -> str:
    """The default extension of a fused result: that of a lossless format which holds the frames' bit depth."""
    usual = stem_and_result_extension(first_frame)[1].lower()
    own = format_for(usual).name in ("tiff", "pfm", "fits") and extension_of(first_frame) not in VIDEO_EXTENSIONS
    return usual if own else ".png"


def one_burst(inputs: Sequence[str], to: Destination, recursive: bool) -> list[Job]:
    sources = tuple(paths.frame_files(inputs, recursive=recursive, avoid=real_name(to.output)))
    if not to.is_folder:
        return [to.file_job(sources)]
    stem = _split(Path(sources[0]).name)[0] if len(sources) == 1 else Path(sources[0]).absolute().parent.name
    return [to.folder_job(sources, stem, _fused_extension(sources[0]))._replace(relative=None)]


def _bursts_in(
    given: str, stem: str, recursive: bool, avoid: str, *, top: bool
) -> Iterator[tuple[tuple[str, ...], str]]:
    if not Path(given).is_dir():
        yield (given,), _split(Path(given).name)[0]
        return
    files, folders = tuple(paths.images_in(given, videos=True)), paths.subfolders(given, avoid)
    stills = tuple(path for path in files if not paths.is_video(path))
    alone = [path for path in files if path not in stills or (top and has_several_frames(path))]
    yield from (((path,), str(Path(stem, _split(Path(path).name)[0]))) for path in alone)
    if stills and not (top and (folders or alone)):
        yield stills, stem or Path(given).absolute().name
    for folder in folders if top or recursive else ():
        if top or not Path(folder).is_symlink():
            yield from _bursts_in(folder, str(Path(stem, Path(folder).name)), recursive, avoid, top=False)


def bursts_among(inputs: Sequence[str], to: Destination, recursive: bool) -> Iterator[tuple[tuple[str, ...], str]]:
    """The files and the result's stem for each subfolder and multi-frame file. A folder with neither is one burst."""
    for given in inputs:
        places = paths.matches(given) if paths.is_pattern(given) else [given]
        found = [
            burst for place in places for burst in _bursts_in(place, "", recursive, real_name(to.output), top=True)
        ]
        if not found:
            raise InputError(f"{given}: no bursts found; --each needs subfolders of images, multi-page files or videos")
        yield from found


def each_burst(inputs: Sequence[str], to: Destination, recursive: bool) -> list[Job]:
    to.require_folder("--each makes one result for each burst")
    found = bursts_among(inputs, to, recursive)
    return [to.folder_job(sources, stem, _fused_extension(sources[0])) for sources, stem in found]


def _refuse_shared_names(jobs: Sequence[Job], outputs: Callable[[Job], Iterable[str]]) -> None:
    claimed: dict[str, Job] = {}
    for job in jobs:
        for path in outputs(job):
            if earlier := claimed.get(real := real_name(path)):
                makers = "two outputs" if earlier is job else f"{earlier.label} and {job.label}"
                raise UsageError(f"{makers} would both be written to {path}; rename one of them")
            claimed[real] = job


def refuse_clashes(
    jobs: Sequence[Job], outputs: Callable[[Job], Iterable[str]], other_inputs: Iterable[str] = ()
) -> None:
    """Raise `UsageError` if an output would replace an input or another output, whatever the flags are."""
    hashes, existing = array("q"), {}
    for path in (path for job in jobs for path in outputs(job)):
        hashes.append(hash(real_name(path)))
        if path != STANDARD_STREAM and Path(path).exists():
            existing[identity(path)] = path
    # Hashes take far less memory than names, which are compared only if a hash repeats.
    if not np.diff(np.sort(hashes)).all():
        _refuse_shared_names(jobs, outputs)
    inputs = itertools.chain(other_inputs, (source for job in jobs for source in job.sources))
    for source in map(identity, inputs if existing else ()):
        if source and source in existing:
            raise UsageError(
                f"{existing[source]} is an input, which not even --overwrite replaces; choose another output"
            )


def still_to_do(
    jobs: Sequence[Job], outputs: Callable[[Job], Sequence[str]], *, overwrite: bool, skip_existing: bool
) -> Sequence[Job]:
    """The jobs to run; an error if one would replace a file without permission.

    A job's last output is written last, so `skip_existing` skips the jobs whose last output exists.
    """
    if overwrite and skip_existing:
        raise UsageError("give --overwrite or --skip-existing, not both")
    if skip_existing:
        jobs = [job for job in jobs if not Path(outputs(job)[-1]).is_file()]
    for job in jobs:
        for path in outputs(job):
            refuse_existing(path, overwrite or skip_existing)
    return jobs


def not_to_replace(outputs: Sequence[str], overwrite: bool, skip_existing: bool) -> list[str]:
    """The outputs that a starting job must not replace. A resumed job may replace those of its unfinished run."""
    if overwrite:
        return []
    return [path for path in outputs if not (skip_existing and path != outputs[-1] and Path(path).exists())]


def shard_of(jobs: Sequence[Job], shard: str | None) -> Sequence[Job]:
    """Every N-th job from the I-th, for a `shard` of "I/N". Machines that see the same inputs agree on the order."""
    if shard is None:
        return jobs
    index, _, count = shard.partition("/")
    if not (index.isdecimal() and count.isdecimal() and 1 <= int(index) <= int(count)):
        raise UsageError(f"shard must be I/N with I from 1 to N, not {shard!r}")
    return jobs[int(index) - 1 :: int(count)]
