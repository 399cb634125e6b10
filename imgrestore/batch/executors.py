"""Run jobs on this machine's threads, or on a Dask cluster that shares its file system."""

import itertools
import os
from collections.abc import Callable, Sequence
from typing import Any

from ..core.errors import InputError, import_extra
from ..core.parallel import run_all, threads
from .jobs import Job
from .memory import MemoryBudget
from .work import FileOptions, Operation, Outcome, perform

Report = Callable[[Outcome], None]
Watch = Callable[[Job, str, float], None]
_CONNECT_SECONDS, _JOBS_IN_FLIGHT = 10, 1000


def run_locally(operation: Operation, jobs: Sequence[Job], options: FileOptions, report: Report, watch: Watch) -> None:
    """`report` and `watch` are called from several threads."""
    budget = MemoryBudget()

    def run(index: int) -> None:
        job = jobs[index]
        report(perform(operation, job, options, budget, lambda stage, done: watch(job, stage, done)))

    run_all(run, range(len(jobs)))


class _Task:
    """Opaque to Dask, which would otherwise look inside the job's tuples for tasks of its own."""

    def __init__(self, operation: Operation, job: Job, options: FileOptions, threads_each: int) -> None:
        absolute = job._replace(sources=tuple(map(os.path.abspath, job.sources)), target=os.path.abspath(job.target))  # noqa: PTH100
        self._arguments, self._threads = (operation, absolute, options), threads_each

    def __call__(self) -> Outcome:
        with threads(self._threads):
            return perform(*self._arguments)


def run_on_cluster(
    operation: Operation, jobs: Sequence[Job], options: FileOptions, report: Report, address: str, threads_each: int
) -> None:
    """A job whose worker dies is run again elsewhere; since files appear whole or not at all, that is safe."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from error
    with client:
        waiting, running, finished = iter(jobs), {}, distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in itertools.islice(waiting, count):
                future: Any = client.submit(
                    _Task(operation, job, options, threads_each), key=f"imgrestore-{os.urandom(8).hex()}"
                )
                running[future.key] = job
                finished.add(future)

        submit(_JOBS_IN_FLIGHT)
        for future in finished:
            job = running.pop(future.key)
            try:
                report(future.result()._replace(job=job))
            except Exception as error:
                report(Outcome(job, {}, [], f"{job.label}: the cluster could not run it: {error!r}"))
            future.release()
            submit(1)
