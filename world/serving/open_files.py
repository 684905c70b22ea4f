"""Each connection is an open file, and many systems allow few of those until a process asks for more."""

import contextlib
import resource

import psutil


def limit() -> int:
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return 2**31 if soft == resource.RLIM_INFINITY else soft


def make_room(files: int) -> int:
    """Raise the soft limit so that this many more can be opened, or as far as it goes. Returns how many can."""
    used = psutil.Process().num_fds()
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    wanted = used + files if hard == resource.RLIM_INFINITY else min(used + files, hard)
    if wanted > limit():
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    return limit() - used
