"""The `ray` engine: a world process, and Ray actors that drive the vehicles.

Ray's driver starts both and supervises them. Only it may import Ray, which is why some imports are inside functions.
"""

import contextlib
import math
import time
from typing import TYPE_CHECKING, Any

from lanefree.agents.hosting.surroundings import Surroundings
from lanefree.base.errors import InputError, MachineryError, RunError
from lanefree.base.progress import Note, Progress
from lanefree.checkpoints.keeper import Keeper
from lanefree.engines.processes.child import Child, Link
from lanefree.engines.processes.interrupts import Interrupts, await_signal
from lanefree.engines.ray.cluster import find_cluster, on_ray
from lanefree.engines.ray.placement import Placement, choose_actors, place_actors, private_ray_memory
from lanefree.engines.ray.recovery import with_restarts
from lanefree.engines.sockets.served_world import serve
from lanefree.engines.stepping.compiling import compile_law
from lanefree.engines.stepping.stepper import Job, Outcome, saved_agents
from lanefree.protocol.exchange import Access
from lanefree.results.versions import add_versions
from lanefree.world.serving.server import LOOPBACK

if TYPE_CHECKING:
    from lanefree.engines.ray.actors import Actors

_START_SECONDS = 120.0
_START_SECONDS_PER_ACTOR = 5.0
_HEARTBEAT_SECONDS = 0.2
#: The supervisor waits this much beyond the timeout, so that the world's own, more exact, error comes first.
_SLACK_SECONDS = 3.0


class _Finishing:
    """The world sends this when the run is over and it begins to save, which may take long."""


def run_on_ray(
    job: Job, interrupts: Interrupts, progress: Progress, actors: int | None, address: str | None
) -> Outcome:
    cluster = find_cluster(address)
    memory = private_ray_memory() if cluster.private else None
    if memory is not None:
        choose_actors(job.scenario, actors, memory, 1, 1)  # Too many are refused before Ray starts.
    compile_law(job.scenario)
    progress("starting Ray and the world")
    outcome: Outcome = on_ray(cluster, _in_driver, (job, actors, memory), interrupts, progress)
    return outcome


def _in_driver(link: Link, surroundings: Surroundings, job: Job, asked: int | None, memory: float | None) -> Outcome:
    return with_restarts(link, job, lambda job: _attempt(link, surroundings, job, _place(link, job, asked, memory)))


def _place(link: Link, job: Job, asked: int | None, memory: float | None) -> list[Placement]:
    """Place the actors on the nodes that work now. Without `memory` they may use all that the nodes offer."""
    from lanefree.engines.ray.actors import live_nodes, refuse_distant_client, responsive_nodes, working_nodes

    refuse_distant_client()
    nodes = working_nodes(job.timeout, link.check)
    if job.restarts and len(nodes) > 1:
        nodes = responsive_nodes(nodes, link.check)
    if memory is None:
        memory = sum(node["Resources"].get("memory", 0) for node in nodes)
    cores = sum(node["Resources"].get("CPU", 0) for node in nodes)
    count, remark = choose_actors(job.scenario, asked, memory, cores, len(nodes))
    spare_nodes = [node for node in live_nodes() if node not in nodes and not node["Resources"].get("CPU")]
    placements = place_actors(job.scenario, count, nodes, spare_nodes)
    if (room := len(placements)) < count:
        if asked:
            raise InputError(f"--actors {asked}: the nodes have controller.resources for {room}. Use no more.")
        remark = f"controller.resources leaves room for {room} actors, so the vehicles are grouped."
    if remark and not job.restarts:
        link.send(Note(remark))
    return placements


def _attempt(link: Link, surroundings: Surroundings, job: Job, placements: list[Placement]) -> Outcome:
    """Start a world and its actors, and supervise them until the run ends or one of them is lost."""
    import ray

    from lanefree.engines.ray.actors import Actors

    here = ray.util.get_node_ip_address()
    if all(each.node["NodeManagerAddress"] in (here, "127.0.0.1") for each in placements):
        bind = LOOPBACK
    else:
        bind = f"tcp://[{here}]:*" if ":" in here else f"tcp://{here}:*"
    start_timeout = job.timeout + _START_SECONDS + _START_SECONDS_PER_ACTOR * len(placements)
    with (
        Actors(placements, surroundings) as actors,
        Child("the world", _in_world, surroundings, job, bind, start_timeout) as world,
    ):
        access = _wait_for_start(link, actors, world, start_timeout)
        if job.folder:
            with contextlib.suppress(OSError):  # The world reports a full disk.
                add_versions(job.folder, actors.environments())
        keeper = Keeper(saved_agents(job)) if job.checkpoint else None
        actors.drive(access, job.scenario.code, start_timeout + job.scenario.settings.period, keeper)
        outcome = _supervise(link, actors, world, job.timeout + _SLACK_SECONDS)
        if job.scenario.code:
            actors.wait_for_output()
        return outcome


def _wait_for_start(link: Link, actors: "Actors", world: Child, timeout: float) -> Access:
    deadline = time.monotonic() + timeout
    access = processes = None
    while not (access and processes):
        link.check()
        access = next((event for event in world.events(0.05) if isinstance(event, Access)), access)
        processes = processes or actors.started(deadline)
        if world.done or (not access and time.monotonic() > deadline):
            raise MachineryError(f"the world did not start within {timeout:g} s.")
    world.tell(processes)
    return access


def _supervise(link: Link, actors: "Actors", world: Child, timeout: float) -> Outcome:
    """Pass the world's progress on, tell it when to stop, and kill it if it is silent for `timeout` seconds."""
    last_heard = time.monotonic()
    stopping = False
    while not world.done:
        for event in world.events(_HEARTBEAT_SECONDS):
            last_heard = time.monotonic()
            if isinstance(event, float):
                link.send(event)
            elif isinstance(event, _Finishing):
                timeout = math.inf
                stopping = True
        if time.monotonic() - last_heard > timeout:
            world.process.kill()
            raise MachineryError(
                f"the world (process {world.process.pid}) was silent for {timeout:g} s. "
                "If it is only slow, raise --timeout."
            )
        if stopping:
            link.send("saving")  # This also shows the caller that the driver is not stuck.
        elif reason := _reason_to_stop(link, actors):
            world.tell(reason)
            stopping = True
            last_heard = time.monotonic()
    assert isinstance(world.result, Outcome)
    return world.result


def _reason_to_stop(link: Link, actors: "Actors") -> BaseException | None:
    try:
        link.check()
        try:
            actors.check()
        except RunError:
            await_signal(link.check)
            raise
    except (KeyboardInterrupt, RunError) as reason:
        return reason
    return None


class _Supervised:
    """The host of a world on Ray, which reports to `_supervise`."""

    engine = "ray"

    def __init__(self, link: Link, patience: float) -> None:
        self._link = link
        self._next_beat = 0.0
        self.patience = patience
        self.processes: dict[str, Any] = link.told

    def listening(self, access: Access) -> None:
        self._link.send(access)

    def at(self, when: float | None) -> None:
        self._link.check()
        if (now := time.monotonic()) > self._next_beat:
            self._next_beat = now + _HEARTBEAT_SECONDS
            self._link.send(when)

    def finishing(self) -> None:
        self._link.send(_Finishing())


def _in_world(link: Link, surroundings: Surroundings, job: Job, bind: str, patience: float) -> Outcome:
    surroundings.enter()
    return serve(job, bind, _Supervised(link, patience))
