"""How large a picture may be. Every source, result and worker is checked here, from sizes alone."""

import contextlib
import math
from typing import NamedTuple

from ..core.container import memory_left
from ..core.errors import InputError
from ..core.parallel import budget
from .catalogue import Format
from .picture import Header

MAX_PIXELS = 1_000_000_000
WORTH_CHECKING = 2**25
"""In bytes. Any machine has this much, and asking would slow small files down."""
_LIBRARY_BYTES, _THREAD_BYTES = 200e6, 50e6
"""The addresses that SciPy and ONNX Runtime map, and those of each thread's stack and BLAS buffer."""
_DECODING_COPIES = 2
"""A source holds its pixels as they are stored and as they are shown, or a job holds them and their conversion."""


def require_pixels(rows: int, cols: int, limit: float, what: str) -> None:
    if not rows * cols <= limit:
        raise InputError(f"{what} is {cols}x{rows}, above the limit of {limit:,.0f} pixels; --max-pixels raises it")


def require_room(path: str, target: Format, shape: tuple[int, ...], pages: int) -> None:
    """Raise unless the format holds this many pages of this size."""
    name = target.name.upper()
    if pages > 1 and not target.pages:
        raise InputError(f"{path}: {name} holds one page, not {pages}; write TIFF, or pick one with --range")
    if max(shape[:2]) > target.largest_side:
        raise InputError(f"{path}: {name} holds at most {target.largest_side} pixels a side; write PNG or TIFF")


def _address_limit() -> int | None:
    """In bytes, as `ulimit -v` sets it."""
    with contextlib.suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            return limit
    return None


def bytes_for_libraries() -> float:
    """What the solver's libraries will take of a limited address space, though they fill little of it.

    It must be there before they load, because OpenBLAS hangs or ends the process when an allocation fails.
    """
    return _LIBRARY_BYTES + _THREAD_BYTES * budget() if _address_limit() else 0


def available_memory() -> float:
    """Bytes: the least of what the machine has free, its container allows, and this process may still address."""
    import psutil

    limit = _address_limit()
    addresses = limit - psutil.Process().memory_info().vms if limit else math.inf
    return min(psutil.virtual_memory().available, memory_left(), addresses)


def _in_words(amount: float) -> str:
    return f"{amount / 1e9:.1f} GB" if amount >= 1e9 else f"{max(amount, 0) / 1e6:.0f} MB"


class Memory(NamedTuple):
    amount: float
    """In bytes."""
    whose: str = "that is available"

    def require(self, needed: float) -> None:
        if needed > self.amount:
            limit = f"{_in_words(self.amount)} {self.whose}"
            remedy = "free some memory, or process less at once"
            raise InputError(f"it needs about {_in_words(needed)} of memory, above the limit of {limit}; {remedy}")


class Limits(NamedTuple):
    pixels: float = MAX_PIXELS
    memory: Memory | None = None
    """None for whatever is free when it is needed."""

    def require_memory(self, needed: float) -> None:
        if self.memory or needed > WORTH_CHECKING:
            (self.memory or Memory(available_memory())).require(needed)

    def require_source(self, source: Header) -> None:
        if not source.rows * source.cols:
            raise InputError("it has no pixels")
        require_pixels(source.rows, source.cols, self.pixels, "it")

    def require_result(self, result: Header, path: str, target: Format | None) -> None:
        require_pixels(result.rows, result.cols, self.pixels, "the result")
        if target:
            require_room(path, target, result[:2], result.pages)


def bytes_to_read(source: Header) -> float:
    return source.bytes + source._replace(pages=1).bytes


def bytes_for_job(source: Header, result: Header, target: Format | None) -> float:
    return _DECODING_COPIES * source.bytes + result.bytes * (1 + (target.copies if target else 0))
