"""One job from its files to its outcome, wherever it runs."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ..core.errors import ImgRestoreError, UsageError
from ..core.parallel import Progress, no_progress
from ..files.depth import DEPTHS, converted
from ..files.formats import FORMATS, Format, extension_of, format_for, is_image_name
from ..files.limits import MAX_PIXELS, require_pixels
from ..files.nodata import with_gaps_as_nan, with_gaps_as_stored
from ..files.picture import ALL_PAGES, Header, Picture
from ..files.reading import display_name, read_picture
from ..files.writing import require_room, write_picture
from .jobs import Job
from .memory import MemoryBudget

Details = dict[str, Any]


@dataclass(frozen=True)
class FileOptions:
    ext: str | None = None
    depth: str | None = None
    quality: int | None = None
    pages: slice = field(default_factory=lambda: ALL_PAGES)
    max_pixels: float = MAX_PIXELS


class Need(NamedTuple):
    """What an operation makes of an input: the result's size and pages, and the bytes it works in besides."""

    rows: int
    cols: int
    pages: int
    working: float = 0


class Files:
    """A job's reading and writing, which holds its share of memory and gathers its warnings."""

    def __init__(self, job: Job, options: FileOptions, budget: MemoryBudget) -> None:
        self.job, self.options, self._budget = job, options, budget
        self.dtype = DEPTHS[options.depth] if options.depth else None
        self.warnings: list[str] = []
        self.written = 0
        self._held: float | None = None

    def _format(self, path: str) -> Format | None:
        return (
            format_for(extension_of(path))
            if is_image_name(path)
            else format_for(self.options.ext)
            if self.options.ext
            else None
        )

    def holds_profile(self, path: str, picture: Picture) -> bool:
        return (self._format(path) or FORMATS[picture.format]).name in ("png", "jpeg", "tiff", "webp", "avif")

    def read(self, path: str, need: Callable[[Header], Need] | None = None, pages: slice | None = None) -> Picture:
        """With `need`, refuse from the header a job that is too large, and wait until it fits beside the others."""

        def admit(header: Header) -> None:
            assert need is not None
            rows, cols, count, working = need(header)
            require_pixels(rows, cols, self.options.max_pixels, "the result")
            if target := self._format(self.job.target):
                require_room(self.job.target, target, (rows, cols), count)
            depth = max(header.itemsize, self.dtype.itemsize if self.dtype else 0)
            amount = 2 * header.bytes + rows * cols * count * header.channels * depth + working
            self._budget.acquire(amount)
            self._held = amount

        picture = read_picture(
            path, pages=pages or self.options.pages, max_pixels=self.options.max_pixels, admit=need and admit
        )
        self.warnings += picture.warnings
        return with_gaps_as_nan(picture)

    def write(self, picture: Picture, path: str | None = None) -> None:
        """At the wanted depth; to standard output, in the input's format unless another is named."""
        path = path or self.job.target
        picture = with_gaps_as_stored(picture, self.dtype)
        if self.dtype:
            picture.pages = converted(picture.pages, self.dtype, picture.alpha)
        size, warnings = write_picture(
            path, picture, self._format(path) or FORMATS[picture.format], quality=self.options.quality
        )
        self.written += size
        self.warnings += picture.warnings + warnings

    def close(self) -> None:
        if self._held is not None:
            self._budget.release(self._held)


class Operation(Protocol):
    def outputs(self, job: Job) -> list[str]:
        """Every file that the job writes, in that order."""

    def run(self, files: Files, progress: Progress) -> Details: ...


class Outcome(NamedTuple):
    job: Job
    details: Details
    warnings: list[str]
    error: str | None = None
    wrong_usage: bool = False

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
    """A job's failure is its outcome, and never stops the others."""
    files, start = Files(job, options, budget or MemoryBudget()), time.perf_counter()
    try:
        details = operation.run(files, progress)
    except BrokenPipeError:
        raise
    except Exception as error:
        cause = (
            str(error)
            if isinstance(error, ImgRestoreError)
            else "not enough memory"
            if isinstance(error, MemoryError)
            else f"internal error: {error!r}"
        )
        label = display_name(job.label)
        return Outcome(
            job, {}, [], cause if cause.startswith(label) else f"{label}: {cause}", isinstance(error, UsageError)
        )
    finally:
        files.close()
    details |= {"bytes": files.written, "seconds": round(time.perf_counter() - start, 4)}
    return Outcome(job, details, list(dict.fromkeys(files.warnings)))
