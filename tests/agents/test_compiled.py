"""Compiled controllers, against the same controller as a class."""

import math
import textwrap
from pathlib import Path

import numpy as np
import pytest
from support import CAR, EVERY_FAULT, assert_same, by_time, cli, outcome, python, run

import lanefree
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.batches import run_together
from lanefree.model.motion.steering import command_for

TWINS = """
import math
import lanefree

def push(stiffness, distance, along):
    return math.copysign(stiffness * max(0.0, 25.0 - distance), along)

@lanefree.compiled(params={"stiffness": 0.01, "noise": 0.0}, memory={"total": 0.0, "speeds": [0.0, 0.0]})
def twin(me, neighbours, params, memory):
    along = me.set_point * me.metres - me.speed + 1e-3 * (memory.speeds[0] - memory.speeds[1]) + 1e-4 * memory.total
    for other in neighbours:
        along -= push(params.stiffness, other.distance, other.along) + 1e-4 * (other.id + other.age + other.length)
        if len(other.message) and not math.isnan(other.message[0]):
            along += 1e-3 * other.message[0]
    memory.total += 1.0
    memory.speeds[1] = memory.speeds[0]
    memory.speeds[0] = me.speed
    if len(me.message):
        me.message[0] = me.speed + me.vehicle
    if params.noise:
        along += params.noise * (lanefree.normal(me) + lanefree.uniform(me))
    return lanefree.drive(me, along, 0.01 * (me.low + me.high - 2 * me.across) - 0.5 * me.sideways_speed)

class Twin:
    def __init__(self, setup):
        self.setup, self.tracker, self.total, self.speeds = setup, lanefree.Tracker(setup), 0.0, [0.0, 0.0]

    def act(self, me):
        road = self.setup.road
        along = self.setup.set_point * road.metres(me.across) - me.speed
        along += 1e-3 * (self.speeds[0] - self.speeds[1]) + 1e-4 * self.total
        for other in self.tracker.update(me):
            along -= push(0.01, other.distance, other.along) + 1e-4 * (other.id + other.age + other.length)
            along += 1e-3 * other.message[0] if other.message else 0.0
        self.total, self.speeds = self.total + 1, [me.speed, self.speeds[0]]
        sideways = road.across_sign * me.speed * math.sin(me.heading)
        command = self.setup.drive(me, along, 0.01 * (sum(road.edges) - 2 * me.across) - 0.5 * sideways)
        return lanefree.Command(*command, [me.speed + me.vehicle])
"""
TALKING = EVERY_FAULT | {"duration": 2, "sensing.message_length": 1, "on_violation": "remove"}
NOISY = TALKING | {"controller.kind": "twins.py:twin", "controller.params.noise": 0.3}


@pytest.fixture(autouse=True)
def twins():
    Path("twins.py").write_text(TWINS)


def written(body, top=""):
    """A controller whose body begins on line 5 of its file, if `top` is one line."""
    head = f"import math, lanefree\n{top}\n@lanefree.compiled(params={{'gain': 1.0}}, memory={{'kept': 0.0}})\n"
    Path("mine.py").write_text(f"{head}def mine(me, neighbours, params, memory):\n{textwrap.indent(body, '    ')}\n")
    return {"controller.kind": "mine.py:mine", "duration": 0.5}


@pytest.mark.parametrize(("name", "tracking"), [("straight", "hold"), ("ring-ncc", "predict"), ("s-bend", "filter")])
def test_it_sees_what_a_class_with_a_tracker_sees(name, tracking):
    keys = TALKING | {"controller.tracking": tracking}
    function, twin = (run(name, keys, {"controller.kind": f"twins.py:{each}"}) for each in ("twin", "Twin"))
    assert function.summary["steps"] == twin.summary["steps"] > 10
    columns = ["x", "y", "speed"]
    np.testing.assert_allclose(function.trajectory[columns], twin.trajectory[columns], atol=1e-9)


SHIELDED = NOISY | CAR | {"controller.shield": True, "sensing.states": True, "vehicles.count": 4, "seed": 1}


@pytest.mark.slow
def test_it_gives_the_same_bits_in_actors():
    assert_same(run("straight", SHIELDED), run("straight", SHIELDED, engine="ray", actors=2))


def test_it_gives_the_same_bits_in_a_batch():
    alone = run("straight", SHIELDED)
    batch = run_together([lanefree.load("straight", SHIELDED | {"seed": seed}) for seed in (5, 1)], 60, Interrupts())
    assert batch[0]["min_distance"] != batch[1]["min_distance"]
    assert {key: batch[1][key] for key in outcome(alone)} == outcome(alone)


def test_memory_follows_its_vehicle_as_others_enter_and_leave():
    keys = written("memory.kept += me.period\nreturn 0.01 * memory.kept, 0.0")
    result = run(
        "bottleneck", keys, {"duration": 20, "on_violation": "remove", "controller.shield": False, "output.every": 1}
    )
    rows = result.trajectory.dropna(subset="acceleration")
    age = rows["time"] - rows.groupby("vehicle")["time"].transform("min") + 0.1
    inner = rows["time"] < rows.groupby("vehicle")["time"].transform("max")
    assert rows["vehicle"].nunique() > 10
    np.testing.assert_allclose(rows["acceleration"][inner], 0.01 * age[inner], atol=1e-9)


def test_draws_are_independent_and_have_their_distributions():
    keys = written("return 1e-3 * lanefree.normal(me), 1e-9 * lanefree.uniform(me)") | {"duration": 30}
    draws = by_time(
        run("straight", keys, {"vehicles.speed_range": [30, 30], "vehicles.heading_spread": 0, "output.every": 1}),
        "acceleration",
        "steering",
    )[:-1]
    normal, uniform = 1e3 * draws[..., 0].ravel(), 1e9 * draws[..., 1].ravel()
    assert len(np.unique(normal)) == len(normal) >= 3000
    assert abs(normal.mean()) < 0.06 and abs(normal.std() - 1) < 0.05 and abs(uniform.mean() - 0.5) < 0.02
    assert abs(np.corrcoef(np.abs(normal), uniform)[0, 1]) < 0.06


@pytest.mark.parametrize("name", ["straight", "ring-ncc"])
def test_drive_gives_the_accelerations_that_were_asked_for(name):
    keys = written("return lanefree.drive(me, 0.3, -0.2)") | {"vehicles.count": 1, "output.every": 1}
    result = run(name, keys, {"vehicles.heading_spread": 0.02})
    rows, period = result.trajectory, lanefree.load(name).settings.period
    heading = rows["relative_heading"].to_numpy()
    velocity = rows["speed"].to_numpy() * np.array(
        [np.cos(heading), lanefree.load(name).road.across_sign * np.sin(heading)]
    )
    np.testing.assert_allclose(np.diff(velocity).T / period, [[0.3, -0.2]] * (len(rows) - 1), atol=2e-3)


def test_drive_starts_from_rest_within_the_heading_limit():
    keys = written("return lanefree.drive(me, 0.5, 2.0)") | {"vehicles.count": 1, "duration": 4, "road.width": 60}
    result = run("straight", keys, CAR, {"vehicles.speed_range": [0, 0], "vehicles.lateral_spread": 0})
    assert result.summary["status"] == "ok"
    last = result.trajectory.iloc[-1]
    assert last["heading"] == pytest.approx(0.9 * lanefree.load("straight").road.heading_limit)
    assert last["speed"] * math.cos(last["heading"]) == pytest.approx(2.0, abs=0.02)


@pytest.mark.parametrize(
    ("body", "top", "said"),
    [
        ("x = 1\nreturn me.sped, 0.0", "", "mine.py, line 6: me, a neighbour, params or memory has no 'sped'"),
        ("return TABLE['a'], 0.0", "TABLE = {'a': 1}", "line 5: Numba cannot use 'TABLE'"),
        ("return helper(), 0.0", "def helper(): return nothing", "line 2: 'nothing' is not defined"),
        ("global TOTAL\nTOTAL = 1.0\nreturn 0.0, 0.0", "", "mine.py, line 6: it assigns to a global"),
        ("return sum(GAINS), 0.0", "GAINS = [1.0]", "line 5: 'GAINS' is a list. Make it a tuple"),
        ("return min(each.age for each in neighbours), 0.0", "", "line 5: Numba cannot compile a generator"),
        ("with open('a') as file:\n    return 0.0, 0.0", "", "mine.py, line 3: Numba cannot compile a with"),
        ("return helper(), 0.0", "def helper(*, k=1.0): return k", "line 2: Numba takes no keyword-only"),
        ("return neighbours.along.flat[99], 0.0", "", "line 5: Numba checks no index into 'flat'"),
        ("return 1.0", "", "must return two numbers"),
        ("return np.random.rand(), 0.0", "import numpy as np", "lanefree.uniform(me)"),
        ("return gauss(0, 1), 0.0", "from random import gauss", "lanefree.uniform(me)"),
    ],
)
def test_a_function_that_numba_rejects_gets_its_line_and_a_reason(body, top, said):
    with pytest.raises(lanefree.InputError) as error:
        run("straight", written(body, top))
    assert said in str(error.value) and "\n" not in str(error.value)


@pytest.mark.parametrize("index", ["len(rows)", "-len(rows) - 1"])
def test_an_index_beyond_its_own_rows_is_an_error_also_in_a_helper_that_asks_for_no_checks(index):
    top = f"import numba; helpers = (numba.njit(lambda rows: rows.along[{index}]),)"
    with pytest.raises(lanefree.RunError, match=r"vehicle 1 at t = 0 s: .*IndexError.*mine.py, line"):
        run("straight", written("return helpers[0](neighbours) if me.vehicle == 1 else 0.0, 0.0", top))


def test_a_path_that_returns_nothing_is_named():
    with pytest.raises(lanefree.RunError, match=r"vehicle 2 at t = 0 s: .*it returned None"):
        run("straight", written("if me.vehicle < 2:\n    return 0.0, 0.0"))


def test_a_variable_that_may_be_read_before_it_is_set_is_noted():
    body = "for other in neighbours:\n    gap = other.distance\nif me.speed > 1:\n    a = 0.0\nelse:\n    a = 1.0\n"
    notes = run("straight", written(f"{body}return a * gap, 0.0")).summary["notes"]
    assert [note.partition(" may be read")[0] for note in notes] == ["mine.py, line 11: 'gap'"]


def test_it_may_allocate_and_a_division_by_zero_is_named():
    keys = written("ones = np.ones(3)\nreturn ones.sum() / (me.time - 0.2), 0.0", "import numpy as np")
    with pytest.raises(lanefree.RunError, match=r"vehicle 0 at t = 0.2 s: .*divi.*line 6"):
        run("straight", keys)


def test_a_vehicle_cannot_leave_a_note_in_the_parameters():
    result = run("straight", written("params.gain += 1.0\nreturn params.gain, 0.0"), {"controller.params.gain": -1})
    assert not result.trajectory["acceleration"].dropna().any()


@pytest.mark.parametrize(("params", "said"), [({"gian": 1}, "no such parameter.*gain"), ({"gain": "x"}, "a number")])
def test_a_parameter_that_it_cannot_read_is_refused(params, said):
    with pytest.raises(lanefree.InputError, match=said):
        lanefree.load("straight", written("return 0.0, 0.0") | {"controller.params": params})


def test_reading_withheld_states_is_noted():
    keys = written("return max(0.0, neighbours[0].speed - me.speed) if len(neighbours) else 0.0, 0.0")
    assert "sensing.states" in " ".join(run("straight", keys).summary["notes"])
    assert "sensing.states" not in " ".join(run("straight", keys, {"sensing.states": True}).summary["notes"])


@pytest.mark.slow
def test_a_hang_is_named_and_the_process_still_ends():
    written("while me.vehicle == 3 and me.time > 0.15:\n    memory.kept += 1.0\nreturn 0.0, 0.0")
    source = "from lanefree import *; run(load('straight', {'controller.kind': 'mine.py:mine'}), 'local', timeout=1)"
    with python(source) as command:
        code, _, err = command.finish()
    assert code == 1 and "vehicle 3 at t = 0.2 s: no command within 1 s" in err


def test_an_edit_to_a_helper_or_to_a_value_that_it_reads_is_never_run_from_the_cache():
    keys = written("return helpers.wanted(), 0.0", "import helpers")
    for sign, value in (("+", 0.25), ("-", 0.25), ("-", 0.5)):
        Path("value.txt").write_text(str(value))
        Path("helpers.py").write_text(f"VALUE = float(open('value.txt').read())\ndef wanted(): return 0 {sign} VALUE")
        assert run("straight", keys).trajectory["acceleration"].iloc[0] == float(f"{sign}{value}")


def test_it_passes_the_audit():
    code, out, _ = cli("audit", "straight", "--set", "controller.kind=twins.py:twin", "--set", "duration=1")
    assert code == 0 and "LOCAL" in out


def test_drive_steers_straight_at_a_speed_that_has_all_but_vanished():
    assert command_for(1e-323, 0.01, 0.0, 4.0, 0.1, 0.25, 0.0, 0.3) == (0.0, 0.0)
