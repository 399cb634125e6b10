"""The summary of a batch: its counts, its exit status and its JSON document."""

import threading
from collections.abc import Sequence

from .jobs import Job
from .work import Details, Outcome


class Summary:
    """Counts outcomes, and keeps the successful ones only if asked, so that a long batch needs no more memory."""

    def __init__(self, skipped: int, *, keep: bool) -> None:
        self.skipped, self.done, self.bytes = skipped, 0, 0
        self.failed: list[Outcome] = []
        self.kept: list[Outcome] = []
        self.stopped_by: str | None = None
        """The error that ended the batch before all its jobs were done, if any."""
        self._keep, self._lock = keep, threading.Lock()

    def add(self, outcome: Outcome) -> None:
        with self._lock:
            if outcome.error:
                self.failed.append(outcome)
                return
            self.done += 1
            self.bytes += outcome.details["bytes"]
            if self._keep:
                self.kept.append(outcome)

    @property
    def status(self) -> int:
        """The exit status: 0 without failures; 2 if nothing worked and every failure was wrong usage; else 1."""
        if self.stopped_by:
            return 1
        return (
            0 if not self.failed else 2 if not self.done and all(outcome.wrong_usage for outcome in self.failed) else 1
        )

    @property
    def total(self) -> int:
        return self.done + self.skipped + len(self.failed)

    def document(self, jobs: Sequence[Job]) -> Details:
        """The batch's JSON document, with the outcomes in the order of their jobs."""
        order = {job.target: index for index, job in enumerate(jobs)}
        results, failed = (
            [outcome.document() for outcome in sorted(outcomes, key=lambda outcome: order[outcome.job.target])]
            for outcomes in (self.kept, self.failed)
        )
        document = {"done": self.done, "skipped": self.skipped, "results": results, "failed": failed}
        if not self.stopped_by:
            return document
        ended = {outcome.job.target for outcome in (*self.kept, *self.failed)}
        unfinished = [{"input": job.label, "output": job.target} for job in jobs if job.target not in ended]
        return document | {"error": self.stopped_by, "unfinished": unfinished}
