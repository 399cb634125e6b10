"""Check a batch, and run it behind one progress bar."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..batch.executors import run_locally
from ..batch.jobs import Destination, Job, refuse_clashes, shard_of, still_to_do
from ..batch.summary import Summary
from ..batch.work import FileOptions, Operation, Outcome
from ..core.errors import UsageError, require_choice
from ..core.parallel import Progress, threads
from ..core.pixels import FIELDS
from ..core.provenance import Provenance, digests_of, options_in_force
from ..formats.catalogue import format_for
from ..formats.convert.depth import DEPTHS
from ..formats.reading import STANDARD_STREAM, display_name
from ..learned.devices import on_device
from .console import progress_bar, say
from .options import Batch, frame_range, one_format
from .outcomes import print_document, tell


def destination(batch: Batch) -> Destination:
    if batch.ext:
        format_for(batch.ext)
    return Destination(batch.output, batch.ext)


def writes_video(batch: Batch) -> bool:
    return bool(Destination(batch.output, batch.ext).video_extension)


def require_fields(fields: str, batch: Batch) -> None:
    """For `zoom` and `rotate`, which take fields apart only on the way to a video."""
    require_choice("fields", fields, FIELDS)
    if fields != "auto" and not writes_video(batch):
        raise UsageError("--fields needs a video as the output")


def _checked(batch: Batch, jobs: Sequence[Job]) -> FileOptions:
    if batch.depth is not None:
        require_choice("depth", batch.depth, tuple(DEPTHS))
    if batch.codec and not any(job.is_video for job in jobs):
        raise UsageError("--codec needs a video as the output")
    if batch.output == STANDARD_STREAM and (batch.json or batch.csv):
        raise UsageError("the image and the report cannot both go to standard output")
    if batch.output == STANDARD_STREAM and sys.stdout.isatty():
        raise UsageError("standard output is a terminal; redirect it, or name a file")
    if batch.scheduler and any(STANDARD_STREAM in (*job.sources, job.target) for job in jobs):
        raise UsageError("a cluster cannot reach standard input or output; use files")
    pages = frame_range(batch.frame_range)
    return FileOptions(
        batch.ext,
        batch.depth,
        batch.quality,
        pages,
        batch.max_pixels,
        batch.overwrite,
        batch.skip_existing,
        batch.strip,
    )


class _Tracker:
    """Turns the jobs' progress and outcomes, from any thread, into one bar and timely messages."""

    def __init__(self, total: int, summary: Summary, show: Progress, pipe: str | None) -> None:
        self._total, self._summary, self._show, self._pipe = total, summary, show, pipe
        self._partial: dict[str, float] = {}
        self._lock = threading.Lock()

    def watch(self, job: Job, stage: str, done: float | None) -> None:
        with self._lock:
            self._partial[job.target] = done or 0.0
            if done is None:
                del self._partial[job.target]
            finished = self._summary.done + len(self._summary.failed)
            self._show(
                stage if self._total == 1 else f"{finished} of {self._total}",
                (finished + sum(self._partial.values())) / self._total,
            )

    def report(self, outcome: Outcome) -> None:
        outcome = outcome.naming(outcome.job.sources[0], self._pipe) if self._pipe else outcome
        self._summary.add(outcome)
        for warning in outcome.warnings:
            say(f"warning: {display_name(outcome.job.label)}: {warning}")
        if outcome.error:
            say(f"error: {outcome.error}")
        self.watch(outcome.job, "done", None)


@contextmanager
def networks_on(device: str, batch: Batch) -> Iterator[None]:
    """Chooses the device, and afterwards says if the work went to a GPU. A cluster's workers have their own."""
    with on_device(device, check=not batch.scheduler) as choice:
        yield
    if choice.used_gpu and not batch.quiet:
        say("the networks ran on the GPU")
    elif device == "gpu" and not (choice.used_gpu or batch.scheduler):
        say("warning: --device had no effect, because no network was run")


def run_batch(
    operation: Operation, jobs: Sequence[Job], batch: Batch, other_inputs: Sequence[str] = (), pipe: str | None = None
) -> int:
    """Returns the exit status. `other_inputs` may name files that every job reads.

    If the one input is the copy of a `pipe`, the pipe is what is reported.
    """
    form, options, start = one_format(batch.json, batch.csv), _checked(batch, jobs), time.perf_counter()
    refuse_clashes(jobs, operation.outputs, other_inputs)
    if batch.json or options_in_force.get().get("report"):
        shared = digests_of(path for path in other_inputs if Path(path).is_file())
        options = replace(options, provenance=Provenance(options_in_force.get(), shared, {}))
    jobs = shard_of(jobs, batch.shard)
    pending = still_to_do(jobs, operation.outputs, overwrite=batch.overwrite, skip_existing=batch.skip_existing)
    summary = Summary(len(jobs) - len(pending), keep=len(pending) == 1 or form != "text")
    with threads(batch.jobs), progress_bar(batch.quiet) as show:
        tracker = _Tracker(len(pending), summary, show, pipe)
        if batch.scheduler:
            from ..batch.cluster import SchedulerError, share_on_cluster

            try:
                share_on_cluster(operation, pending, options, tracker.report, show, batch.scheduler, batch.jobs or 1)
            except SchedulerError as error:
                summary.stopped_by = str(error)
                say(f"error: {error}")
        else:
            run_locally(operation, pending, options, tracker.report, tracker.watch)
    if not batch.quiet:
        tell(summary, len(jobs) - summary.total, time.perf_counter() - start, verbose=batch.verbose)
    if form != "text":
        print_document(summary.document(pending), form, in_folder=any(job.relative for job in jobs))
    return summary.status
