"""How large a picture may be: the stated pixel limit, and the memory that there is."""

import contextlib
import os
from pathlib import Path

from ..core.container import memory_left
from ..core.errors import InputError

MAX_PIXELS = 1_000_000_000


def require_pixels(rows: int, cols: int, limit: float, what: str) -> None:
    if not rows * cols <= limit:
        raise InputError(f"{what} is {cols}x{rows}, above the limit of {limit:,.0f} pixels; --max-pixels raises it")


def available_memory() -> float:
    """Bytes: the least of what the machine has free, its container allows, and this process may address."""
    amounts = [memory_left()]
    with contextlib.suppress(ValueError, OSError, AttributeError):
        amounts.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, IndexError):
        amounts.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    with contextlib.suppress(ImportError):
        import resource

        amounts += [limit for limit in resource.getrlimit(resource.RLIMIT_AS) if limit > 0]
    return min(amounts)


def require_memory(needed: float, available: float) -> None:
    if needed > available:
        raise InputError(
            f"it needs about {needed / 1e9:.1f} GB of memory, above the limit of {available / 1e9:.1f} GB "
            "that is available"
        )
