"""A sequence as a job: its source, its progress, and its results as pages or as a folder of frames."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import InputError
from ..core.parallel import Progress
from ..core.pixels import describe
from ..formats.atomic import protecting, refuse_existing
from ..formats.catalogue import stem_and_result_extension
from ..formats.convert.depth import has_own_range
from ..formats.convert.developing import in_colour
from ..formats.footage import NONE_DECODES, Source, StillSource, milliseconds, require_whole_frames, shape_warning
from ..formats.inputs.bursts import refuse_mixed_channels
from ..formats.paging import PagedFile
from ..formats.picture import ALL_PAGES, Header, Picture, chosen_pages
from ..formats.reading import is_video_file, open_input
from ..formats.request import OpenFile, Request
from ..formats.video.events import warnings_of
from ..metadata.change import Change
from ..metadata.geometry import as_one_image
from ..metadata.pieces import followed
from ..metadata.record import Metadata
from .effects import Effect, with_notes
from .jobs import Job
from .sequence_values import keeping_light, shared_span
from .work import Details, Files, MemoryNeed

if TYPE_CHECKING:
    from ..formats.video.fields import FieldPlan

_MOST_READ_AHEAD = 1000
"""The number of frames whose metadata is kept. No effect reads further than this ahead of its results."""
Results = Iterator[tuple[int, np.ndarray]]
"""A stream of (frame number, result)."""


def frame_paths(job: Job, pages: slice) -> list[str]:
    """The job's input files. If it has several, the range `pages` chooses among them."""
    sources = job.sources
    return [sources[index] for index in chosen_pages(len(sources), pages)]


class Opened(contextlib.ExitStack):
    """A job's opened input: `source` yields its frames, and `picture` or `picture_of_all` gives their metadata.

    With `whole`, a multi-page file is read at once, so that its metadata covers all the pages.
    """

    def __init__(
        self, files: Files, fields: str, progress: Progress, *, whole: bool = False, plan: "FieldPlan | None" = None
    ) -> None:
        super().__init__()
        self._plan = plan
        self._files, self._paths = files, frame_paths(files.job, files.options.pages)
        self._kept: dict[int, Picture] = {}
        self._paged: PagedFile | None = None
        self.held = 1
        """How many frames are in memory at once."""
        with contextlib.ExitStack() as stack:
            self.source = self._open(stack, fields, whole, progress)
            self.enter_context(stack.pop_all())

    def _open(self, stack: contextlib.ExitStack, fields: str, whole: bool, progress: Progress) -> Source:
        files, path, pages = self._files, self._paths[0], self._files.options.pages
        if len(files.job.sources) == 1 and is_video_file(path):
            from ..formats.video.source import VideoSource

            video = VideoSource(path, pages, fields, progress, self._plan)
            files.limits.require_source(video.footage.header)
            metadata = Metadata(colour=video.footage.colour, unkept=video.footage.unkept)
            self.first = Picture([], video.footage.alpha, metadata, format="tiff")
            return video
        require_whole_frames(fields)
        if len(files.job.sources) > 1:
            self.first = self._still(0)
            return StillSource(self.first, len(self._paths), self._frames)
        file = OpenFile(stack.enter_context(open_input(path)))
        self._paged = PagedFile(lambda request: in_colour(files.read(path, None, request)), file, pages, whole=whole)
        self.first, self.held = self._paged.first, self._paged.held
        refuse_mixed_channels(self.first, pages)
        return StillSource(self.first, self._paged.count, self._frames)

    def _still(self, number: int) -> Picture:
        picture = in_colour(self._files.read(self._paths[number], None, Request(ALL_PAGES)))
        if len(picture.pages) > 1:
            raise InputError(f"{self._paths[number]} has several frames, so it is a sequence by itself; give it alone")
        return picture

    def _frames(self, start: int, stop: int) -> Iterator[np.ndarray]:
        first, stills = (
            self.first.pages[0],
            (self._still(each) if each else self.first for each in range(start, stop)),
        )
        for number, picture in enumerate(self._paged.pictures(start, stop) if self._paged else stills, start):
            if (picture.pages[0].shape, picture.pages[0].dtype) != (first.shape, first.dtype):
                names = [f"page {each}" if self._paged else self._paths[each] for each in (0, number)]
                ours, theirs = (f"{describe(page)} of {page.dtype}" for page in (first, picture.pages[0]))
                raise InputError(f"frames must be alike, but {names[0]} is {ours} and {names[1]} is {theirs}")
            self._kept.pop(number - _MOST_READ_AHEAD, None)
            self._kept[number] = replace(picture, pages=[])
            yield picture.pages[0]

    def picture(self, number: int) -> Picture:
        """One frame's metadata, as a picture without pages."""
        return self._kept.get(number) or replace(self.first, pages=[], metadata=as_one_image(self.first.metadata))

    def picture_of_all(self, numbers: Sequence[int]) -> Picture:
        """These frames' metadata, as a picture without pages. A video's lost frame prolongs the one before it."""
        metadata, source = self.first.metadata, self.source
        if not isinstance(source, StillSource):
            metadata = replace(
                metadata, durations=milliseconds(source.time_of, numbers, 0, source.footage.header.pages)
            )
        return replace(self.first, pages=[], metadata=metadata)


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class Pace:
    """Reports progress as frames a second and time left. `done` is the number of frames finished by earlier runs."""

    def __init__(self, progress: Progress, total: int, done: int = 0) -> None:
        self._progress, self._total, self._earlier, self._count, self._start = (
            progress,
            total,
            done,
            0,
            time.monotonic(),
        )

    def following(self, results: Results) -> Results:
        for result in results:
            yield result
            self.tick()

    def tick(self) -> None:
        self._count += 1
        rate, done = self._count / max(time.monotonic() - self._start, 1e-6), self._earlier + self._count
        self._progress(f"{rate:.1f} frames/s, {_duration(max(self._total - done, 0) / rate)} left", done / self._total)


def results_of(
    source: Source, effect: Effect, span: range, details: Details, deepen: np.dtype | None = None
) -> Results:
    """The effect's results for the frame numbers in `span`, of the type `deepen` if that is given."""
    numbers: list[int] = []

    def frames() -> Iterator[np.ndarray]:
        for number, frame in source.frames(
            max(span.start - effect.lead, 0), min(span.stop + effect.lead, source.footage.header.pages)
        ):
            numbers.append(number)
            yield frame

    for result in effect.apply(frames(), source.footage, details, deepen):
        if (number := numbers.pop(0)) >= span.stop:
            return
        if number >= span.start:
            yield number, result
    if numbers and numbers[0] < span.stop:
        raise RuntimeError(f"frame {numbers[0]} was read and gave no result")


def deeper_type(files: Files, header: Header) -> np.dtype | None:
    return files.dtype if files.dtype and header.itemsize < files.dtype.itemsize else None


@dataclass(frozen=True)
class SequenceFiles:
    """Writes a sequence as the pages of one file or, if the target ends in a slash, as a folder of frames."""

    effect: Effect
    pages: slice
    ext: str | None
    overwrite: bool
    skip_existing: bool

    def _names(self, job: Job, count: int) -> list[str]:
        if len(job.sources) > 1:
            parts = [stem_and_result_extension(Path(path).name) for path in frame_paths(job, self.pages)]
        else:
            usual = stem_and_result_extension(job.sources[0])[1]
            parts = [(f"frame_{number:06}", usual) for number in range(count)]
        return [
            str(Path(job.target, stem + (f".{self.ext.lstrip('.')}" if self.ext else usual))) for stem, usual in parts
        ]

    def outputs(self, job: Job) -> list[str]:
        """The job's outputs. Of a multi-frame input, whose length is unknown, only the first frame is listed.

        That frame is written last, so that it shows the job to be done.
        """
        names = self._names(job, 1) if job.is_folder else [job.target]
        # A job counts as done if its last output exists.
        return sorted(names, key=lambda name: not Path(name).is_file())

    def run(self, files: Files, progress: Progress) -> Details:
        with Opened(files, self.effect.fields, progress, whole=not files.job.is_folder) as opened:
            footage, details = opened.source.footage, Details()
            change, count = self.effect.change(footage), footage.header.pages
            rows, cols = change.after[:2]
            need = MemoryNeed(rows, cols, 1 if files.job.is_folder else count, self.effect.working_bytes(footage))
            files.admit(footage.header._replace(pages=opened.held), need)
            effect = self._settled(files, opened)
            results = results_of(opened.source, effect, range(count), details, deeper_type(files, footage.header))
            write = self._write_frames if files.job.is_folder else self._write_pages
            written = write(files, opened, Pace(progress, count).following(results), change)
        files.warnings += [*warnings_of(opened.source.events), *shape_warning(self.effect.pixel_shape(footage))]
        return {"width": cols, "height": rows, "pages": written} | with_notes(details, opened.source)

    def _settled(self, files: Files, opened: Opened) -> Effect:
        """The effect, with the results' type chosen. For a folder, it also sets their shared black and white levels."""
        first, job = opened.first, files.job
        target = files.format_of(first, self._names(job, 1)[0] if job.is_folder else None)
        is_converted = bool(files.dtype or self.ext)
        if job.is_folder and is_converted and first.pages and not has_own_range(first.pages[0].dtype):
            files.span = shared_span(opened.source)
        return keeping_light(self.effect, first, opened.source, files, target)

    def _write_pages(self, files: Files, opened: Opened, results: Results, change: Change) -> int:
        pages = dict(results)
        _write(files, opened.picture_of_all(list(pages)), list(pages.values()), change, files.job.target)
        return len(pages)

    def _write_frames(self, files: Files, opened: Opened, results: Results, change: Change) -> int:
        names, count = self._names(files.job, opened.source.footage.header.pages), 0
        for name in names:
            refuse_existing(name, self.overwrite or self.skip_existing)
        last: list[tuple[Picture, np.ndarray]] = []
        with protecting([] if self.overwrite else names):
            for number, page in results:
                count += 1
                if number == 0 and len(files.job.sources) == 1:
                    last.append((opened.picture(0), page))
                elif not (self.skip_existing and Path(names[number]).is_file()):
                    _write(files, opened.picture(number), [page], change, names[number])
            for picture, page in last:
                _write(files, picture, [page], change, names[0])
        return count


def _write(files: Files, picture: Picture, pages: Sequence[np.ndarray], change: Change, path: str) -> None:
    if not pages:
        raise InputError(NONE_DECODES)
    files.write(replace(picture, pages=list(pages), metadata=followed(picture.metadata, [change] * len(pages))), path)
