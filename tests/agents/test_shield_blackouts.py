"""A blind vehicle drives on only while nobody whom it has not heard of can matter."""

from unittest import mock

import numpy as np
from shield_support import BOXES, SHIELDED, placed, scripted, tampered, towards
from support import controller, run

from lanefree.world.traffic.entrance import Entrance


def blind(start, end, *vehicles):
    return {"sensing.blackouts": [{"start": start, "end": end, "vehicles": list(vehicles)}]}


def test_a_short_blackout_costs_a_lone_car_no_speed():
    world, _ = scripted(placed((0, 0, 30)) | blind(1.0, 1.1, 0) | {"duration": 1.5}, lambda _: [(0, 0)])
    assert world.state[0]["speed"] > 29.5


def test_a_blind_car_stops_short_of_one_that_it_has_never_seen():
    def never_blind(shield, turn):
        turn.blind = np.zeros_like(turn.blind)

    keys = placed((0, 0, 30), (260, 0, 0)) | blind(0.5, 20, 0)
    world, broken = scripted(keys, lambda _: [(3, 0), (0, 0)])
    assert not broken and world.report()["shield"]["guaranteed"] and world.state[0]["along"] > 100
    with tampered(before=never_blind):
        assert scripted(keys, lambda _: [(3, 0), (0, 0)])[0].violation


def test_a_slow_blind_car_does_not_pull_out_before_one_that_has_come_from_out_of_range():
    def wanted(world):
        return [(0, 0), (3 - world.state[1]["speed"], towards(world, 1, -3.0 if world.time > 5.3 else 4.0, 0.24))]

    def clock_never_stops(shield, turn):
        shield.history.status["trusted_at"] = turn.time

    keys = placed((0, 0, 30), (210, 4, 3)) | BOXES | blind(0.1, 20, 1)
    world, broken = scripted(keys, wanted)
    assert not broken and world.report()["shield"]["guaranteed"] and world.state[0]["along"] > 250
    with tampered(before=clock_never_stops):
        assert scripted(keys, wanted)[0].violation


def test_nobody_enters_before_a_blind_vehicle():
    keys = placed((0, 0, 20)) | blind(0.2, 20, 0) | {"duration": 8, "road.length": 400, "road.width": 3}
    keys |= {"inflows": [{"rate": 20000, "speed": 0, "along": 130, "start": 0.5}], "controller.set_point": 20.0}
    keys |= controller("Coast")
    summary = run("straight", SHIELDED, keys).summary
    assert summary["status"] == "ok" and summary["shield"]["guaranteed"]
    with mock.patch.object(Entrance, "_goes_unseen", lambda *_: False):
        assert run("straight", SHIELDED, keys).summary["status"] == "violation"
