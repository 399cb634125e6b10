"""Lets only as many jobs run at once as fit in memory."""

import threading

from ..formats.limits import available_memory, require_memory

_SHARE = 0.5


class MemoryBudget:
    """Jobs wait their turn within half of the free memory; one that runs alone may use it all."""

    def __init__(self, available: float | None = None) -> None:
        self._available = available_memory() if available is None else available
        self._held: list[float] = []
        self._changed = threading.Condition()

    def acquire(self, amount: float) -> None:
        require_memory(amount, self._available)
        with self._changed:
            self._changed.wait_for(lambda: not self._held or sum(self._held) + amount <= _SHARE * self._available)
            self._held.append(amount)

    def release(self, amount: float) -> None:
        with self._changed:
            self._held.remove(amount)
            self._changed.notify_all()
