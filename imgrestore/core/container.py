"""What a Linux container allows this process: the tightest limit of its cgroup and of those above it."""

import contextlib
import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's groups, in both versions of cgroups, each followed by its ancestors."""
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
        mounts = [line.split() for line in (root / "proc/self/mountinfo").read_text().splitlines()]
    except (OSError, UnicodeError):
        return
    for _, _, _, shown, place, *_, kind, _, options in (mount for mount in mounts if len(mount) >= 10):
        if not (kind == "cgroup2" or (kind == "cgroup" and controller in options.split(","))):
            continue
        for _, controllers, path in memberships:
            if ("" if kind == "cgroup2" else controller) in controllers.split(","):
                # A container is often shown only its own part of the tree.
                group = PurePosixPath(path)
                inner = group.relative_to(shown) if group.is_relative_to(shown) else PurePosixPath()
                yield from (root / place.lstrip("/") / each for each in (inner, *inner.parents))


def _numbers(*paths: Path) -> list[int]:
    """The integers in these files; an empty list if one is missing or says "max"."""
    try:
        return [int(word) for path in paths for word in path.read_text().split()]
    except (OSError, ValueError):
        return []


@cache
def cpu_quota(root: Path = _ROOT) -> float:
    """The CPU quota, in cores; infinite if there is none."""
    quotas = (
        _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        for group in _groups("cpu", root)
    )
    return min((quota[0] / quota[1] for quota in quotas if len(quota) == 2 and min(quota) > 0), default=math.inf)


def _held(group: Path) -> int:
    """The bytes that a group uses, without the file cache, which the kernel frees on demand."""
    with contextlib.suppress(OSError, ValueError):
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return sum(int(counts.get(name, 0)) for name in ("anon", "shmem" if "anon" in counts else "total_rss"))
    return 0


def memory_left(root: Path = _ROOT) -> float:
    """The memory that may still be allocated, in bytes; infinite if there is no limit."""
    left = (
        max(limit - _held(group), 0)
        for group in _groups("memory", root)
        for limit in _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    )
    return min(left, default=math.inf)
