"""Lets only as many jobs run at once as fit in memory."""

import threading

from ..formats.limits import Memory, available_memory

_SHARE = 0.5
"""Of the free memory. Needs are estimates, and other programs want some too."""


class MemoryBudget:
    """Jobs wait their turn within a share of the free memory; one that runs alone may use it all."""

    def __init__(self, limit: Memory | None = None) -> None:
        """`limit` counts where it is less than what is free."""
        free = Memory(available_memory())
        self.limit = min(free, limit or free)
        self._held: list[float] = []
        self._changed = threading.Condition()

    def acquire(self, amount: float) -> None:
        self.limit.require(amount)
        with self._changed:
            self._changed.wait_for(lambda: not self._held or sum(self._held) + amount <= _SHARE * self.limit.amount)
            self._held.append(amount)

    def release(self, amount: float) -> None:
        with self._changed:
            self._held.remove(amount)
            self._changed.notify_all()
