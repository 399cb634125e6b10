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
"""A busy scheduler is slow to answer, but a wrong address or a lost one should not keep the user waiting."""
_POLL_SECONDS, _QUIET_SECONDS = 0.2, 5
"""How often the connection is looked at, and after how long a silence the scheduler is asked."""
_JOBS_IN_FLIGHT = 1000
"""Enough for any cluster's threads, and few enough that a long batch costs no memory."""
_FETCH_SECONDS, _FETCHES = 5, 24
"""Two minutes in all, for a job whose worker died to be run again."""
_JOBS_CLAIMED = 100
"""Each video that the client owns keeps a file open, and some systems allow only 256."""
_WORKER_SHARE = 0.9
"""Of a worker's memory limit. At 0.95, Dask kills it."""


class SchedulerError(InputError):
    """The scheduler cannot be reached, or no longer."""


@functools.cache
def _worker_budget() -> MemoryBudget:
    """One for all the threads of the worker that calls it."""
    from distributed import get_worker

    worker = get_worker()
    limit = worker.memory_manager.memory_limit
    left = _WORKER_SHARE * limit - worker.monitor.get_process_memory() if limit else math.inf
    return MemoryBudget(Memory(left, "that the Dask worker has left"))


class _Task:
    """Opaque to Dask, which would otherwise look inside the job's tuples for tasks of its own."""

    def __init__(self, operation: Operation, job: Job, options: FileOptions, threads_each: int) -> None:
        self._arguments, self._threads = (operation, job.absolute(), options), threads_each
        self._device = chosen_device()

    def __call__(self) -> Outcome:
        with threads(self._threads), on_device(self._device, check=False):
            return perform(*self._arguments, _worker_budget())


def _connected(address: str) -> Any:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    # Dask would log pages of tracebacks about a connection of whose loss we tell in one line.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = " ".join(str(error).split()) or "it does not answer"
        raise SchedulerError(f"cannot reach the Dask scheduler at {address}: {cause}") from error


def _answers(client: Any) -> bool:
    """A machine that has gone silent closes no connection, so the scheduler is asked."""
    with contextlib.suppress(Exception):
        return client.status == "running" and bool(
            client.sync(client.scheduler.identity, callback_timeout=_ANSWER_SECONDS)
        )
    return False


def _next_finished(client: Any, finished: queue.SimpleQueue) -> Any:
    """None once the scheduler is lost."""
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
    """A job whose worker dies is run again elsewhere; since files appear whole or not at all, that is safe."""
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
                    # Its worker died with the outcome in hand, and the scheduler is having it made again.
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
    """A part's failure is not reported: the job that it belongs to does it again."""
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
    """Where jobs can be divided, the workers first do their parts."""
    if not isinstance(operation, Divisible):
        run_on_cluster(operation, jobs, options, report, address, threads_each)
        return
    for group in (jobs[start : start + _JOBS_CLAIMED] for start in range(0, len(jobs), _JOBS_CLAIMED)):
        with operation.shared(group, options) as (part, parts, whole):
            unhashed = replace(options, provenance=None)
            run_on_cluster(part, parts, unhashed, _counting(show, len(parts)), address, threads_each)
            run_on_cluster(whole, group, options, report, address, threads_each)
