"""The `ray` engine: a world process, and Ray actors that drive the vehicles."""

import time
from typing import TYPE_CHECKING, Any

from lanefree.agents.hosting.surroundings import Surroundings
from lanefree.base.errors import MachineryError, RunError
from lanefree.checkpoints.keeper import Keeper
from lanefree.engines.processes.child import Child, Link
from lanefree.engines.processes.interrupts import Interrupts, await_signal
from lanefree.engines.ray.addresses import head_of, is_private
from lanefree.engines.ray.cluster import on_ray
from lanefree.engines.ray.recovery import recovering
from lanefree.engines.sockets.served_world import serve
from lanefree.engines.stepping import capacity
from lanefree.engines.stepping.compiling import compile_law
from lanefree.engines.stepping.stepper import Job, Outcome, Progress, saved_agents
from lanefree.protocol.access import Access
from lanefree.world.serving.server import LOOPBACK

if TYPE_CHECKING:
    from lanefree.engines.ray.actors import Crew

_START_SECONDS, _START_SECONDS_PER_ACTOR = 120.0, 5.0
_HEARTBEAT = 0.2
#: Beyond the timeout, so that the world's own, more exact, error comes first.
_SLACK = 3.0


def run_on_ray(
    job: Job, actors: int | None, address: str | None, interrupts: Interrupts, progress: Progress
) -> Outcome:
    memory = capacity.private_ray_memory() if is_private(address) else None
    if memory is not None:
        capacity.choose_actors(job.scenario, actors, memory, 1, 1)  # Refuses before Ray starts.
    if address:
        head_of(address)  # Refuses before anything is compiled.
    compile_law(job.scenario)
    progress("starting Ray and the world")
    outcome: Outcome = on_ray(address, _persist, (job, actors, memory), interrupts, progress, not job.scenario.code)
    return outcome


def _persist(link: Link, surroundings: Surroundings, job: Job, asked: int | None, memory: float | None) -> Outcome:
    return recovering(link, job, lambda job: _conduct(link, surroundings, job, asked, memory))


def _conduct(link: Link, surroundings: Surroundings, job: Job, asked: int | None, memory: float | None) -> Outcome:
    import ray

    from lanefree.engines.ray.actors import Crew, answering, refuse_distant_client, seated, working_nodes

    refuse_distant_client()
    nodes = working_nodes(job.timeout, link.check)
    if job.restarts and len(nodes) > 1:
        nodes = answering(nodes, link.check)
    cores, total = (sum(node["Resources"].get(kind, 0) for node in nodes) for kind in ("CPU", "memory"))
    actors, remark = capacity.choose_actors(job.scenario, asked, total if memory is None else memory, cores, len(nodes))
    seating = seated(job.scenario, actors, asked is not None, nodes)
    if len(seating.groups) < actors:
        remark = f"controller.resources leaves room for {len(seating.groups)} actors, so the vehicles are grouped."
    if remark and not job.restarts:
        link.send(f"note: {remark}")
    here = ray.util.get_node_ip_address()
    remote = any(node["NodeManagerAddress"] not in (here, "127.0.0.1") for node in seating.nodes)
    host = f"[{here}]" if ":" in here else here
    bind = f"tcp://{host}:*" if remote else LOOPBACK
    patience = job.timeout + _START_SECONDS + _START_SECONDS_PER_ACTOR * actors
    with (
        Crew(seating, surroundings, not job.scenario.code) as crew,
        Child("the world", _be_the_world, surroundings, job, bind, patience) as world,
    ):
        access = _start(link, crew, world, patience)
        keeper = Keeper(saved_agents(job)) if job.checkpoint else None
        crew.drive(access, job.scenario.code, patience + job.scenario.settings.period, keeper)
        outcome = _supervise(link, crew, world, job.timeout + _SLACK)
        if job.scenario.code:
            crew.catch_up()
        return outcome


def _start(link: Link, crew: "Crew", world: Child, patience: float) -> Access:
    deadline, access, processes = time.monotonic() + patience, None, None
    while not (access and processes):
        link.check()
        access = next((event for event in world.events(0.05) if isinstance(event, Access)), access)
        processes = processes or crew.started(deadline)
        if world.done or (not access and time.monotonic() > deadline):
            raise MachineryError(f"the world did not start within {patience:g} s.")
    world.tell(processes)
    return access


def _supervise(link: Link, crew: "Crew", world: Child, silence: float) -> Outcome:
    heard, stopping = time.monotonic(), False
    while not world.done:
        for event in world.events(_HEARTBEAT):
            heard = time.monotonic()
            if isinstance(event, float):
                link.send(event)
            elif event == "finishing":
                silence, stopping = float("inf"), True
        if time.monotonic() - heard > silence:
            world.process.kill()
            raise MachineryError(
                f"the world (process {world.process.pid}) was silent for {silence:g} s. "
                "If it is only slow, raise --timeout."
            )
        if stopping:
            link.send("saving")  # Also shows the caller that this process is not stuck.
        elif reason := _reason_to_stop(link, crew):
            world.tell(reason)
            stopping, heard = True, time.monotonic()
    assert isinstance(world.result, Outcome)
    return world.result


def _reason_to_stop(link: Link, crew: "Crew") -> BaseException | None:
    try:
        link.check()
        try:
            crew.check()
        except RunError:
            await_signal(link.check)
            raise
    except (KeyboardInterrupt, RunError) as reason:
        return reason
    return None


class _Supervised:
    """The world's side of `_supervise`."""

    engine = "ray"

    def __init__(self, link: Link, patience: float) -> None:
        self._link, self._next_beat, self.patience = link, 0.0, patience
        self.processes: dict[str, Any] = link.told

    def listening(self, access: Access) -> None:
        self._link.send(access)

    def at(self, when: float | None) -> None:
        self._link.check()
        if (now := time.monotonic()) > self._next_beat:
            self._next_beat = now + _HEARTBEAT
            self._link.send(when)

    def finishing(self) -> None:
        self._link.send("finishing")


def _be_the_world(link: Link, surroundings: Surroundings, job: Job, bind: str, patience: float) -> Outcome:
    surroundings.enter()
    return serve(job, bind, _Supervised(link, patience))
