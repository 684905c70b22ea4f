"""What a period costs the world process, for each vehicle and each connection, and what it costs the agents.

    python benchmarks/world_cost.py

These are processor times, so waiting for the other side does not count. The connections speak CURVE, as on a
cluster, but over loopback.
"""

import multiprocessing
import socket
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import lanefree
from lanefree.agents.hosting.client import drive
from lanefree.engines.sockets.served_world import serve
from lanefree.engines.stepping.local import agent_for
from lanefree.engines.stepping.stepper import Job
from lanefree.protocol import codec
from lanefree.protocol.exchange import Access, even_groups
from lanefree.world.world import World

VEHICLES, FEW, MANY = 20_000, 2, 200
_PATIENCE = 120.0
#: The world takes an interface's name for one that others can reach, and so encrypts.
_BIND = f"tcp://{socket.if_indextoname(1)}:*"


def _agents(access: Access, connections: int) -> None:
    with ThreadPoolExecutor(connections) as pool:
        groups = even_groups(len(access.vehicles), connections)
        list(pool.map(lambda group: drive(access.only(group), {}, _PATIENCE), groups))


class _Stopwatch:
    """Starts the agents, and reads the world's clocks at each step."""

    engine, patience = "external", _PATIENCE

    def __init__(self, connections: int) -> None:
        self.connections = connections
        self.processes: dict[str, Any] = {}
        self.clocks: list[tuple[float, float]] = []

    def listening(self, access: Access) -> None:
        self.agents = multiprocessing.get_context("spawn").Process(target=_agents, args=(access, self.connections))
        self.agents.start()

    def at(self, when: float | None) -> None:
        if when is not None:
            self.clocks.append((time.thread_time(), time.process_time()))

    def finishing(self) -> None: ...


def world_seconds(scenario: lanefree.Scenario, connections: int) -> tuple[float, float]:
    """For a period: of the thread that steps the world, and of ZeroMQ's."""
    watch = _Stopwatch(connections)
    summary = serve(Job(scenario, None, _PATIENCE), _BIND, watch).summary
    watch.agents.join()
    if summary["status"] != "ok" or not summary["processes"]["encrypted"]:
        raise RuntimeError(f"the run is not comparable: {summary}")
    own, whole = np.diff(watch.clocks, axis=0).mean(axis=0)
    return own, whole - own


def agent_cost(scenario: lanefree.Scenario) -> tuple[float, float]:
    """For a period: the seconds of the law with its look-ahead, and the bytes of the observations."""
    world, agent = World(scenario), agent_for(scenario, range(VEHICLES))
    seconds, size = 0.0, 0
    while not world.over:
        observations = world.observe()
        size += len(codec.encode(observations))
        began = time.thread_time()
        commands = agent.act(observations)
        seconds += time.thread_time() - began
        world.advance(commands)
    return seconds / world.step, size / world.step


def main() -> None:
    scenario = lanefree.load("highway", {"vehicles.count": VEHICLES, "duration": 30, "output.every": 0})
    rounds = [(world_seconds(scenario, FEW), world_seconds(scenario, MANY), agent_cost(scenario)) for _ in range(3)]
    few, many, (law, size) = (
        [statistics.median(v) for v in zip(*case, strict=True)] for case in zip(*rounds, strict=True)
    )
    print(f"{'µs a period':<24}{'a vehicle':>10}{'a connection':>14}")
    for name, low, high in zip(("the world's loop", "ZeroMQ with CURVE"), few, many, strict=True):
        connection = (high - low) / (MANY - FEW)
        print(f"{name:<24}{1e6 * (low - FEW * connection) / VEHICLES:>10.3f}{1e6 * connection:>14.0f}")
    print(f"{'the law, in the agents':<24}{1e6 * law / VEHICLES:>10.3f}")
    print(f"{size / VEHICLES:.0f} bytes of observations a vehicle and period")


if __name__ == "__main__":
    main()
