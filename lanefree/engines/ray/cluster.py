"""Calls a function where Ray is running: the user's own Ray, a cluster, or a private one.

Unless the user's program has started Ray, its driver is a child process. Ray reads its settings from the
environment when it is imported, and leaves threads and processes behind; the child takes all that with it.
"""

import logging
import os
import pickle
import secrets
import site
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import cloudpickle

from lanefree.agents.hosting.surroundings import Surroundings
from lanefree.base.errors import InputError, MachineryError
from lanefree.engines.processes.child import Child, Link
from lanefree.engines.processes.cores import usable_cores
from lanefree.engines.processes.interrupts import Interrupts, await_signal
from lanefree.engines.ray import printing
from lanefree.engines.ray.addresses import cluster_address, head_of, is_private
from lanefree.engines.ray.lean import leave_out_helpers
from lanefree.world.serving import open_files

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    # Under `uv run`, Ray would ship the working folder and build an environment for each worker.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Ray would print one of all the lines that differ only in their numbers.
    "RAY_DEDUP_LOGS": "0",
}
# Despite its name this keeps Ray on loopback on every system.
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# A thread pool in each of many small processes only costs memory.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Ray keeps Unix sockets below its folder, and their paths are limited to about 100 characters.
_LONGEST_TEMPORARY = 20
#: Ray holds several for each worker, and its daemons abort when they run out.
_OPEN_FILES, _FEW_FILES = 8192, 1000


def on_ray(
    address: str | None,
    work: Callable[..., Any],
    arguments: tuple[Any, ...],
    interrupts: Interrupts,
    on_event: Callable[[Any], None],
    plain: bool = False,
) -> Any:
    """Returns `work(link, surroundings, *arguments)`. `plain` work has no user's code, and can start sooner."""
    address = cluster_address(address)
    surroundings = Surroundings.here(restore_home=is_private(address))
    if address is None and not is_private(address):
        return work(_Direct(on_event, interrupts), surroundings, *arguments)
    environment = _ONE_THREAD | dict(os.environ) | _QUIET
    if address is None:
        environment |= _LOOPBACK | {"PYTHONUSERBASE": site.getuserbase()}
    elif head_of(address).startswith("127."):
        environment = _LOOPBACK | environment
    interrupts.check()
    surroundings = surroundings._replace(marks=True)
    task = cloudpickle.dumps((work, arguments)) if plain else (work, arguments)
    with Child("Ray's driver", _drive, address, surroundings, task, environment=environment) as child:
        try:
            return child.follow(on_event, lambda: interrupts.requested)
        except MachineryError as error:
            await_signal(interrupts.check)
            if open_files.make_room(_FEW_FILES) < _FEW_FILES // 2:
                raise MachineryError(f"{error} Ray may need more open files: raise `ulimit -n`.") from None
            raise


class _Direct(Link):
    def __init__(self, send: Callable[[Any], None], interrupts: Interrupts) -> None:
        super().__init__(send)
        self._interrupts = interrupts

    def check(self) -> None:
        self._interrupts.check()


def _drive(
    link: Link,
    address: str | None,
    surroundings: Surroundings,
    task: bytes | tuple[Callable[..., Any], tuple[Any, ...]],
) -> Any:
    link.check()
    open_files.make_room(_OPEN_FILES)
    printing.forward()
    short = len(tempfile.gettempdir()) <= _LONGEST_TEMPORARY
    scratch = tempfile.mkdtemp(prefix="lanefree", dir=None if short else "/tmp")
    link.scratch.append(scratch)
    # Ray puts the driver's working folder first on its workers' import path.
    os.chdir(scratch)
    options: dict[str, Any] = {"address": address, "logging_level": logging.ERROR}
    if address is None:
        # Without this file in its home, a head node asks cloud metadata services where it is.
        os.environ["HOME"] = scratch
        Path(scratch, "ray_bootstrap_config.yaml").write_text("{}\n")
        # Ray would make a token itself, and announce it.
        token = Path(scratch, ".ray", "auth_token")
        token.parent.mkdir(0o700)
        token.touch(0o600)
        token.write_text(secrets.token_hex(32))
        options |= {
            "address": "local",
            "num_cpus": usable_cores(),
            "include_dashboard": False,
            "object_store_memory": 2**28,
            "_temp_dir": scratch,
        }
    import ray

    # Unpickling imports most of lanefree. There is time for that while Ray starts.
    unpacked = ThreadPoolExecutor(1).submit(lambda: pickle.loads(task) if isinstance(task, bytes) else task)
    if address is None and isinstance(task, bytes):
        leave_out_helpers()
    try:
        ray.init(**options)
    except Exception as error:
        link.check()
        reason = " ".join(str(error).split())[:400]
        if address is None:
            raise MachineryError(f"Ray did not start: {reason}. --engine local runs without it.") from None
        raise InputError(
            f"--address {address}: cannot join the cluster: {reason}. This machine must be one of its nodes, "
            "with the same token and versions."
        ) from None
    link.check()
    work, arguments = unpacked.result()
    # A private Ray needs no orderly shutdown: its processes end with this one, and its folder goes too.
    return work(link, surroundings, *arguments)
