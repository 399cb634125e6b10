"""Run jobs on a Dask cluster that shares this machine's file system."""

import collections
import contextlib
import functools
import itertools
import logging
import math
import os
import queue
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..core.errors import InputError, import_extra
from ..core.parallel import Progress, threads
from ..formats.limits import Memory
from ..learned.devices import chosen_device, on_device
from .executors import Report
from .jobs import Job
from .memory import MemoryBudget
from .work import Divisible, FileOptions, Operation, Outcome, perform

_CONNECT_SECONDS, _ANSWER_SECONDS, _CLOSE_SECONDS = 10, 30, 2
"""The timeouts for connecting to the scheduler, for its answer, and for closing. A busy scheduler is slow to answer,
but a wrong address or a lost connection should not keep the user waiting.
"""
_POLL_SECONDS, _QUIET_SECONDS = 0.2, 5
"""The interval at which the connection is checked, and the silence after which the scheduler is pinged."""
_JOBS_IN_FLIGHT = 1000
"""The most jobs that are submitted at once: enough for any cluster's threads, and few enough to bound the memory."""
_FETCH_SECONDS, _FETCHES = 5, 24
"""The timeout for fetching an outcome, and the number of tries. They allow two minutes to rerun a dead worker's job."""
_JOBS_CLAIMED = 100
"""The most videos that the client locks at once. Each lock is an open file, and some systems allow only 256."""
_WORKER_SHARE = 0.9
"""The share of a worker's memory limit that may be used. At 0.95, Dask kills the worker."""


class SchedulerError(InputError):
    """The scheduler cannot be reached, or the connection to it was lost."""


@functools.cache
def _worker_budget() -> MemoryBudget:
    """The memory budget that all threads of the calling worker share."""
    from distributed import get_worker

    worker = get_worker()
    limit = worker.memory_manager.memory_limit
    left = _WORKER_SHARE * limit - worker.monitor.get_process_memory() if limit else math.inf
    return MemoryBudget(Memory(left, "that the Dask worker has left"))


class _Task:
    """A job as a callable object. Dask would search plain tuples of arguments for tasks of its own."""

    def __init__(self, operation: Operation, job: Job, options: FileOptions, threads_each: int) -> None:
        self._arguments, self._threads = (operation, job.absolute(), options), threads_each
        self._device = chosen_device()

    def __call__(self) -> Outcome:
        with threads(self._threads), on_device(self._device, check=False):
            return perform(*self._arguments, _worker_budget())


def _connected(address: str) -> Any:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    # Dask would log pages of tracebacks about a lost connection, which is reported here in one line.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = " ".join(str(error).split()) or "it does not answer"
        raise SchedulerError(f"cannot reach the Dask scheduler at {address}: {cause}") from error


def _answers(client: Any) -> bool:
    """Whether the scheduler answers a request. A machine that has gone silent leaves its connections open."""
    with contextlib.suppress(Exception):
        return client.status == "running" and bool(
            client.sync(client.scheduler.identity, callback_timeout=_ANSWER_SECONDS)
        )
    return False


def _next_finished(client: Any, finished: queue.SimpleQueue) -> Any:
    """Wait for the next finished future; None if the scheduler is lost."""
    heard = time.monotonic()
    while client.status == "running":
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=_POLL_SECONDS)
        if time.monotonic() - heard > _QUIET_SECONDS:
            if not _answers(client):
                break
            heard = time.monotonic()
    return None


def _fetched(client: Any, future: Any) -> Outcome:
    return client.sync(lambda: client.gather(future, asynchronous=True), callback_timeout=_FETCH_SECONDS)


def run_on_cluster(
    operation: Operation, jobs: Sequence[Job], options: FileOptions, report: Report, address: str, threads_each: int
) -> None:
    """Run the jobs on the workers of the scheduler at `address`, and pass each outcome to `report`.

    A job whose worker dies is run again elsewhere. That is safe because files are written atomically.
    """
    client, waiting, running = _connected(address), iter(jobs), dict[Any, Job]()
    finished: queue.SimpleQueue = queue.SimpleQueue()
    fetches = collections.Counter[str]()
    lost = SchedulerError(f"lost the Dask scheduler at {address}; --skip-existing resumes the batch")

    def submit(count: int) -> None:
        for job in itertools.islice(waiting, count):
            task = _Task(operation, job, options, threads_each)
            try:
                future = client.submit(task, key=f"imgrestore-{os.urandom(8).hex()}")
            except Exception as error:
                raise (error if _answers(client) else lost) from None
            running[future] = job
            future.add_done_callback(finished.put)

    try:
        submit(_JOBS_IN_FLIGHT)
        while running:
            if (future := _next_finished(client, finished)) is None:
                raise lost
            job = running[future]
            try:
                outcome = _fetched(client, future)
            except Exception as error:
                if not _answers(client):
                    raise lost from error
                fetches[future.key] += 1
                if future.status not in ("error", "cancelled") and fetches[future.key] < _FETCHES:
                    # The worker died before its outcome was fetched, and the scheduler is running the job again.
                    future.add_done_callback(finished.put)
                    continue
                outcome = Outcome(job, {}, [], f"{job.label}: the cluster could not run it: {error!r}")
            del running[future]
            report(outcome._replace(job=job))
            future.release()
            submit(1)
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=_CLOSE_SECONDS)


def _counting(show: Progress, total: int) -> Report:
    """A callback that only counts finished parts. A failed part is not reported, since its job will do it again."""
    count = itertools.count(1)
    return lambda outcome: show("segments", next(count) / total)


def share_on_cluster(
    operation: Operation,
    jobs: Sequence[Job],
    options: FileOptions,
    report: Report,
    show: Progress,
    address: str,
    threads_each: int,
) -> None:
    """Run the jobs on a cluster. If they can be divided, the workers first do the parts, and then finish each job."""
    if not isinstance(operation, Divisible):
        run_on_cluster(operation, jobs, options, report, address, threads_each)
        return
    for group in (jobs[start : start + _JOBS_CLAIMED] for start in range(0, len(jobs), _JOBS_CLAIMED)):
        with operation.shared(group, options) as (part, parts, whole):
            unhashed = replace(options, provenance=None)
            run_on_cluster(part, parts, unhashed, _counting(show, len(parts)), address, threads_each)
            run_on_cluster(whole, group, options, report, address, threads_each)
