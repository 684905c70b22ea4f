"""The split of a run's time, on a clock that only the test moves, and what the verdict makes of it."""

import copy
import math
import time
from types import SimpleNamespace

import numba
import pytest
from numba.extending import overload
from support import run

import lanefree
from lanefree.agents.pipeline.agent import Agent
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.sockets import served_world
from lanefree.engines.stepping.batches import run_together
from lanefree.results.timing import computing, run_clock
from lanefree.results.verdict import details
from lanefree.world.world import World

TEN_PERIODS = {"duration": 0.1, "period": 0.01, "output.beliefs": False}


@pytest.fixture
def clock(monkeypatch):
    """In each period the world takes 1 s, and the controllers 3 s."""
    clock = SimpleNamespace(now=100.0)

    def taking(seconds, method):
        def slow(*arguments):
            clock.now += seconds
            return method(*arguments)

        return slow

    monkeypatch.setattr(time, "monotonic", lambda: clock.now)
    monkeypatch.setattr(run_clock, "_left_out", 0.0)
    monkeypatch.setattr(World, "advance", taking(1, World.advance))
    monkeypatch.setattr(Agent, "act", taking(3, Agent.act))
    return clock


def parts(summary):
    return [summary["timing"][name] for name in ("seconds", "world", "controllers", "waiting")]


def test_a_run_splits_its_time_and_the_verdict_gives_amdahls_bound(clock):
    summary = run("ring-ncc", TEN_PERIODS).summary
    assert parts(summary) == [40, 10, 27, 3]
    # With ten vehicles the bound is 40 / (13 + 2.7).
    expected = "40 s: world 25%, controllers 68%, waiting 8%; more cores or machines could make it at most 2.5 times"
    assert dict(details(summary, ""))["wall time"].startswith(expected)
    assert "would not help" in dict(details(summary | {"vehicles": 1}, ""))["wall time"]
    summary["timing"] |= {"controllers": 3, "waiting": 27}
    assert "would not help" in dict(details(summary, ""))["wall time"]
    assert "wall time" not in dict(details(summary | {"timing": {"seconds": 40}}, ""))


@pytest.mark.parametrize(("owner", "name"), [(World, "advance"), (Agent, "act")])
def test_compiling_is_in_no_part_of_the_time(clock, monkeypatch, owner, name):
    def callee(): ...

    @overload(callee)
    def slowly_compiled():
        clock.now += 500
        return lambda: 0

    def compiling(*arguments):
        if clock.now > 110:
            kernel()
        return method(*arguments)

    method, kernel = getattr(owner, name), numba.njit(lambda: callee())
    monkeypatch.setattr(owner, name, compiling)
    assert parts(run("ring-ncc", TEN_PERIODS).summary) == [40, 10, 27, 3] and clock.now > 600


def test_runs_that_step_together_share_their_time(clock):
    scenarios = [lanefree.load("ring-ncc", TEN_PERIODS | {"seed": seed}) for seed in (1, 2)]
    assert [parts(summary) for summary in run_together(scenarios, 60, Interrupts())] == [[20, 5, 13.5, 1.5]] * 2


def test_a_simulation_waits_for_its_caller_and_a_copy_keeps_the_split(clock):
    with lanefree.Simulation(lanefree.load("ring-ncc", TEN_PERIODS)) as simulation:
        for _ in range(2):
            simulation.observe()
            clock.now += 5
            simulation.step()
            clock.now += 2
        assert parts(copy.deepcopy(simulation).result().summary) == [22, 2, 3, 17]
        assert parts(simulation.result().summary) == [22, 2, 3, 17]
        clock.now += 4
    assert parts(simulation.result().summary) == [26, 2, 3, 21]


@pytest.mark.parametrize(
    ("nodes", "reports", "idle"), [(1, [2, 3, 3], 6), (2, [2, 3, 3], 7), (0, [2, 3, 3], 7), (0, [2, 0, 3], 0)]
)
def test_a_served_world_is_idle_for_what_the_agents_did_not_compute(clock, monkeypatch, nodes, reports, idle):
    def commands(_):
        clock.now += 10
        server.agents_seconds = [sum(pair) for pair in zip(server.agents_seconds, reports, strict=True)]

    monkeypatch.setattr(served_world, "usable_cores", lambda: 2)
    server = SimpleNamespace(commands=commands, agents_seconds=[0, 0, 0])
    timer = served_world._Clock(SimpleNamespace(realtime=False), SimpleNamespace(processes={"nodes": [{}] * nodes}))
    for _ in range(2):
        timer.timed(server, None)
        assert timer.idle == idle


def test_absurd_reports_stay_within_the_round_trip():
    assert [computing(10, [report], 1) for report in (math.nan, -5, math.inf)] == [0, 0, 10]
