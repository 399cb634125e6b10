"""One thread budget, shared by files, tiles and strips.

Work is always cut into the same pieces and only dealt out differently, so results never depend on it. Threads
inherit their caller's context variables.
"""

import itertools
import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import copy_context
from typing import Any, TypeVar

from .container import cpu_quota
from .errors import UsageError

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, float], None]
"""Called with the name of the current stage and the share of the whole work that is done."""

_local = threading.local()


def no_progress(stage: str, done: float) -> None:
    """The callback for callers that do not follow progress."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """The callback for one of `count` equal steps."""
    return lambda stage, done: progress(stage, (index + done) / count)


def budget() -> int:
    """How many threads the calling thread may keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return getattr(_local, "budget", None) or math.ceil(min(cores or 1, cpu_quota()))


@contextmanager
def threads(jobs: int | None) -> Iterator[None]:
    """Limit the work inside the block to `jobs` threads; None keeps the current budget."""
    if jobs is not None and jobs < 1:
        raise UsageError(f"jobs must be at least 1, not {jobs}")
    previous = getattr(_local, "budget", None)
    _local.budget = jobs or previous
    try:
        yield
    finally:
        _local.budget = previous


def made_within(setting: Callable[[], AbstractContextManager[object]], items: Iterator[Item]) -> Iterator[Item]:
    """Yield the `items`, with the context `setting()` active while each is produced, but not between them."""
    while True:
        with setting():
            taken = list(itertools.islice(items, 1))
        if not taken:
            return
        yield taken[0]


def run_all(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on every item, in order. Nested calls share what is left of the budget."""
    queue = items if isinstance(items, Sequence) else list(items)
    workers = min(budget(), len(queue))
    if workers <= 1:
        return [work(item) for item in queue]
    share, pending = budget() // workers, iter(range(len(queue)))
    results: list[Any] = [None] * len(queue)
    failures: list[BaseException] = []

    def drain() -> None:
        try:
            with threads(share):
                while not failures and (index := next(pending, None)) is not None:
                    results[index] = work(queue[index])
        except BaseException as error:
            failures.append(error)

    helpers = []
    try:
        for _ in range(workers - 1):
            (helper := threading.Thread(target=copy_context().run, args=[drain], daemon=True)).start()
            helpers.append(helper)
    except RuntimeError as error:
        # There is no memory for another thread. Those that have started must stop before that is reported.
        failures.append(error)
    drain()
    if not any(isinstance(failure, KeyboardInterrupt) for failure in failures):
        for helper in helpers:
            helper.join()
    if failures:
        raise next((failure for failure in failures if isinstance(failure, KeyboardInterrupt)), failures[0])
    return results


def spans(length: int, longest: int) -> list[slice]:
    """Cut `range(length)` into the fewest equal pieces no longer than `longest`."""
    count = max(1, -(-length // max(longest, 1)))
    return [slice(length * n // count, length * (n + 1) // count) for n in range(count)]


def beside(work: Callable[[], Result], chore: Callable[[], object]) -> Result:
    """Return `work()`, and also run `chore` on the calling thread: at the same time, if the budget has two threads."""
    if (jobs := budget()) < 2:
        chore()
        return work()
    from concurrent.futures import ThreadPoolExecutor

    def run() -> Result:
        with threads(jobs):
            return work()

    with ThreadPoolExecutor(1) as helper, threads(1):
        coming = helper.submit(copy_context().run, run)
        chore()
        return coming.result()


def prefetched(items: Iterator[Item], jobs: int = 1) -> Iterator[Item]:
    """The same items; where the budget has a thread to spare, each is made while the one before is in use.

    Making one may use `jobs` threads.
    """
    if budget() < 2:
        yield from items
        return
    from concurrent.futures import ThreadPoolExecutor

    def take() -> list[Item]:
        with threads(jobs):
            return list(itertools.islice(items, 1))

    with ThreadPoolExecutor(1) as helper:
        coming = helper.submit(copy_context().run, take)
        while taken := coming.result():
            coming = helper.submit(copy_context().run, take)
            yield taken[0]
