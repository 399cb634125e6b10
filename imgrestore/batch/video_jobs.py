"""The operations that write videos, on this machine or in parts on a cluster."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..core.errors import InputError, WriteError
from ..core.parallel import Progress, no_progress
from ..formats.atomic import refuse_existing
from ..formats.inputs.fingerprints import Fingerprint
from ..formats.video.fields import FieldPlan
from ..formats.video.source import VideoSource
from ..pipelines.wording import message_for
from .effects import Effect, with_notes
from .jobs import Job
from .memory import MemoryBudget
from .segments import owning
from .sequence_values import keeping_light
from .sequences import Opened, SequenceFiles, frame_paths
from .videos import VideoPlan
from .work import Details, FileOptions, Files, Shared


@dataclass(frozen=True)
class _SegmentFiles:
    """Encodes one segment on a worker. The job's `relative` is the path of the video that it belongs to."""

    video: "VideoFiles"

    def outputs(self, job: Job) -> list[str]:
        """No paths, since a segment may always be replaced."""
        return []

    def run(self, files: Files, progress: Progress) -> Details:
        with self.video.planned(files, str(files.job.relative)) as plan:
            plan.encode_one(int(Path(files.job.target).stem), progress)
        return {}


@dataclass(frozen=True)
class VideoFiles:
    effect: Effect
    codec: str | None = None
    claimed: dict[str, tuple[Fingerprint, FieldPlan | None]] = field(default_factory=dict)
    """The videos that a cluster's client has locked, by absolute path, with each input's fingerprint and field plan."""

    def outputs(self, job: Job) -> list[str]:
        return [job.target]

    @contextlib.contextmanager
    def planned(self, files: Files, target: str, progress: Progress = no_progress) -> Iterator[VideoPlan]:
        """Open the job's input, and yield the plan for writing the video `target`."""
        paths, (known, fields) = frame_paths(files.job, files.options.pages), self.claimed.get(target, (None, None))
        fingerprint = known.confirmed(paths) if known else Fingerprint.of(paths, files.known_digest)
        try:
            with Opened(files, self.effect.fields, progress, plan=fields) as opened:
                # A video cannot hold floats, so only the warning about low counts applies.
                keeping_light(self.effect, opened.first, opened.source, files, None)
                yield VideoPlan(self.effect, self.codec, files, target, opened.source, fingerprint)
        except WriteError as error:
            # A segment's hidden name would say nothing to the user.
            raise WriteError(target, error.cause) from error
        except InputError:
            # If the input has changed, that is the likely cause, and is raised instead.
            fingerprint.confirmed(paths)
            raise

    def run(self, files: Files, progress: Progress) -> Details:
        target, details = files.job.target, Details()
        lock = contextlib.nullcontext() if target in self.claimed else owning(target)
        with self.planned(files, target, progress) as plan, lock:
            # Another run may have finished since the batch was checked.
            refuse_existing(target, files.options.overwrite)
            plan.rehearse()
            earlier = plan.encode_missing(details, progress)
            receipts = plan.receipts(details, progress)
            progress("joining", 1)
            plan.join(receipts)
        files.written += Path(target).stat().st_size
        files.warnings += [
            *map(message_for, self.effect.unused_options(plan.source.footage)),
            *plan.encoding_warnings(),
        ]
        (rows, cols), count = plan.encoding.shape, sum(receipt.frames for receipt in receipts)
        return {
            "width": cols,
            "height": rows,
            "pages": count,
            "codec": plan.encoding.codec,
            "resumed": earlier,
        } | with_notes(details, plan.source)


@dataclass(frozen=True)
class VideosAndStills:
    """The operation for a batch of sequences in which some results are videos and the others are stills."""

    videos: VideoFiles
    stills: SequenceFiles

    def outputs(self, job: Job) -> list[str]:
        return (self.videos if job.is_video else self.stills).outputs(job)

    def run(self, files: Files, progress: Progress) -> Details:
        return (self.videos if files.job.is_video else self.stills).run(files, progress)

    @contextlib.contextmanager
    def shared(self, jobs: Sequence[Job], options: FileOptions) -> Iterator[Shared]:
        """Lock each video, and list its missing segments. Errors are ignored here, since they recur when a job runs."""
        parts, claimed = [], {}
        with contextlib.ExitStack() as locks:
            for job in (each for each in jobs if each.is_video):
                target = os.path.abspath(job.target)  # noqa: PTH100
                with (
                    contextlib.suppress(Exception),
                    contextlib.closing(Files(job, options, MemoryBudget())) as files,
                    self.videos.planned(files, target) as plan,
                ):
                    locks.enter_context(owning(target))
                    claimed[target] = (
                        plan.fingerprint,
                        plan.source.plan if isinstance(plan.source, VideoSource) else None,
                    )
                    plan.rehearse()
                    parts += [Job(job.sources, str(plan.segments.paths[i]), target) for i in plan.segments.missing()]
            videos = replace(self.videos, claimed=claimed)
            yield Shared(_SegmentFiles(videos), parts, replace(self, videos=videos))
