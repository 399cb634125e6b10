"""The limits of a container, from made-up /proc and /sys trees."""

import math
import os

import pytest

from imgrestore.core import container, parallel
from imgrestore.formats import limits

VERSION_2 = {
    "proc/self/cgroup": "0::/pod/job\n",
    "proc/self/mountinfo": "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n",
    "sys/fs/cgroup/pod/cpu.max": "150000 100000\n",
    "sys/fs/cgroup/pod/memory.max": "1000\n",
    "sys/fs/cgroup/pod/memory.stat": "anon 100\nfile 700\n",
    "sys/fs/cgroup/pod/job/cpu.max": "max 100000\n",
    "sys/fs/cgroup/pod/job/memory.max": "max\n",
    "sys/fs/cgroup/other/memory.max": "5\n",
}
VERSION_1 = {
    "proc/self/cgroup": "4:memory:/box/job\n2:cpu,cpuacct:/box/job\n",
    "proc/self/mountinfo": "1 0 0:1 /box /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "2 0 0:2 /box /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "150000\n",
    "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
    "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "1000\n",
    "sys/fs/cgroup/memory/job/memory.stat": "total_rss 100\ntotal_cache 700\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["version 1", "version 2"])
def test_the_tightest_limit_of_nested_groups(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(parallel, "cpu_quota", lambda: container.cpu_quota(tmp_path))
    monkeypatch.setattr(limits, "memory_left", lambda: container.memory_left(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    assert (parallel.budget(), limits.available_memory()) == (2, 900)


def test_no_limit_outside_a_container(tmp_path):
    assert container.cpu_quota(tmp_path) == container.memory_left(tmp_path) == math.inf
