"""A resumed run has the bits of an unbroken one. The tests of Ray have the deaths of actors."""

import os
import signal
import threading
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from support import EVERY_FAULT, Command, assert_same, cli, controller, flags, run, wait_until

import lanefree
from lanefree.checkpoints import store
from lanefree.engines.stepping.stepper import Stepper

LEARNER = """
import numpy as np
from pathlib import Path
import lanefree

GAIN = float(Path(__file__).with_name("gain.txt").read_text())

class Moody:
    def __init__(self, setup):
        self.setup, self.tracker, self.mood = setup, lanefree.Tracker(setup, "filter"), 0.0
        self.law, self.smooth = lanefree.Law(setup), lambda old, new: 0.9 * old + 0.1 * new

    def act(self, me):
        heard = [each.message[0] for each in self.tracker.update(me) if each.message]
        self.mood = self.smooth(self.mood, self.setup.rng.normal() + 0.1 * sum(heard))
        push, steering = self.law.act(me)
        return lanefree.Command(push + GAIN * self.mood, steering, [self.mood])

@lanefree.compiled(memory={"mood": 0.0})
def moody(me, neighbours, params, memory):
    heard = sum([each.message[0] for each in neighbours if not np.isnan(each.message[0])])
    me.message[0] = memory.mood = 0.9 * memory.mood + 0.1 * (lanefree.normal(me) + 0.1 * heard)
    return lanefree.drive(me, me.set_point - me.speed + GAIN * memory.mood, -me.sideways_speed)
"""
EVERYTHING = EVERY_FAULT | {
    "duration": 9,
    "vehicles.count": 4,
    "road.length": 160,
    "road.left_edge": [[60, 7.2], [140, 5]],
    "road.right_edge": None,
    "inflows.0.rate": 9000,
    "detectors": [80],
    "events": [{"start": 1, "end": 6, "vehicles": [0], "acceleration": -2}],
    "on_violation": "remove",
    "actuation.lag": 0.2,
    "sensing.occlusion": True,
    "sensing.delay_by_distance": [[0, 0], [200, 0.3]],
    "sensing.message_length": 1,
    "controller.tracking": "filter",
    "vehicles.types": {
        "idm": {},
        "mine": {"controller": {"kind": "moody.py:Moody", "set_point": 28.0}},
        "compiled": {"controller": {"kind": "moody.py:moody", "set_point": 28.0}},
    },
    "output": {"every": 1, "warmup": 1.0, "interval": 4.0, "beliefs": True},
}


def with_everything():
    Path("moody.py").write_text(LEARNER)
    Path("gain.txt").write_text("0.5")
    return lanefree.load("bottleneck", EVERYTHING)


def assert_resumed(resumed, whole):
    assert_same(resumed, whole)
    for name in ("detectors", "interventions"):
        pd.testing.assert_frame_equal(getattr(resumed, name), getattr(whole, name), check_exact=True)
    assert not [path.name for path in resumed.folder.iterdir() if "pickle" in path.name or "partial" in path.name]


def stopped_at(step, how=KeyboardInterrupt):
    """As if the process were ended in that step, after it has written some rows that no checkpoint has."""
    real = Stepper.step

    def stepping(self, *arguments):
        segments = real(self, *arguments)
        if self.world.step == step:
            self.so_far()
            raise how
        return segments

    return mock.patch.object(Stepper, "step", stepping)


class Killed(BaseException): ...


@pytest.mark.parametrize("name", ["everything", "ring-shaped"])
def test_a_run_that_is_stopped_again_and_again_ends_with_the_same_bits(name):
    scenario = with_everything() if name == "everything" else lanefree.load(name, {"duration": 9})
    with stopped_at(1, Killed), pytest.raises(Killed):
        lanefree.run(scenario, "local", "run", checkpoint=1000)
    for step, how in (13, Killed), (14, KeyboardInterrupt), (40, Killed), (77, Killed):
        with stopped_at(step, how), mock.patch("lanefree.engines.running._draw_overview"), pytest.raises(how):
            lanefree.resume("run", checkpoint=1e-9)
    resumed = lanefree.resume("run", checkpoint=1000)
    assert_resumed(resumed, lanefree.run(scenario, "local"))
    starts = [restart["resumed_from"] for restart in resumed.summary["processes"]["restarts"]]
    assert starts == pytest.approx([0, 1.2, 1.3, 3.9, 7.6]) and lanefree.resume("run").summary == resumed.summary


@pytest.mark.slow
def test_sigterm_writes_a_last_checkpoint_and_sigkill_loses_only_what_came_after_one():
    keys = controller("Honest") | {"vehicles.count": 30, "duration": 150, "sensing.loss": 0.2, "output.beliefs": False}
    with Command("run", "highway", *flags(keys), "--engine", "local", "--out", "run", "--checkpoint", 1000) as command:
        command.running("run")
        command.process.terminate()
        code, out, _ = command.finish()
    stopped = lanefree.open_run("run").summary["time"]
    assert code == 130 and "lanefree resume run" in out and store.read_checkpoint(Path("run")).time == stopped
    with Command("resume", "run", "--checkpoint", 0.001) as command:
        wait_until(lambda: store.read_checkpoint(Path("run")).time > stopped + 1)
        command.process.send_signal(signal.SIGKILL)
    code, out, _ = cli("resume", "run", "--checkpoint", 60)
    assert code == 0 and "resumed 2 times" in out
    assert_resumed(lanefree.open_run("run"), run("highway", keys))


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("moody.py", "moody.py has changed"),
        ("gain.txt", "gain.txt, which the controller uses, has changed"),
        ("run/moody.py", "run/moody.py has changed"),
        ("run/scenario.toml", "scenario.toml has changed"),
        ("run/checkpoint.pickle", "is damaged"),
    ],
)
def test_changed_code_or_data_refuses_to_resume_and_loses_nothing(path, message):
    with stopped_at(3, Killed), pytest.raises(Killed):
        lanefree.run(with_everything(), "local", "run", checkpoint=1e-9)
    Path(path).write_bytes(Path(path).read_bytes() + b"\n")
    before = {each: each.read_bytes() for each in Path("run").iterdir()}
    with pytest.raises(lanefree.InputError, match=message):
        lanefree.resume("run")
    assert {each: each.read_bytes() for each in Path("run").iterdir()} == before


def test_opening_the_folder_runs_nothing_from_it():
    with stopped_at(3, Killed), pytest.raises(Killed):
        lanefree.run(with_everything(), "local", "run", checkpoint=1e-9)
    with (
        mock.patch("lanefree.checkpoints.pickling.loads") as loads,
        mock.patch.object(lanefree.load("rogues").controller.__class__, "load") as load,
    ):
        assert lanefree.open_run("run").report().exists() and not loads.called and not load.called


def test_a_controller_that_cannot_be_saved_is_named_at_the_start_and_shared_state_is_remarked_on():
    class Locked:
        calls = np.zeros(1)

        def __init__(self, setup):
            self.gain, self.lock = 1.0, threading.Lock() if setup.params["locks"] else None

        def act(self, me):
            self.calls[0] += 1
            return 0.0, 0.0

    keys = {"controller.kind": Locked, "duration": 0.3}
    with pytest.raises(lanefree.RunError, match=r"Locked cannot be saved because of self.lock .*__getstate__") as error:
        run("highway", keys, {"controller.params.locks": True}, out="a", checkpoint=1000)
    assert error.value.result.summary["steps"] == 0
    notes = run("highway", keys, {"controller.params.locks": False}, out="b", checkpoint=1e-9).summary["notes"]
    assert "Locked.calls changes as the run goes" in notes[0]


def test_what_cannot_be_resumed_says_why():
    with stopped_at(3), pytest.raises(KeyboardInterrupt):
        run("highway", out="plain")
    assert "not begun with --checkpoint" in cli("resume", "plain").err and cli("resume", os.devnull).code == 2
    with pytest.raises(lanefree.InputError, match="needs a folder"):
        run("highway", checkpoint=60)
    assert "real time" in cli("run", "highway", "--checkpoint", 60, "--realtime").err
