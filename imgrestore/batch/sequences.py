"""A sequence as a job: its source, its progress, and its results as pages or as a folder of frames."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError, UsageError
from ..core.parallel import Progress
from ..core.pixels import describe
from ..formats.atomic import refuse_existing
from ..formats.catalogue import stem_and_result_extension
from ..formats.convert.developing import in_colour
from ..formats.footage import Source, StillSource, shape_warning
from ..formats.inputs.bursts import refuse_mixed_channels
from ..formats.picture import ALL_PAGES, Header, Picture, chosen_pages
from ..formats.reading import is_video_file
from ..formats.request import Request
from ..metadata.change import Change
from ..metadata.geometry import as_one_image
from ..metadata.pieces import followed
from ..metadata.record import Metadata
from ..model.frames import require_alike
from .effects import Effect
from .jobs import Job
from .work import Details, Files, Need

_MOST_UNDER_WAY = 1000
"""No effect has read more frames than this beyond the result that it gives."""


class Opened:
    """A job's frames. `picture` gives the metadata that goes with each."""

    def __init__(self, files: Files, fields: str) -> None:
        self._files, self._paths, self._kept = files, list(files.job.sources), dict[int, Picture]()
        pages, self.held = files.options.pages, 1
        """How many frames are in memory at once."""
        if len(self._paths) == 1 and is_video_file(self._paths[0]):
            from ..formats.video.source import VideoSource

            self.source: Source = VideoSource(self._paths[0], pages, fields)
            files.limits.require_source(self.source.footage.header)
            self._first = self._of_video()
            return
        if fields not in ("auto", "none"):
            raise UsageError("in a sequence, only a video's fields can be taken apart")
        if len(self._paths) == 1:
            self._first = in_colour(files.read(self._paths[0], lambda header: Need(1, 1, 1)))
            refuse_mixed_channels(self._first, pages)
            require_alike(self._first.pages, [f"page {index}" for index in range(len(self._first.pages))])
            self.source = StillSource(self._first, len(self._first.pages), self._first.pages.__getitem__)
            self.held = len(self._first.pages)
            return
        self._paths = [self._paths[index] for index in chosen_pages(len(self._paths), pages)]
        self._first = self._still(0)
        self.source = StillSource(self._first, len(self._paths), self._frame)

    def _of_video(self) -> Picture:
        source, footage = self.source, self.source.footage
        ends = np.rint([float(1000 * source.time_of(number)) for number in range(footage.header.pages + 1)])
        metadata = Metadata(colour=footage.colour, durations=tuple(np.diff(ends).astype(int).clip(1).tolist()))
        return Picture([], footage.alpha, metadata, format="tiff")

    def _still(self, number: int) -> Picture:
        picture = in_colour(self._files.read(self._paths[number], None, Request(ALL_PAGES)))
        if len(picture.pages) > 1:
            raise InputError(f"{self._paths[number]} has several frames, so it is a sequence by itself; give it alone")
        return picture

    def _frame(self, number: int) -> np.ndarray:
        picture, first = self._still(number) if number else self._first, self._first.pages[0]
        if (picture.pages[0].shape, picture.pages[0].dtype) != (first.shape, first.dtype):
            ours, theirs = (f"{describe(page)} of {page.dtype}" for page in (first, picture.pages[0]))
            raise InputError(
                f"frames must be alike, but {self._paths[0]} is {ours} and {self._paths[number]} is {theirs}"
            )
        self._kept = {each: kept for each, kept in self._kept.items() if each > number - _MOST_UNDER_WAY}
        self._kept[number] = replace(picture, pages=[])
        return picture.pages[0]

    def picture(self, number: int | None = None) -> Picture:
        """Without pages: for one frame, or for them all."""
        if number is None:
            return replace(self._first, pages=[])
        return self._kept.get(number) or replace(
            self._first, pages=[], metadata=as_one_image(self._first.metadata, number)
        )


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class Pace:
    """Tells the progress in frames a second and time left. So many frames were `done` before it began."""

    def __init__(self, progress: Progress, total: int, done: int = 0) -> None:
        self._progress, self._total, self._earlier, self._count, self._start = (
            progress,
            total,
            done,
            0,
            time.monotonic(),
        )

    def tick(self) -> None:
        self._count += 1
        rate, done = self._count / max(time.monotonic() - self._start, 1e-6), self._earlier + self._count
        self._progress(f"{rate:.1f} frames/s, {_duration(max(self._total - done, 0) / rate)} left", done / self._total)


def results_of(
    source: Source, effect: Effect, span: range, details: Details, deepen: np.dtype | None = None
) -> Iterator[tuple[int, np.ndarray]]:
    """For a run of frames, by number. Bytes give results of the type `deepen`, if there is one."""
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


def deeper_type(files: Files, header: Header) -> np.dtype | None:
    return files.dtype if files.dtype and header.itemsize == 1 < files.dtype.itemsize else None


@dataclass(frozen=True)
class SequenceFiles:
    """To the pages of one file or, if the job's target ends in a slash, to a file for each frame in that folder."""

    effect: Effect
    pages: slice
    ext: str | None
    overwrite: bool
    skip_existing: bool

    def _names(self, job: Job, count: int) -> list[str]:
        if len(job.sources) > 1:
            parts = [
                stem_and_result_extension(Path(job.sources[index]).name)
                for index in chosen_pages(len(job.sources), self.pages)
            ]
        else:
            usual = stem_and_result_extension(job.sources[0])[1]
            parts = [(f"frame_{number:06}", usual) for number in range(count)]
        return [
            str(Path(job.target, stem + (f".{self.ext.lstrip('.')}" if self.ext else usual))) for stem, usual in parts
        ]

    def outputs(self, job: Job) -> list[str]:
        """How many frames a file holds is not known yet, so only the first is listed; it is written last."""
        names = self._names(job, 1) if job.is_folder else [job.target]
        # A job counts as done if its last output exists.
        return sorted(names, key=lambda name: not Path(name).is_file())

    def run(self, files: Files, progress: Progress) -> Details:
        opened, details = Opened(files, self.effect.fields), Details()
        footage, change = opened.source.footage, self.effect.change(opened.source.footage)
        count, deepen, is_one_file = footage.header.pages, deeper_type(files, footage.header), not files.job.is_folder
        need = Need(change.after[0], change.after[1], count if is_one_file else 1, self.effect.working_bytes(footage))
        files.admit(footage.header._replace(pages=opened.held), need)
        pace, names, pages = Pace(progress, count), [] if is_one_file else self._names(files.job, count), []
        for name in names:
            refuse_existing(name, self.overwrite or self.skip_existing)
        for number, page in results_of(opened.source, self.effect, range(count), details, deepen):
            if is_one_file or (number == 0 and len(files.job.sources) == 1):
                pages.append(page)
            elif not (self.skip_existing and Path(names[number]).is_file()):
                _write(files, opened.picture(number), [page], change, names[number])
            pace.tick()
        if is_one_file:
            _write(files, opened.picture(), pages, change, files.job.target)
        elif pages:
            _write(files, opened.picture(0), pages, change, names[0])
        files.warnings += [*opened.source.warnings, *shape_warning(self.effect.pixel_shape(footage))]
        return {"width": change.after[1], "height": change.after[0], "pages": count} | details


def _write(files: Files, picture: Picture, pages: Sequence[np.ndarray], change: Change, path: str) -> None:
    if not pages:
        raise InputError("none of the wanted frames can be decoded")
    files.write(replace(picture, pages=list(pages), metadata=followed(picture.metadata, [change] * len(pages))), path)
