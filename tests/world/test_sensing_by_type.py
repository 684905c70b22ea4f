"""A type's own `sensing` table, against worked-out detections and against scenarios in which all have that table."""

import copy
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np
import pytest
from support import CAR, EVERY_FAULT, assert_same, observations_of, run, start_file

import lanefree
from lanefree.checks.bounds import energy_rate
from lanefree.engines.stepping.local import agent_for
from lanefree.locality.delivered import check_delivered
from lanefree.locality.recording import record, sensed
from lanefree.protocol import codec
from lanefree.scenarios.guarantee import rules_of
from lanefree.world.sensing.sensors import Sensors
from lanefree.world.serving.welcome import Welcomer

RADIO = {key.removeprefix("sensing."): value for key, value in EVERY_FAULT.items() if key.startswith("sensing.")}
RADIO |= {
    "states": True,
    "period": 0.2,
    "field_of_view": 5.0,
    "occlusion": True,
    "delay_by_distance": [[0, 0], [30, 0.2]],
}
EYES = {key: [] if isinstance(value, list) else 0 for key, value in RADIO.items() if key != "burst"}
EYES |= {"states": False, "period": 0.1, "field_of_view": 6.2832, "occlusion": False, "radius": 40}
TYPES = {"vehicles.types.car.share": 0.5, "vehicles.types.human.share": 0.5}
OWN = "vehicles.types.human.sensing"
FLEET = TYPES | {"period": 0.1, "duration": 2.5, "controller.tracking": "filter", "on_violation": "count"}
MIXED = FLEET | {"sensing": RADIO, OWN: EYES}
SHIELDS = TYPES | CAR | {"controller.shield": True, "sensing.states": True, "duration": 1}
OPEN = {"controller.shield": False, "inflows.0.rate": 7000, "duration": 8, "sensing.message_length": 2}


def test_each_type_is_told_what_its_own_radius_and_delay_give():
    x, speed = np.array([0.0, 30, 55, 100]), np.array([20.0, 24, 28, 32])
    rows = zip(x, 0 * x, 0 * x, speed, ["car", "human"] * 2, strict=True)
    keys = start_file(rows, "x,y,heading,speed,type") | {"vehicles.types": {"car": {}, "human": {}}}
    keys |= {"sensing": {"radius": 65.1, "delay": 0.25}, OWN: {"radius": 40.1, "delay": 0, "states": True}}
    keys |= {"period": 0.1, "duration": 3, "events": [{"vehicles": [0, 1, 2, 3], "acceleration": 0}]}
    world, seen = observations_of(lanefree.load("straight", keys))
    count = 0
    for now in seen:
        expected = []
        for i, (radius, delay) in enumerate([(65.1, 0.25), (40.1, 0)] * 2):
            age = min(delay, now.time)
            ahead = x - x[i] + (speed - speed[i]) * (now.time - age)
            near = [j for j in range(4) if j != i and abs(ahead[j]) <= radius]
            expected += [(i, j, age, ahead[j], speed[j] if i % 2 else np.nan) for j in near]
        told = now.detections[["observer", "id", "age", "along", "speed"]].tolist()
        np.testing.assert_allclose(told, expected, atol=1e-6)
        count += len(expected)
    assert world.report()["detections"]["delivered"] == count


@pytest.mark.parametrize(("name", "more"), [("straight", {"duration": 4}), ("bottleneck", OPEN)])
def test_a_vehicle_is_told_and_does_what_it_would_if_all_had_its_table(name, more):
    eyes = EYES | {"states": name == "bottleneck"}
    mixed = lanefree.load(name, MIXED | more | {OWN: eyes})
    recording = record(mixed, 30)
    commands = [each.copy() for each in recording.commands]
    for step, each in enumerate(commands):
        each[:, 2:] = step + np.arange(len(each))[:, None] / 100  # These are messages, where there are any.
    seen = list(sensed(mixed, recording.motion, commands))
    for kind, table in enumerate([RADIO, eyes]):
        alike = lanefree.load(name, FLEET | {"sensing": table} | more)
        ids, agent, count = np.flatnonzero(mixed.types == kind), agent_for(alike), 0
        for step, whole in enumerate(sensed(alike, recording.motion, commands)):
            expected, found = whole.of(ids), seen[step].of(ids)
            assert codec.encode(found._replace(states=True)) == codec.encode(expected._replace(states=True))
            rows = whole.rows(ids)
            np.testing.assert_array_equal(recording.commands[step][rows], agent.act(whole)[rows])
            count += len(found.detections)
        assert count > 50
    assert check_delivered(mixed, recording).passed


def test_every_fault_can_be_switched_off():
    off = {f"vehicles.types.{name}.sensing": EYES for name in ("car", "human")}
    assert_same(run("straight", MIXED, off), run("straight", FLEET, {"sensing.radius": 40}))


def test_the_counts_are_the_sum_of_the_types():
    def counts(keys):
        sensors = Sensors(lanefree.load("straight", MIXED | keys))
        for step, segments in enumerate(recording.motion):
            sensors.observe(step, segments[0].roster, segments[0].state)
            sensors.moved(segments, recording.commands[step])
        report = sensors.report(0)
        return np.array([report[key] for key in ("measured", "delivered", "lost", "hidden", "in_flight", "superseded")])

    recording, both = record(lanefree.load("straight", MIXED), 30), {f"{OWN}.jitter": 0.4, f"{OWN}.loss": 0.3}
    cars, humans = counts({f"{OWN}.radius": 0}), counts(both | {"sensing.radius": 0})
    assert cars.all() and (counts(both) == cars + humans).all()


def test_withheld_states_are_not_on_the_wire_and_the_welcome_misleads_no_older_agent():
    scenario = lanefree.load("straight", MIXED)
    for vehicle, data in record(scenario, 30).messages[4].items():
        assert msgpack.unpackb(data)["detections"][0] == (11, 9)[scenario.types[vehicle]]
    car, human = (int(np.argmax(scenario.types == kind)) for kind in range(2))
    welcomes = [Welcomer(scenario)(vehicles) for vehicles in ([car], [human], sorted([car, human]))]
    told = [(each.states, each.complete, each.sensing["delay"]) for each in welcomes]
    assert told == [(True, False, 0.13), (False, True, 0), (False, False, 0.13)]
    assert codec.decode(codec.encode(welcomes[2])) == welcomes[2]
    older = msgpack.unpackb(codec.encode(welcomes[0]))
    del older["sensing_by_type"]
    assert codec.decode(msgpack.packb(older)).sensing_by_type == {}


def test_the_audit_holds_each_type_to_its_own_table():
    scenario = lanefree.load("straight", MIXED)
    recording = record(scenario, 30)
    for change, part in ({"radius": 25}, "m away"), ({"states": True}, "withheld"), ({"field_of_view": 1}, "view"):
        stricter = lanefree.load("straight", MIXED | {OWN: EYES | change})
        check = check_delivered(replace(scenario, settings=stricter.settings), recording)
        assert check.passed is False and part in check.detail and scenario.types[check.vehicle] == 1
    assert lanefree.audit(lanefree.load(scenario, {"duration": 0.6})).passed


def test_a_simulation_shows_each_its_own_and_a_copy_goes_on_alike():
    scenario = lanefree.load("straight", MIXED)
    with lanefree.Simulation(scenario) as simulation:
        seen = simulation.observe()
        withheld = {(scenario.types[i], other.speed is None) for i in seen for other in seen[i].detections}
        assert withheld == {(0, False), (1, True)}
        for _ in range(7):
            simulation.step()
        twin = copy.deepcopy(simulation)
    while not twin.over:
        twin.step()
    assert_same(twin.result(), lanefree.run(scenario, "local"))


def test_keys_that_a_type_leaves_out_follow_the_scenario_also_after_a_round_trip():
    scenario = lanefree.load("straight", TYPES | {"sensing": RADIO, OWN: {"loss": 0, "blackouts": []}})
    Path("shown.toml").write_text(scenario.to_toml())
    assert lanefree.load("shown.toml").settings.model_dump() == scenario.settings.model_dump()
    for source in scenario, "shown.toml":
        changed = lanefree.load(source, {"sensing.delay": 0.4, "sensing.loss": 0.3})
        assert [changed[f"{OWN}.{key}"] for key in ("delay", "loss", "blackouts", "radius")] == [0.4, 0, [], 25]
    assert energy_rate(lanefree.load(scenario, {f"{OWN}.radius": 1})) == energy_rate(scenario)


def test_the_shield_goes_by_the_shielded_types_alone():
    human = {"vehicles.types.human.controller.shield": False, OWN: {"delay": 2, "states": False}}
    rules = rules_of(lanefree.load("straight", SHIELDS | human | {"vehicles.types.car.sensing.delay": 0.2}))
    assert rules.max_age == 0.2


@pytest.mark.parametrize(
    ("keys", "part"),
    [
        ({f"{OWN}.message_length": 2}, "Set sensing.message_length"),
        ({f"{OWN}.dealy": 2}, f"Did you mean {OWN}.delay"),
        ({"period": 0.1, f"{OWN}.period": 0.25}, f"{OWN}.period = 0.25 must be a multiple"),
        ({"sensing.burst": 2, f"{OWN}.loss": 0.9}, f"{OWN}.loss = 0.9"),
        ({f"{OWN}.blackouts": [{"start": 2, "end": 1}]}, f"{OWN}.blackouts: end"),
        ({"controller.viscosity": 0.5, f"{OWN}.states": False}, f"Set {OWN}.states = true"),
        (SHIELDS | {f"{OWN}.states": False}, f"needs {OWN}.states = true"),
        (SHIELDS | {f"{OWN}.delay": 0.1}, f"sensing.delay and {OWN}.delay differ"),
    ],
)
def test_what_cannot_work_is_refused_by_the_types_key(keys, part):
    with pytest.raises(lanefree.InputError) as error:
        lanefree.load("straight", TYPES | keys)
    assert part in str(error.value)


def test_a_type_may_have_the_states_that_the_scenario_withholds():
    keys = {"sensing.states": False, f"{OWN}.states": True, "vehicles.types.human.controller.viscosity": 0.5}
    assert [sensing.states for sensing in lanefree.load("straight", TYPES | keys).sensing] == [False, True]
