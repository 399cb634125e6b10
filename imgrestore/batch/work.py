"""Run one job, on any executor: read and write its files, and turn its result or its error into an outcome."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..core.errors import OUT_OF_MEMORY, ImgRestoreError, InputError, UsageError, is_out_of_memory
from ..core.finding_kinds import FaintCounts, Finding
from ..core.parallel import Progress, no_progress
from ..core.provenance import Provenance, digests_of, sha256, stamp_of
from ..formats.atomic import protecting
from ..formats.catalogue import FORMATS, Format, extension_of, format_for, is_writable_name
from ..formats.convert.counts import holds_faint_counts, rounding_loses_light
from ..formats.convert.depth import DEPTHS, Span, with_depth
from ..formats.convert.flag_pages import with_flags_aside
from ..formats.convert.gaps import with_gaps_as_nan
from ..formats.limits import MAX_PIXELS, Limits, bytes_for_job
from ..formats.picture import ALL_PAGES, Header, Picture
from ..formats.reading import display_name, read_picture
from ..formats.request import Request
from ..formats.writing import write_picture
from ..metadata import calibration
from ..metadata.stripping import stripped
from .jobs import Job, not_to_replace
from .memory import MemoryBudget

Details = dict[str, Any]
"""The fields of a job's JSON document."""
MOST_NAMED = 3
"""The most frames of one job that are named in the same warning."""


def in_words(finding: Finding) -> str:
    # Imported here, because most plain zooms have no findings, and should start quickly.
    from ..pipelines.wording import message_for

    return message_for(finding)


@dataclass(frozen=True)
class FileOptions:
    ext: str | None = None
    depth: str | None = None
    quality: int | None = None
    pages: slice = field(default_factory=lambda: ALL_PAGES)
    max_pixels: float = MAX_PIXELS
    overwrite: bool = False
    skip_existing: bool = False
    strip: bool = False
    provenance: Provenance | None = None
    """Set if files are to be hashed. It holds the command's options, and the hashes of the inputs that jobs share."""


class MemoryNeed(NamedTuple):
    """What an operation needs memory for: its result's size and number of pages, and further `working` bytes."""

    rows: int
    cols: int
    pages: int
    working: float = 0


class Files:
    """Reads and writes one job's files, holds its reservation of memory, and gathers its warnings."""

    def __init__(self, job: Job, options: FileOptions, budget: MemoryBudget) -> None:
        self.job, self.options, self._budget = job, options, budget
        self.dtype = DEPTHS[options.depth] if options.depth else None
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.span: Span | None = None
        """The black and white levels that all of the job's outputs share, if they are converted to another type."""
        self._warned_of = defaultdict[str, set[str]](set)
        self.written = 0
        self.limits = Limits(options.max_pixels, budget.given)
        self._held: float | None = None
        self.provenance = options.provenance and options.provenance._replace(inputs={}, outputs={})
        self._stamps: dict[str, object] = {}

    def hash_inputs(self, paths: Sequence[str]) -> None:
        if self.provenance:
            self._stamps |= {path: stamp_of(path) for path in paths}
            self.provenance.inputs.update(digests_of(paths))

    def known_digest(self, path: str) -> str | None:
        """The hash of an input, if it has been hashed and has not changed since."""
        is_known = path in self._stamps and self._stamps[path] == stamp_of(path)
        return self.provenance.inputs[path] if self.provenance and is_known else None

    def hash_outputs(self, paths: Iterable[str]) -> None:
        """Hash those of the paths that have been written and are not yet hashed."""
        if known := self.provenance:
            known.outputs.update(
                digests_of(path for path in paths if path not in known.outputs and Path(path).is_file())
            )

    def _format(self, path: str) -> Format | None:
        return (
            format_for(extension_of(path))
            if is_writable_name(path)
            else format_for(self.options.ext)
            if self.options.ext
            else None
        )

    def format_of(self, picture: Picture, path: str | None = None) -> Format:
        """The result's format. On standard output it is the input's, unless `--ext` names another."""
        return self._format(path or self.job.target) or FORMATS[picture.format]

    def keeps_units(self, picture: Picture) -> bool:
        """Whether a change of depth must wait until writing, because of gaps or calibrated values."""
        return bool(picture.stored_type) or calibration.survives(picture.metadata, self.format_of(picture).keeps)

    def from_unrounded(self, picture: Picture, sources: list[np.ndarray]) -> Picture:
        """Prepare for `write` the results that were left as floats, in the units of `sources`, for another depth."""
        if self.dtype is None:
            return picture
        if self.keeps_units(picture):
            return replace(picture, stored_type=picture.stored_type or sources[0].dtype)
        return with_depth(picture, self.dtype, sources)

    def reserve(self, amount: float) -> None:
        """Wait until so many bytes fit beside the other jobs; an error if they never can."""
        self.close()
        self._budget.acquire(amount)
        self._held = amount

    def admit(self, source: Header, need: MemoryNeed) -> None:
        """Check the result's size against the limits and reserve the job's memory, from the input's header alone."""
        depth = max(source.itemsize, self.dtype.itemsize if self.dtype else 0)
        result, target = Header(need.rows, need.cols, source.channels, depth, need.pages), self._format(self.job.target)
        self.limits.require_result(result, self.job.target, target)
        self.reserve(bytes_for_job(source, result, target) + need.working)

    def read(
        self, path: str, need: Callable[[Header], MemoryNeed] | None = None, request: Request | None = None
    ) -> Picture:
        """Read a picture. With `need`, `admit` is called on its header before any pixels are decoded."""
        check = (lambda header: self.admit(header, need(header))) if need else None
        request = request or Request(self.options.pages)
        request = replace(request, max_pixels=self.limits.pixels, max_memory=self.limits.memory, check=check)
        picture = read_picture(path, replace(request, digests=self.provenance and self.provenance.inputs))
        self.warnings += [self._named(path, warning) for warning in picture.warnings]
        return with_gaps_as_nan(with_flags_aside(replace(picture, warnings=[])))

    def _named(self, path: str, warning: str) -> str:
        """A warning, prefixed with its file's name if the job has several. Repeats are dropped when the job ends."""
        if len(self.job.sources) == 1:
            return warning
        if len(named := self._warned_of[warning]) < MOST_NAMED:
            named.add(path)
        return f"{display_name(path) if path in named else 'further files'}: {warning}"

    def keeps_counts_as_floats(self, source: np.dtype, target: Format | None) -> bool:
        """Whether to write floats for counts whose light rounding would lose: yes, unless `--depth` is given.

        It is an error if the `target` format, which is None for a video, cannot hold floats.
        """
        if self.dtype:
            if self.dtype.kind != "f" and self.dtype.itemsize <= source.itemsize:
                self.warnings.append("it is so faint that rounding has lost light; --depth float would keep it")
            return False
        if target is None or "float32" not in (target.depths or ["float32"]):
            raise InputError(
                "it is so faint that rounding would lose its light, "
                f"and {target.name.upper() if target else 'a video'} "
                "holds no floats; write TIFF or FITS, or give --depth to round it anyway"
            )
        self.notes.append(in_words(FaintCounts()))
        return True

    def with_light_kept(self, picture: Picture, path: str | None = None) -> Picture:
        """The picture, marked to be written as floats if rounding would change its total light."""
        source = picture.stored_type
        is_lossy = source and holds_faint_counts(picture) and rounding_loses_light(picture.pages, source)
        if source and is_lossy and self.keeps_counts_as_floats(source, self.format_of(picture, path)):
            return replace(picture, stored_type=picture.pages[0].dtype)
        return picture

    def write(
        self, picture: Picture, path: str | None = None, *, before_naming: Callable[[], None] | None = None
    ) -> None:
        """Write at the wanted depth. `before_naming` runs once the file is complete and hashed, before its rename."""
        name, target = path or self.job.target, self.format_of(picture, path)
        picture = replace(self.with_light_kept(picture, name), span=self.span)
        if self.options.strip:
            picture.metadata = stripped(picture.metadata)

        def finish(stream: BinaryIO) -> None:
            if self.provenance:
                self.provenance.outputs[name] = sha256(stream)
            if before_naming:
                before_naming()

        quality = self.options.quality
        size, warnings = write_picture(name, picture, target, quality=quality, dtype=self.dtype, finish=finish)
        self.written += size
        self.warnings += picture.warnings + warnings

    def close(self) -> None:
        if self._held is not None:
            self._budget.release(self._held)
            self._held = None


class Operation(Protocol):
    """What a subcommand does to one job."""

    def outputs(self, job: Job) -> list[str]:
        """Every file that the job writes, in the order of writing."""

    def run(self, files: Files, progress: Progress) -> Details: ...


class Shared(NamedTuple):
    """Divided jobs: workers run `part` on each of `parts`, and then `whole` finishes each job from their results."""

    part: Operation
    parts: list[Job]
    whole: Operation


@runtime_checkable
class Divisible(Protocol):
    def shared(self, jobs: Sequence[Job], options: FileOptions) -> AbstractContextManager[Shared]:
        """Divide the jobs into parts. The caller holds the locks on their outputs until the block ends."""


class Outcome(NamedTuple):
    job: Job
    details: Details
    warnings: list[str]
    error: str | None = None
    wrong_usage: bool = False

    def naming(self, copy: str, given: str) -> "Outcome":
        """The outcome with the path of a pipe's temporary `copy` replaced by the path that was `given`."""
        inputs = [file | {"path": given} for file in self.details.get("inputs", ()) if file["path"] == copy]
        shown = display_name(given)
        return self._replace(
            job=self.job._replace(sources=(given,)),
            details=self.details | ({"inputs": inputs} if inputs else {}),
            warnings=[warning.replace(copy, shown) for warning in self.warnings],
            error=self.error and self.error.replace(copy, shown),
        )

    def document(self) -> Details:
        named = {"input": self.job.label, "output": self.job.target}
        return named | {"error": self.error} if self.error else named | self.details | {"warnings": self.warnings}


def perform(
    operation: Operation,
    job: Job,
    options: FileOptions,
    budget: MemoryBudget | None = None,
    progress: Progress = no_progress,
) -> Outcome:
    """Run one job. An error becomes its outcome, so that it does not stop the other jobs."""
    files, start = Files(job, options, budget or MemoryBudget()), time.perf_counter()
    try:
        with protecting(not_to_replace(operation.outputs(job), options.overwrite, options.skip_existing)):
            files.hash_inputs(job.sources)
            if files.provenance and options.provenance:
                files.provenance.inputs.update(options.provenance.inputs)
            details = operation.run(files, progress)
            files.hash_outputs(operation.outputs(job))
    except BrokenPipeError:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, ImgRestoreError) else f"internal error (a bug): {error!r}"
        cause = OUT_OF_MEMORY if is_out_of_memory(error) else cause
        label = display_name(job.label)
        is_named = cause.startswith((f"{label}:", label + os.sep, *map(display_name, job.sources)))
        return Outcome(job, {}, [], cause if is_named else f"{label}: {cause}", isinstance(error, UsageError))
    finally:
        files.close()
    if files.notes:
        details["notes"] = [*details.get("notes", ()), *map(str, dict.fromkeys(files.notes))]
    details |= {"bytes": files.written, "seconds": round(time.perf_counter() - start, 4)}
    details |= files.provenance.files() if files.provenance else {}
    return Outcome(job, details, list(dict.fromkeys(files.warnings)))
