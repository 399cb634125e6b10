"""A sequence whose items are made when they are asked for, so that they need not all be in memory."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

Item = TypeVar("Item")


class OnDemand(Sequence[Item]):
    """Each access calls `make(index)`, except for the first item, which is cached. It cannot be sliced."""

    def __init__(self, make: Callable[[int], Item], count: int) -> None:
        self._make, self._count, self._first = make, count, make(0)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        place = range(self._count)[index]
        return self._make(place) if place else self._first
