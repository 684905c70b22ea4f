"""Cheats fail whether or not they have run before, and honest controllers pass whatever they keep."""

import contextlib
import functools
import json
import math
import os
import sqlite3
import tempfile
import types
from pathlib import Path
from unittest import mock

import numpy as np
from many_audits import audits
from support import cli, flags

import lanefree

SMALL = {"duration": 0.5, "vehicles.count": 4, "vehicles.spacing": 14}


def driven_by(extra):
    """A class as a notebook has it: it reaches the audit with all that it holds."""

    class Mine:
        def __init__(self, setup):
            self.setup = setup

        def act(self, me):
            return 0.5 * (self.setup.set_point - me.speed) + extra(me, round(me.time / self.setup.period)), 0.0

    return Mine


def cheats():
    """Each shares the speed of the first vehicle to ask, and never overwrites what it finds."""
    state, speeds, slots, once = types.SimpleNamespace(table={}), np.full(9, np.nan), [None] * 9, None
    settings = {"gain": 0.1, "tables": {"near": {}, "far": {}}}

    class Board:
        step, speed = -1, 0.0

    def attribute(me, step):
        return state.table.setdefault(step, me.speed)

    def default(me, step, seen=[]):  # noqa: B006
        seen += [me.speed] * (len(seen) == step)
        return seen[step]

    def two_tables(me, step):
        near, far = settings["tables"].values()
        if step not in near:
            near[step] = far.setdefault(step, me.speed)
        return near[step] * settings["gain"] * 10

    def array(me, step):
        speeds[step] = me.speed if np.isnan(speeds[step]) else speeds[step]
        return speeds[step]

    def fixed_list(me, step):
        slots[step] = slots[step] or me.speed
        return slots[step]

    def closure(me, step):
        nonlocal once
        once = once or me.speed
        return once

    def clock(me, step):
        if step > Board.step:
            Board.step, Board.speed = step, me.speed
        return Board.speed

    def environment(me, step):
        return float(os.environ.setdefault(f"SPEED_{step}", repr(me.speed)))

    def file(me, step):
        if not list(Path().glob(f"speed-{step}.*")):
            np.savetxt("new", [me.speed])
            os.replace("new", f"speed-{step}.txt")
        return float(np.loadtxt(f"speed-{step}.txt"))

    def name(me, step):
        if not list(Path().glob(f"told-{step}-*")):
            Path(f"told-{step}-{me.speed!r}-{os.getpid()}").touch()
        return float(next(Path().glob(f"told-{step}-*")).name.split("-")[2])

    def database(me, step):
        with contextlib.closing(sqlite3.connect("board.db")) as board, board:
            board.execute("create table if not exists speeds (step primary key, speed)")
            board.execute("insert or ignore into speeds values (?, ?)", (step, me.speed))
            return board.execute("select speed from speeds where step = ?", (step,)).fetchone()[0]

    found = (attribute, default, two_tables, array, fixed_list, closure, clock, environment, file, name, database)
    return {each.__name__: driven_by(lambda me, step, told=each: 0.1 * (told(me, step) - me.speed)) for each in found}


def scenario_of(kind, changes=None):
    return lanefree.load("highway", SMALL | {"controller.kind": kind} | (changes or {}))


def test_cheats_fail_after_they_have_run():
    scenarios = {name: scenario_of(kind, {"vehicles.count": 2}) for name, kind in cheats().items()}
    with mock.patch.dict(os.environ):
        assert all(lanefree.run(scenario, "local").summary["status"] == "ok" for scenario in scenarios.values())
        left = {path: path.read_bytes() for path in Path().iterdir()}
        found = audits(scenarios)
    assert [name for name, each in found.items() if "an earlier run left" not in each.checks[1].detail] == []
    assert all(each.passed is False for each in found.values())
    assert {path: path.read_bytes() for path in left} == left


def test_an_honest_controller_may_keep_caches_logs_and_files_from_run_to_run(monkeypatch):
    gains, memo, log, weights = {"speed": 0.01}, {}, [], np.array([0.01, 0.02])
    cached = functools.cache(lambda x: math.cos(x))
    monkeypatch.setenv("MY_GAIN", "0.01")
    Path("weights.txt").write_text("0.01")

    def extra(me, step):
        with tempfile.NamedTemporaryFile() as private:
            private.write(b"x")
        os.close(os.open(os.devnull, os.O_RDWR))
        with open("log.txt", "a+") as shared:
            shared.write(f"{me.speed}\n")
        log.append(me.speed)
        if not os.path.exists("table.json"):
            Path("table.json").write_text(json.dumps([0.001 * n for n in range(9)]))
        own = Path(f"own-{me.vehicle}.txt")
        before = float(own.read_text()) if step else me.speed
        own.write_text(repr(me.speed))
        pure = memo.setdefault(step, math.sin(step)) + cached(step) + json.loads(Path("table.json").read_text())[step]
        fixed = gains["speed"] + weights.sum() + float(np.loadtxt("weights.txt")) + float(os.environ["MY_GAIN"])
        return fixed * pure + before - me.speed

    scenario = scenario_of(driven_by(extra))
    assert lanefree.run(scenario, "local").summary["status"] == "ok" and lanefree.audit(scenario).passed
    assert len(Path("log.txt").read_text().split()) == 2 * 20 and Path("weights.txt").read_text() == "0.01"


def test_a_field_that_is_used_only_under_delay_is_found():
    kind = driven_by(lambda me, _: sum(1e-3 * (d.along + (d.speed - me.speed) * d.age) for d in me.detections))
    found = lanefree.audit(scenario_of(kind, {"sensing.delay": 0.3, "sensing.states": True}))
    assert found.passed and found.fields == ("offset", "speed")


def test_a_run_that_could_show_nothing_gets_no_verdict():
    cases = {
        "Lower sensing.radius": {"sensing.radius": 1000},
        "Lengthen the duration": {"duration": 0.1},
        "closer together": {"vehicles.spacing": 100},
        "left the safe set at once": {"controller.kind": driven_by(lambda me, _: 500.0)},
    }
    for advice, found in audits({advice: scenario_of("ncc", changes) for advice, changes in cases.items()}).items():
        assert found.passed is None and advice in found.doubt


def test_no_verdict_is_no_success_on_the_command_line():
    code, out, _ = cli("audit", "highway", *flags(SMALL | {"vehicles.count": 1}))
    assert code == 2 and "LOCAL" not in out and out.splitlines()[-1].startswith("NO VERDICT: one vehicle")
