"""Scripted drops lose what they name, and change nothing else."""

from unittest import mock

import pytest

import lanefree
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.batches import run_together
from lanefree.scenarios.building import source_of
from lanefree.studies import trials
from lanefree.studies.figures import row_of
from lanefree.world.sensing.sensors import Sensors

SHORT = {"duration": 3, "vehicles.count": 3, "output.every": 0}
DROP = {"start": 1.0, "end": 1.5, "observer": 0, "target": 1}


def summary(keys):
    return lanefree.run(lanefree.load("emergency-stop", SHORT | keys), "local").summary


def delivered(keys):
    """The step, observer and target of each detection of vehicles that stand still, and what is said to be lost."""
    scenario = lanefree.load("emergency-stop", SHORT | keys)
    sensors, found, lost = Sensors(scenario), set(), []
    for step in range(30):
        seen = sensors.observe(step, scenario.roster, scenario.start)
        found |= {(step, int(row["observer"]), int(row["id"])) for row in seen.detections}
        lost += sensors.lost_in(step)
    return found, lost


@pytest.mark.parametrize(
    ("keys", "drop", "lost"),
    [
        ({}, DROP, 5),
        ({}, {"start": 1.0, "end": 1.5, "observer": 0}, 10),
        ({}, {"start": 1.0, "end": 1.5, "target": 2}, 10),
        ({}, {"start": 0.0, "end": 0.3}, 12),  # The first look is spared.
        ({"sensing.delay": 0.25}, DROP | {"start": 2.5, "end": 9}, 2),  # Those of 2.55 and 2.65 s are due in time.
        ({"sensing.period": 0.2}, DROP, 3),
        ({"sensing.loss": 0.5, "sensing.drops_only": True}, DROP, 5),
    ],
)
def test_the_summary_counts_what_is_dropped(keys, drop, lost):
    assert summary(keys | {"sensing.drops": [drop, drop]})["detections"]["lost"] == lost


def test_a_drop_leaves_the_bursts_of_random_loss_as_they_were():
    bursty = {"sensing.loss": 0.3, "sensing.burst": 4, "seed": 1}
    (before, _), (after, lost) = delivered(bursty), delivered(bursty | {"sensing.drops": [{"start": 1, "end": 1.2}]})
    assert after == {each for each in before if each[0] not in (10, 11)} != before
    assert {(round(made * 10), *link) for made, *link in lost} == delivered({})[0] - after


def test_a_silence_that_the_shield_does_not_allow_for_ends_its_guarantee():
    shield = {"controller.shield": True, "vehicles.spacing": 70}
    assert summary(shield | {"sensing.drops": [DROP | {"start": 50, "end": 51}]})["shield"]["guaranteed"]
    assert summary(shield | {"sensing.drops": [DROP], "sensing.loss": 0.1})["shield"]["guaranteed"]
    assert "at t = 1 s vehicle 0 knew nothing" in summary(shield | {"sensing.drops": [DROP]})["shield"]["reason"]


@pytest.mark.parametrize(
    ("change", "words"),
    [({"end": 1.0}, "must come after"), ({"target": 3}, "0 to 2"), ({"target": 0}, "both 0"), ({"start": -1}, "start")],
)
def test_a_bad_drop_is_refused(change, words):
    with pytest.raises(lanefree.InputError, match=words):
        lanefree.load("emergency-stop", SHORT | {"sensing.drops": [DROP | change]})


@pytest.mark.parametrize("keys", [{}, {"vehicles.types": {"a": {"share": 0.5}, "b": {"sensing": {"radius": 150}}}}])
def test_runs_that_differ_in_seed_and_drops_step_together_with_the_bits_that_they_have_alone(keys):
    scripts = [[DROP], [], [{"start": 0.5, "end": 2.0}], [], [{"start": 1.0, "end": 9.0, "target": 2}], [{"end": 1}]]
    changes = [{"seed": seed, "sensing.drops": drops} for seed, drops in enumerate(scripts)]
    items = [trials.Item(0, each, 10) for each in changes]
    assert list(trials.batches_of(items, 1)) == [[0, 1, 2, 3, 4, 5]]
    trial = trials.Trial([source_of(lanefree.load("emergency-stop", SHORT | keys))], 10)
    with mock.patch.object(trials, "run_together", wraps=run_together) as together:
        *rows, bad = (done.row for done in trial(Interrupts(), items))
    assert [len(call.args[0]) for call in together.call_args_list] == [2, 3]
    assert bad["status"] == "failed"
    for row, each in zip(rows, changes, strict=False):
        alone = row_of(summary(keys | each))
        assert {key: row[key] for key in row if "wall" not in key} == {k: alone[k] for k in alone if "wall" not in k}
