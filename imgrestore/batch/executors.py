"""Run jobs on this machine's threads."""

from collections.abc import Callable, Sequence

from ..core.parallel import run_all
from .jobs import Job
from .memory import MemoryBudget
from .work import FileOptions, Operation, Outcome, perform

Report = Callable[[Outcome], None]
Watch = Callable[[Job, str, float], None]
"""A callback for progress. It takes the job, the name of its stage, and the share that is done."""


def run_locally(operation: Operation, jobs: Sequence[Job], options: FileOptions, report: Report, watch: Watch) -> None:
    """Run the jobs within one memory budget. `report` and `watch` are called from several threads."""
    budget = MemoryBudget()

    def run(index: int) -> None:
        job = jobs[index]
        report(perform(operation, job, options, budget, lambda stage, done: watch(job, stage, done)))

    run_all(run, range(len(jobs)))
