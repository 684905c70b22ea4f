"""The processors and the memory that this process may use. On a shared machine it sees more than that."""

import contextlib
import math
import os
import resource
from collections.abc import Iterator
from pathlib import Path

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """The cores that `taskset` or a batch system allows, and no more than a cgroup's quota pays for."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.floor(min([allowed, *quotas(_MEMBERSHIP, _ROOT)])))


def free_memory() -> float:
    """The bytes that the machine, the cgroups and `ulimit -v` all leave."""
    free = [psutil.virtual_memory().available, *memory_left(_MEMBERSHIP, _ROOT)]
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        free.append(address_space - psutil.Process().memory_info().vms)
    return float(max(0, min(free)))


def _cgroups(membership: Path, root: Path, controller: str) -> Iterator[tuple[int, Path]]:
    """Yield the version and folder of this process's cgroup and of those above it. A container sees only some."""
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:
                yield 2, root / folder
            elif controller in controllers.split(","):
                yield 1, root / controller / folder


def quotas(membership: Path, root: Path) -> Iterator[float]:
    """Yield each cgroup's limit, in cores."""
    for version, folder in _cgroups(membership, root, "cpu"):
        files = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with contextlib.suppress(OSError, ValueError):  # "max" or -1 stands for no limit.
            quota, period = map(int, " ".join((folder / file).read_text() for file in files).split())
            if quota > 0:
                yield quota / period


def memory_left(membership: Path, root: Path) -> Iterator[int]:
    """Yield the bytes left under each cgroup's limits. Cached files count as free, since the kernel drops them."""
    for version, folder in _cgroups(membership, root, "memory"):
        limits = ["memory.max", "memory.high"] if version == 2 else ["memory.limit_in_bytes"]
        kinds = ["anon", "shmem"] if version == 2 else ["total_rss", "total_shmem"]
        used = 0
        with contextlib.suppress(OSError, ValueError):
            amounts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            used = sum(int(amounts.get(kind, 0)) for kind in kinds)
        for file in limits:
            with contextlib.suppress(OSError, ValueError):  # "max" stands for no limit.
                yield int((folder / file).read_text()) - used
