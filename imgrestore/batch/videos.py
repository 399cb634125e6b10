"""A sequence into a video. It is encoded in segments, which wait in a hidden folder until all are there."""

import contextlib
import hashlib
import itertools
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import __version__
from ..core.errors import InputError, WriteError
from ..core.parallel import Progress, budget, prefetched
from ..core.pixels import with_channels
from ..formats.catalogue import extension_of
from ..formats.convert.depth import Span, flattened, rescaled
from ..formats.footage import Source
from ..formats.video.codecs import CODECS
from ..formats.video.encoding import Encoding, require_encoder, write_segment
from ..formats.video.joining import join
from ..formats.writing import loss_warning
from .effects import Effect
from .jobs import Job
from .memory import MemoryBudget
from .sequences import Opened, Pace, deeper_type, results_of
from .work import Details, FileOptions, Files

SEGMENT = 250
"""Frames: the usual distance between key frames, and so no loss."""
_ENCODER_BYTES, _MOST_LOOKAHEAD_BYTES = 170, 500e6
"""What an encoder holds for each pixel, and what its looking ahead adds at most."""
_SAMPLED_BYTES, _MOST_SAMPLED = 100e6, 200


class _Plan:
    """A job's source, encoding and segments. The segments' folder is named for all that they depend on."""

    def __init__(self, operation: "VideoFiles", files: Files, target: str) -> None:
        self.effect, self.source = operation.effect, Opened(files, operation.effect.fields).source
        footage, self.extension = self.source.footage, extension_of(target)
        if footage.header.channels - footage.alpha not in (1, 3):
            raise InputError(f"a video holds grey or three colours, not {footage.header.channels} channels; write TIFF")
        self.shape = self.effect.change(footage).after[:2]
        self.deepen = deeper_type(files, footage.header) and np.dtype(np.uint16)
        itemsize = files.dtype.itemsize if files.dtype else footage.header.itemsize
        header = footage.header._replace(rows=self.shape[0], cols=self.shape[1], itemsize=itemsize)
        self.encoding = Encoding.of(
            footage._replace(header=header, pixel_shape=self.effect.pixel_shape(footage)),
            self.extension,
            operation.codec,
            files.options.quality,
        )
        require_encoder(self.encoding)
        files.limits.require_result(header, target, None)
        stamps = [
            (Path(path).name, (about := Path(path).stat()).st_size, about.st_mtime_ns)
            for path in files.job.sources
            if path != "-"
        ]
        facts = repr((__version__, stamps, self.effect.settings, self.encoding, files.options.pages))
        self.home = Path(target).resolve().with_name(f".{Path(target).name}.segments")
        folder = self.home / hashlib.sha256(facts.encode()).hexdigest()[:16]
        self.segments = [folder / f"{index:06}.nut" for index in range(-(-footage.header.pages // SEGMENT))]

    @property
    def missing(self) -> list[int]:
        return [index for index, path in enumerate(self.segments) if not path.is_file()]

    def frames_in(self, indices: Sequence[int]) -> range:
        return range(indices[0] * SEGMENT, min((indices[-1] + 1) * SEGMENT, self.source.footage.header.pages))

    def encode(self, files: Files, indices: Sequence[int], details: Details, pace: Pace) -> None:
        """Segments that follow each other, with one history."""
        pixels = self.shape[0] * self.shape[1]
        files.reserve(
            self.effect.working_bytes(self.source.footage)
            + min(_ENCODER_BYTES * pixels, _MOST_LOOKAHEAD_BYTES + 50 * pixels)
        )
        results = results_of(self.source, self.effect, self.frames_in(indices), details, self.deepen)
        shown = _as_shown(prefetched(results, budget()), self.source, self.encoding, files.warnings, pace)
        for index, frames in itertools.groupby(shown, lambda numbered: numbered[0] // SEGMENT):
            write_segment(str(self.segments[index]), frames, self.encoding)
        for index in indices:
            self.segments[index].parent.mkdir(parents=True, exist_ok=True)
            self.segments[index].touch()


def _samples(source: Source) -> list[np.ndarray]:
    """As many frames as fit in a little memory, evenly spread."""
    header = source.footage.header
    count = min(max(_SAMPLED_BYTES * header.pages // header.bytes, 2), header.pages, _MOST_SAMPLED)
    numbers = np.linspace(0, header.pages - 1, int(count)).round().astype(int).tolist()
    return [frame for number in numbers for _, frame in source.frames(number, number + 1)]


def _as_shown(
    results: Iterator[tuple[int, np.ndarray]], source: Source, encoding: Encoding, warnings: list[str], pace: Pace
) -> Iterator[tuple[int, np.ndarray]]:
    """Opaque, and of the encoder's depth. Frames from all through the source set black and white for all."""
    dtype, alpha = np.dtype(np.uint8 if encoding.bits == 8 else np.uint16), source.footage.alpha
    spans: dict[np.dtype, Span] = {}
    for number, page in results:
        opacity = with_channels(page).shape[2] in (2, 4)
        if page.dtype != dtype:
            if page.dtype not in spans:
                has_own_range = page.dtype.kind == "u" and page.itemsize <= 2
                spans[page.dtype] = span = Span.of([page] if has_own_range else _samples(source), alpha)
                if not has_own_range:
                    warnings.append(f"its values were scaled so that {span.black:g} is black and {span.white:g} white")
            page = rescaled(page, spans[page.dtype], dtype, opacity)
        if opacity:
            warnings += {"a video holds no transparency, so it was laid over white"} - set(warnings)
        yield number, flattened(page) if opacity else page
        pace.tick()


@dataclass(frozen=True)
class _SegmentFiles:
    """One segment, on a worker. The job's `relative` is the video that it belongs to."""

    video: "VideoFiles"

    def outputs(self, job: Job) -> list[str]:
        return [job.target]

    def run(self, files: Files, progress: Progress) -> Details:
        plan = _Plan(self.video, files, str(files.job.relative))
        plan.encode(files, [int(Path(files.job.target).stem)], {}, Pace(progress, SEGMENT))
        return {}


@dataclass(frozen=True)
class VideoFiles:
    effect: Effect
    codec: str | None = None

    def outputs(self, job: Job) -> list[str]:
        return [job.target]

    def parts(self, jobs: Sequence[Job], options: FileOptions) -> tuple[_SegmentFiles, list[Job]]:
        """The work that a cluster can share. Whatever fails here fails again, with its message, when the job is run."""
        parts = []
        for job in jobs:
            with contextlib.suppress(Exception), contextlib.closing(Files(job, options, MemoryBudget())) as files:
                plan = _Plan(self, files, target := str(Path(job.target).absolute()))
                parts += [Job(job.sources, str(plan.segments[index]), target) for index in plan.missing]
        return _SegmentFiles(self), parts

    def run(self, files: Files, progress: Progress) -> Details:
        plan, details = _Plan(self, files, files.job.target), Details()
        total, missing = plan.source.footage.header.pages, plan.missing
        earlier = total - sum(len(plan.frames_in([index])) for index in missing)
        pace = Pace(progress, total, earlier)
        try:
            for _, run in itertools.groupby(enumerate(missing), lambda pair: pair[1] - pair[0]):
                plan.encode(files, [index for _, index in run], details, pace)
            progress("joining", 1)
            count, lost, warnings = join(files.job.target, plan.extension, plan.segments, plan.encoding, plan.source)
            shutil.rmtree(plan.home, ignore_errors=True)
        except WriteError as error:
            # A segment's hidden name would say nothing to the user.
            if Path(error.path) in plan.segments:
                raise WriteError(files.job.target, error.cause) from error
            raise
        finally:
            for folder in (plan.segments[0].parent, plan.home):
                with contextlib.suppress(OSError):
                    folder.rmdir()
        rows, cols = plan.encoding.shape
        files.written += Path(files.job.target).stat().st_size
        files.warnings += [*plan.source.warnings, *warnings, *loss_warning("", (), list(dict.fromkeys(lost)))]
        if plan.encoding.chroma != plan.source.footage.chroma:
            files.warnings.append(f"{plan.encoding.codec} holds only 4:2:0, so colour has lost some sharpness")
        if files.options.quality is not None and not CODECS[plan.encoding.codec].step:
            files.warnings.append(f"{plan.encoding.codec} is lossless, so --quality has no effect")
        if plan.encoding.shape != plan.shape:
            files.warnings.append(
                f"{plan.encoding.codec} takes only even sides, so the edge was repeated to make {cols}x{rows}"
            )
        return {
            "width": cols,
            "height": rows,
            "pages": count,
            "codec": plan.encoding.codec,
            "resumed": earlier,
        } | details
