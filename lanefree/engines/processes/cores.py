"""How many processors this process may use, which on a shared machine is fewer than it can see."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path


def usable_cores() -> int:
    """The cores that `taskset` or a batch system allows, and no more than a cgroup's quota pays for."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.floor(min([allowed, *quotas(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])))


def quotas(membership: Path, root: Path) -> Iterator[float]:
    """Yield the limits, in cores, on this process's cgroup and on those above it."""
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, name = line.split(":", 2)
        if not controllers:
            top, files = root, ["cpu.max"]
        elif "cpu" in controllers.split(","):  # version 1
            top, files = root / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            # A container sees only some of these folders, and "max" or -1 stands for no limit.
            with contextlib.suppress(OSError, ValueError):
                quota, period = map(int, " ".join((top / folder / file).read_text() for file in files).split())
                if quota > 0:
                    yield quota / period
