"""What vehicles broadcast: who hears it and when, and what the audit makes of it."""

import math
import pickle

import pytest
from support import EVERY_FAULT, ROOT, run

import lanefree

TALK = {"sensing.message_length": 3, "duration": 3, "vehicles.count": 6}


def saying(message):
    class Saying:
        def __init__(self, setup):
            self.tracker = lanefree.Tracker(setup)

        def act(self, me):
            log.extend((me.time, each) for each in (*me.detections, *self.tracker.update(me)))
            return lanefree.Command(0.0, -0.1 * me.heading, message(me))

    log = []
    return {"controller.kind": Saying}, log


@pytest.mark.parametrize(
    "faults",
    [{}, {"sensing.delay": 0.25}, EVERY_FAULT, {"sensing.period": 0.3, "sensing.delay_by_distance": [[0, 0.2]]}],
)
def test_a_detection_carries_what_its_sender_had_said_a_period_before_it_was_measured(faults):
    keys, log = saying(lambda me: (me.vehicle, round(me.time * 10)))
    run("highway", TALK, keys, faults)
    for time, each in log:
        step = math.floor((time - each.age) * 10 + 1e-6) - 1
        assert each.message == ((each.id, step) if step >= 0 else None)
    assert sum(each.message is not None for _, each in log) > 100
    assert len(log[-1][1]) == 9 and pickle.loads(pickle.dumps(log[-1][1])).message == log[-1][1].message


@pytest.mark.parametrize("delay", [0.0, 0.35])
def test_so_does_an_entrants_first_look_while_it_waits_for_a_slow_sensor(delay):
    keys, log = saying(lambda me: (round(me.time * 10),))
    road = {"vehicles.count": 0, "inflows": [{"rate": 6000, "speed": 20}], "duration": 6, "sensing.radius": 100}
    run("highway", TALK, keys, road, {"sensing.period": 1.5, "sensing.loss": 0.01, "sensing.delay": delay})
    heard = [(time, each) for time, each in log if each.message]
    assert all(each.message == (math.floor((time - each.age) * 10 + 1e-6) - 1,) for time, each in heard)
    assert max(each.age for _, each in heard) > 1


def test_a_message_stands_until_the_next_and_can_be_given_by_hand():
    keys, _ = saying(lambda me: [7.0] if me.time == 0 else None)
    with lanefree.Simulation(lanefree.load("highway", TALK | keys)) as simulation:
        for step in range(4):
            simulation.step({1: lanefree.Command(0, 0, (1, 2, 3))} if step == 1 else {})
        assert {each.id: each.message for each in simulation.observe()[2].detections} == {1: (1, 2, 3), 3: (7,)}
        with pytest.raises(lanefree.InputError, match="vehicle 1: the message has 4 numbers"):
            simulation.step({1: lanefree.Command(0, 0, range(4))})


@pytest.mark.parametrize(
    ("message", "error"),
    [((1, 2, 3, 4), "sensing.message_length = 3"), ((1, math.nan), "finite"), ([math.inf], "finite"), ("go", "finite")],
)
def test_a_bad_message_is_named(message, error):
    with pytest.raises(lanefree.RunError, match=f"vehicle 0 at t = 0 s: .*{error}"):
        run("highway", TALK, saying(lambda me: message)[0])


def test_the_audit_tells_messages_from_shared_memory():
    from many_audits import audits

    def relaying(through_memory):
        class Relay:
            """Passes on the mean speed of all ahead, which is news from far beyond its radius."""

            def __init__(self, setup): ...

            def act(self, me):
                front = [each for each in me.detections if each.along > 0][:1]
                heard = [board.get(each.id, 30.0) if through_memory else (each.message or [30.0])[0] for each in front]
                board[me.vehicle] = mean = (me.speed + sum(heard)) / (1 + len(heard))
                return lanefree.Command(0.1 * (mean - me.speed), 0.0, [mean])

        board = {}
        return lanefree.load("highway", TALK | {"controller.kind": Relay, "duration": 1, "sensing.occlusion": True})

    found = audits({"messages": relaying(False), "memory": relaying(True)})
    assert found["messages"].passed and "messages" in found["messages"].fields
    assert "Messages were needed" in str(found["messages"]) and found["memory"].passed is False


def test_the_example_platoon_damps_a_wave_by_its_messages_until_they_are_too_late():
    def amplification(listens, delay):
        keys = {"controller.params.listens": listens, "sensing.delay": delay}
        return run(ROOT / "examples" / "platoon.toml", keys).summary["amplification"]

    assert amplification(True, 0) < 0.9 and amplification(False, 0) > 1.2 and amplification(True, 0.2) > 1.2
