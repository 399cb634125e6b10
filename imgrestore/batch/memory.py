"""A memory budget, which lets only as many jobs run at once as fit."""

import threading
from functools import cached_property

from ..formats.limits import WORTH_CHECKING, Memory, available_memory

_SHARE = 0.5
"""The share of the free memory that concurrent jobs may reserve. Needs are estimates, and other programs run too."""


class MemoryBudget:
    """Makes jobs wait until they fit in a share of the free memory. A job that runs alone may use all of it."""

    def __init__(self, limit: Memory | None = None) -> None:
        """`limit` applies if it is less than the free memory."""
        self.given = limit
        self._held: list[float] = []
        self._changed = threading.Condition()

    @cached_property
    def limit(self) -> Memory:
        free = Memory(available_memory())
        return min(free, self.given or free)

    def acquire(self, amount: float) -> None:
        with self._changed:
            if self.given or sum(self._held) + amount > WORTH_CHECKING:
                self.limit.require(amount)
                room = _SHARE * self.limit.amount
                self._changed.wait_for(lambda: not self._held or sum(self._held) + amount <= room)
            self._held.append(amount)

    def release(self, amount: float) -> None:
        with self._changed:
            self._held.remove(amount)
            self._changed.notify_all()
