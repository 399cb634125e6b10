"""Check a batch, run it behind one progress bar, and tell how it went."""

import sys
import threading
import time
from collections.abc import Iterable

from ..batch.executors import run_locally, run_on_cluster
from ..batch.jobs import Destination, Job, refuse_clashes, shard_of, still_to_do
from ..batch.summary import Summary
from ..batch.work import Details, FileOptions, Operation, Outcome
from ..core.errors import UsageError, require_choice
from ..core.parallel import Progress, threads
from ..core.table import Column, Table
from ..files.depth import DEPTHS
from ..files.formats import format_for
from ..files.reading import STANDARD_STREAM, display_name
from .console import print_csv, print_json, print_table, progress_bar, say
from .options import Batch, frame_range, one_format

_FRAME_COLUMNS = (
    Column("name", "frame"),
    Column("dx", "dx", ".3f"),
    Column("dy", "dy", ".3f"),
    Column("used", "used"),
    Column("motion", "motion"),
    Column("gain", "gain", ".2f"),
    Column("psf", "blur"),
    Column("reason", "left out because"),
)
_FILE_COLUMNS = tuple(Column(key, key) for key in ("input", "output", "width", "height", "bytes", "seconds", "error"))
_MOST_FRAMES_SHOWN = 12


def destination(batch: Batch) -> Destination:
    if batch.ext:
        format_for(batch.ext)
    return Destination(batch.output, batch.ext)


def _checked(batch: Batch, jobs: list[Job]) -> FileOptions:
    if batch.depth is not None:
        require_choice("depth", batch.depth, tuple(DEPTHS))
    if batch.output == STANDARD_STREAM and (batch.json or batch.csv):
        raise UsageError("the image and the report cannot both go to standard output")
    if batch.output == STANDARD_STREAM and sys.stdout.isatty():
        raise UsageError("standard output is a terminal; redirect it, or name a file")
    if batch.scheduler and any(STANDARD_STREAM in (*job.sources, job.target) for job in jobs):
        raise UsageError("a cluster cannot reach standard input or output; use files")
    return FileOptions(batch.ext, batch.depth, batch.quality, frame_range(batch.frame_range), batch.max_pixels)


class _Tracker:
    """Turns the jobs' progress and outcomes, from any thread, into one bar and timely messages."""

    def __init__(self, total: int, summary: Summary, show: Progress) -> None:
        self._total, self._summary, self._show = total, summary, show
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
        self._summary.add(outcome)
        for warning in outcome.warnings:
            say(f"warning: {display_name(outcome.job.label)}: {warning}")
        if outcome.error:
            say(f"error: {outcome.error}")
        self.watch(outcome.job, "done", None)


def run_batch(operation: Operation, jobs: list[Job], batch: Batch, other_inputs: Iterable[str] = ()) -> int:
    """Returns the exit status."""
    form, options, start = one_format(batch.json, batch.csv), _checked(batch, jobs), time.perf_counter()
    single = len(jobs) == 1 and jobs[0].relative is None
    refuse_clashes(jobs, operation.outputs, other_inputs)
    jobs = shard_of(jobs, batch.shard)
    pending = still_to_do(jobs, operation.outputs, overwrite=batch.overwrite, skip_existing=batch.skip_existing)
    summary = Summary(len(jobs) - len(pending), keep=len(pending) == 1 or form != "text")
    with threads(batch.jobs), progress_bar(batch.quiet) as show:
        tracker = _Tracker(len(pending), summary, show)
        if batch.scheduler:
            run_on_cluster(operation, pending, options, tracker.report, batch.scheduler, batch.jobs or 1)
        else:
            run_locally(operation, pending, options, tracker.report, tracker.watch)
    document = summary.document(
        {job.target: index for index, job in enumerate(pending)} if summary.kept or summary.failed else {}
    )
    rows = document["results"] + document["failed"]
    if not batch.quiet and len(jobs) == summary.done == 1:
        _describe(rows[0], time.perf_counter() - start)
    elif not batch.quiet and not (single and summary.failed):
        say(
            f"{summary.done} done, {summary.skipped} skipped, {len(summary.failed)} failed; "
            f"{_size(summary.bytes)} in {time.perf_counter() - start:.1f} s"
        )
        for outcome in summary.failed if len(pending) > _MOST_FRAMES_SHOWN else ():
            say(f"failed: {outcome.job.label}")
    if form == "json":
        print_json(document | rows[0] if len(rows) == len(jobs) == 1 else document)
    elif form == "csv":
        print_csv(
            Table(_FRAME_COLUMNS, rows[0]["frames"])
            if single and rows and "frames" in rows[0]
            else Table(_FILE_COLUMNS, rows)
        )
    return summary.status


def _size(count: int) -> str:
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{count / 1e3:.0f} kB" if count >= 1e3 else f"{count} bytes"


def _describe(result: Details, seconds: float) -> None:
    """What one job found, for the person watching."""
    if "coverage" in result:
        frames = result["frames"]
        shown = [frame for index, frame in enumerate(frames) if index < _MOST_FRAMES_SHOWN or not frame["used"]]
        more = [f"... and {len(frames) - len(shown)} more; --json or --csv lists them all"] * (len(shown) < len(frames))
        columns = [
            column for column in _FRAME_COLUMNS if column.key != "used" and any(column.key in frame for frame in frames)
        ]
        print_table(Table(columns, shown, remarks=more), sys.stderr)
        coverage = f"; sub-pixel coverage {result['coverage']:.0%}" * (result["scale"] > 1)
        say(
            f"{sum(frame['used'] for frame in frames)} of {len(frames)} frames used; reference "
            f"{result['reference']}{coverage}"
        )
    if "notes" in result:
        say("\n".join([f"noise {result['noise']:.3g}; blur {result['psf']}", *result["notes"]]))
    target = "standard output" if result["output"] == STANDARD_STREAM else result["output"]
    say(f"wrote {target}: {result['width']}x{result['height']}, {_size(result['bytes'])}, {seconds:.1f} s")
