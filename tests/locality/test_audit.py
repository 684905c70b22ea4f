"""The audit tells honest controllers from cheats."""

from unittest import mock

import pytest
from many_audits import audits
from support import EVERY_FAULT, cli, controller, flags

import lanefree
from lanefree.locality.delivered import check_delivered
from lanefree.locality.recording import record
from lanefree.protocol.messages import Observations
from lanefree.world.sensing.scan import Scanner

SHORT = {"duration": 3, "vehicles.count": 10}


def verdicts(found):
    return {check.name: check.passed for check in found.checks[:3]}


def test_an_honest_controller_passes_and_its_needs_are_found():
    mixed = {"vehicles.spacing": 14, "vehicles.types": {"car": {}, "van": {"length": 7}}}
    cases = {
        "straight": ({}, ("offset",), 25),
        "ring-prcc-viscous": (EVERY_FAULT | {"duration": 12}, ("offset", "speed", "heading"), 20),
        "circuit": (mixed, ("offset", "length"), 25),
        "highway": (controller("Logger", path="log.txt"), ("offset",), 18),
    }
    for name, found in audits({name: lanefree.load(name, SHORT | case[0]) for name, case in cases.items()}).items():
        _, fields, reach = cases[name]
        assert found.passed and verdicts(found) == {"delivered": True, "replay": True, "moved": True}, name
        assert found.fields == fields and reach - 1 < found.farthest < reach, name


def test_a_controller_that_takes_all_it_is_offered_is_told_so():
    found = lanefree.audit(lanefree.load("highway", SHORT | controller("Greedy")))
    assert found.passed and found.farthest > 45 and "speed" in found.fields and "may use more" in str(found)


def test_a_shared_table_fails_with_the_vehicle_and_time():
    code, out, _ = cli("audit", "highway", *flags(SHORT | controller("SharedTable")))
    lines = out.splitlines()
    assert code == 3 and [line[:4] for line in lines] == ["PASS", "FAIL", "FAIL", "INFO", "NOT "]
    assert "vehicle 0 at t = 1 s" in lines[1] and "vehicle 0 at t = 1 s" in lines[2]


def test_a_shared_file_fails_although_it_would_replay(tmp_path):
    found = lanefree.audit(lanefree.load("highway", SHORT | controller("SharedFile", path=str(tmp_path))))
    assert verdicts(found) == {"delivered": True, "replay": False, "moved": False}
    assert (found.checks[1].vehicle, found.checks[1].time) == (0, 0.1) and "vehicle 9 had written" in str(found)


def test_randomness_from_elsewhere_fails_the_replay():
    assert "setup.rng" in str(lanefree.audit(lanefree.load("highway", SHORT | controller("GlobalRandom"))))


@pytest.mark.parametrize(("radius", "states", "part"), [(26.0, False, "learned of vehicle"), (25.0, True, "withheld")])
def test_a_world_that_leaks_fails_the_first_check(radius, states, part):
    scenario = lanefree.load("straight", SHORT)
    with (
        mock.patch("lanefree.world.sensing.sensor.Scanner", lambda *given: Scanner(*given[:2], radius, states)),
        mock.patch(
            "lanefree.world.sensing.sensor.Observations", lambda *given: Observations(*given)._replace(states=states)
        ),
    ):
        check = check_delivered(scenario, record(scenario, 30))
    assert check.passed is False and part in check.detail


def test_a_controller_that_crashes_is_a_fault_not_a_finding():
    code, _, err = cli("audit", "highway", *flags(SHORT | controller("Faulty", fault="raise")))
    assert code == 1 and "vehicle 3 at t = 0.5 s" in err
