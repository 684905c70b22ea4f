"""Calls a function where Ray is running: on the user's own Ray, on a cluster, or on a private one.

Unless the user's program has started Ray, its driver is a child process. Ray reads its settings from the
environment when it is imported, and leaves threads and processes behind; the child takes all that with it.
"""

import ipaddress
import logging
import os
import secrets
import site
import socket
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from lanefree.agents.hosting.surroundings import Surroundings
from lanefree.base.errors import InputError, MachineryError
from lanefree.engines.processes.child import Child, Link
from lanefree.engines.processes.cores import usable_cores
from lanefree.engines.processes.interrupts import Interrupts, await_signal
from lanefree.engines.ray import printing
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
# A thread pool in each of many small processes only costs memory. OMP_NUM_THREADS stays unset: only then does
# Ray set it to the processors that a worker has claimed.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
# Ray keeps Unix sockets below its folder, and their paths are limited to about 100 characters.
_LONGEST_TEMPORARY = 18
# Ray holds several open files for each worker, and its daemons abort when they run out.
_WANTED_FILES = 8192
_TOO_FEW_FILES = 500


class Cluster(NamedTuple):
    """The Ray that a call is meant for. With neither an address nor `private`, it is the user's program's own."""

    address: str | None = None
    private: bool = False  # It is started for this call.
    on_loopback: bool = False


def find_cluster(address: str | None) -> Cluster:
    """The cluster at `address`. Without one it is the program's own, that of this Ray job, or else a private one."""
    if address is None:
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            return Cluster()
        if "RAY_JOB_CONFIG_JSON_ENV_VAR" not in os.environ:
            return Cluster(private=True)
        address = os.environ.get("RAY_ADDRESS") or "auto"
    if address == "auto":
        return Cluster(address)
    head = _probe(address)
    return Cluster(address, on_loopback=head.version == 4 and head.is_loopback)


def _probe(address: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    """Connect to a head and return its IP address. Ray itself would go on trying a wrong one for minutes."""
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdigit():
        raise InputError(f"--address {address}: give the HOST:PORT that `ray start --head` prints, or auto.")
    if ":" in host and not (host.startswith("[") and host.endswith("]")):
        raise InputError(f"--address {address}: put an IPv6 address in brackets, as in '[fd00::1]:6379'.")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), timeout=5) as connection:
            return ipaddress.ip_address(connection.getpeername()[0])
    except (OSError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"--address {address}: no Ray cluster answers there ({error}). Start one, or correct it."
        ) from None


def on_ray(
    cluster: Cluster,
    work: Callable[..., Any],
    arguments: tuple[Any, ...],
    interrupts: Interrupts,
    on_event: Callable[[Any], None],
) -> Any:
    """Return `work(link, surroundings, *arguments)`, called in a process that is a driver of the cluster."""
    surroundings = Surroundings.here(restore_home=cluster.private)
    if not (cluster.address or cluster.private):
        return work(_InProcess(on_event, interrupts), surroundings, *arguments)
    environment = _ONE_THREAD | dict(os.environ) | _QUIET
    if cluster.private:
        environment |= _LOOPBACK | {"PYTHONUSERBASE": site.getuserbase()}
    elif cluster.on_loopback:
        environment = _LOOPBACK | environment
    interrupts.check()
    surroundings = surroundings._replace(marks=True)
    with Child("Ray's driver", _driver, cluster, surroundings, work, arguments, environment=environment) as child:
        try:
            return child.follow(on_event, lambda: interrupts.requested)
        except MachineryError as error:
            await_signal(interrupts.check)
            if open_files.make_room(_TOO_FEW_FILES) < _TOO_FEW_FILES:
                raise MachineryError(f"{error} Ray may need more open files: raise `ulimit -n`.") from None
            raise


class _InProcess(Link):
    """The link of work that runs in its caller's own process."""

    def __init__(self, send: Callable[[Any], None], interrupts: Interrupts) -> None:
        super().__init__(send)
        self._interrupts = interrupts

    def check(self) -> None:
        self._interrupts.check()


def _driver(
    link: Link, cluster: Cluster, surroundings: Surroundings, work: Callable[..., Any], arguments: tuple[Any, ...]
) -> Any:
    link.check()
    open_files.make_room(_WANTED_FILES)
    printing.forward()
    short = len(tempfile.gettempdir()) <= _LONGEST_TEMPORARY
    scratch = tempfile.mkdtemp(prefix="lanefree", dir=None if short else "/tmp")
    link.scratch.append(scratch)
    # Ray puts the driver's working folder first on its workers' import path.
    os.chdir(scratch)
    options = _prepare_private(scratch) if cluster.private else {"address": cluster.address}
    import ray

    try:
        ray.init(logging_level=logging.ERROR, **options)
    except Exception as error:
        link.check()
        reason = " ".join(str(error).split())[:400]
        if cluster.private:
            raise MachineryError(f"Ray did not start: {reason}. --engine local runs without it.") from None
        raise InputError(
            f"--address {cluster.address}: cannot join the cluster: {reason}. This machine must be one of its nodes, "
            "with the same token and versions."
        ) from None
    link.check()
    # A private Ray needs no orderly shutdown: its processes end with this one, and its folder goes too.
    return work(link, surroundings, *arguments)


def _prepare_private(folder: str) -> dict[str, Any]:
    """Make `folder` the home and the temporary folder of a private Ray, and return the options that start it."""
    os.environ["HOME"] = os.environ["RAY_TMPDIR"] = folder
    # Without this file in its home, a head node asks cloud metadata services where it is.
    Path(folder, "ray_bootstrap_config.yaml").write_text("{}\n")
    # Ray would make a token itself, and announce it.
    token = Path(folder, ".ray", "auth_token")
    token.parent.mkdir(0o700)
    token.touch(0o600)
    token.write_text(secrets.token_hex(32))
    return {"address": "local", "num_cpus": usable_cores(), "include_dashboard": False, "object_store_memory": 2**28}
