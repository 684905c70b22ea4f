"""A run gives the same bits alone and in a batch."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from support import EVERY_FAULT

import lanefree
from lanefree.base.errors import MachineryError
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping import batches
from lanefree.engines.stepping.batches import run_together
from lanefree.scenarios.batches import batch_size
from lanefree.scenarios.building import design_of, populate
from lanefree.studies import grid, margins, pool, trials

CRASHING = {"sensing.delay": 0.33, "sensing.loss": 0.3, "actuation.delay": 0.03, "duration": 17}
SHIELDED = {"controller.shield": True, "vehicles.spacing": 70, "sensing.loss": 0.2, "duration": 13}
CASES = {
    "some stop": ("emergency-stop", CRASHING),
    "all stop": ("emergency-stop", CRASHING | {"sensing.delay": 2}),
    "removals": ("emergency-stop", CRASHING | {"on_violation": "remove", "sensing.delay": 0.85, "duration": 20}),
    "exits": ("emergency-stop", {"road.length": 350, "detectors": [100], "sensing.jitter": 0.2, "events": []}),
    "a shield": ("emergency-stop", SHIELDED | {"actuation.loss": 0.001, "sensing.position_noise": 0.05}),
    "every fault": ("ring-trucks", EVERY_FAULT | {"duration": 8, "sensing.field_of_view": 5}),
    "sensing by type": ("ring-trucks", EVERY_FAULT | {"duration": 3, "vehicles.types.truck.sensing.jitter": 0}),
    "a trace": ("synthetic-trace", {"sensing.trace.per": "link", "sensing.trace.scale": 4, "duration": 4}),
    "a filter": ("circuit", EVERY_FAULT | {"duration": 4, "controller.tracking": "filter", "sensing.states": True}),
}


def figures(summary):
    return {key: value for key, value in summary.items() if key not in ("timing", "processes")}


@pytest.mark.parametrize("case", CASES)
def test_each_run_of_a_batch_has_the_summary_that_it_has_alone(case, monkeypatch):
    name, keys = CASES[case]
    scenarios = [lanefree.load(name, keys | {"seed": seed, "output.every": 0}) for seed in (5, 0, 3, 12, 7, 1)]
    assert batch_size(scenarios[0]) > 1
    monkeypatch.setattr(batches, "_ROWS", 2000)
    summaries = run_together(scenarios, 10, Interrupts())
    for scenario, summary in zip(scenarios, summaries, strict=True):
        assert figures(summary) == figures(lanefree.run(scenario, "local").summary)
    statuses = {summary["status"] for summary in summaries}
    assert statuses == {"some stop": {"ok", "violation"}, "all stop": {"violation"}}.get(case, statuses)
    assert case != "removals" or len({summary["violation"]["time"] // 0.1 for summary in summaries}) > 1


def test_a_sweep_steps_each_cell_together_and_a_run_that_fails_ends_no_other():
    def sweep():
        scenario = lanefree.load("emergency-stop", {"duration": 2})
        return lanefree.sweep(scenario, {"sensing.loss": [0.1, 0.2]}, 4, engine="local")

    def unless_seed_2(scenarios, *others):
        if any(scenario["seed"] == 2 for scenario in scenarios):
            raise lanefree.RunError("no")
        return run_together(scenarios, *others)

    with mock.patch.object(trials, "run_together", side_effect=unless_seed_2) as called:
        halved = sweep()
    assert [len(call.args[0]) for call in called.call_args_list] == [4, 2, 2] * 2
    with mock.patch.object(grid, "batch_size", lambda _: 1):
        pd.testing.assert_frame_equal(halved, sweep(), check_exact=True)


def test_the_runs_of_a_batch_whose_process_died_are_tried_one_by_one():
    def run_all(groups):
        return enumerate(MachineryError("died") if 3 in group else [-each for each in group] for group in groups)

    found = dict(pool._grouped(run_all, lambda *_: [[0, 1], [2, 3, 4]], lambda: 1)(range(5)))
    assert isinstance(found.pop(3), MachineryError) and found == {0: 0, 1: -1, 2: -2, 4: -4}


@pytest.mark.parametrize("name", ["on-ramp", "rogues", "mid-range-radar"])
def test_inflows_classes_and_occlusion_run_alone(name):
    assert batch_size(lanefree.load(name, {"duration": 1})) == 1


def test_a_margin_steps_the_seeds_of_each_value_together_and_finds_what_it_finds_alone():
    def margin():
        scenario = lanefree.load("emergency-stop", {"duration": 16, "sensing.loss": 0.3, "period": 0.2})
        return lanefree.margin(scenario, "sensing.delay", (0, 1), 3, tolerance=0.05, engine="local")

    with mock.patch.object(trials, "run_together", side_effect=run_together) as called:
        batched = margin()
    assert [len(call.args[0]) for call in called.call_args_list] == [3] * len(batched.attrs["tried"])
    with mock.patch.object(margins, "batch_size", lambda _: 1):
        alone = margin()
    pd.testing.assert_frame_equal(batched, alone, check_exact=True)
    assert batched.attrs == alone.attrs and batched.attrs["first_failure"]


@pytest.mark.parametrize("name", ["emergency-stop", "ring-trucks", "on-ramp", "overtaking"])
def test_a_design_with_another_seed_gives_the_scenario_that_the_seed_gives(name):
    design = design_of(lanefree.load(name, {"seed": 1}).source)
    reseeded, loaded = populate(design.with_seed(7)), lanefree.load(name, {"seed": 7})
    assert (reseeded.to_toml(), reseeded.notes, reseeded.source) == (loaded.to_toml(), loaded.notes, loaded.source)
    for part in ("start", "vehicles", "arrivals", "events", "fleet"):
        np.testing.assert_equal(getattr(reseeded, part), getattr(loaded, part))
    with pytest.raises(lanefree.InputError, match="seed"):
        design.with_seed(10**30)
