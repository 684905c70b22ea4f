"""examples/tune.py, on a few short runs."""

import importlib.util

import pytest
from support import ROOT

import lanefree

pytest.importorskip("optuna")


@pytest.fixture
def example():
    spec = importlib.util.spec_from_file_location("tune", ROOT / "examples" / "tune.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.SETTINGS |= {"vehicles.count": 20, "duration": 4, "output.warmup": 2}
    return module


def test_the_best_gains_that_also_pass_the_check_are_chosen(example):
    def flow_if_safe(gains, seeds):
        asked.append((gains, seeds))
        return -1.0 if seeds == example.CHECK_SEEDS and gains["nudge"] > 1.5 else gains["nudge"]

    asked = []
    example.flow_if_safe = flow_if_safe
    chosen = example.tune()
    nudges = [gains["nudge"] for gains, _ in asked]
    assert chosen["nudge"] == max(nudge for nudge in nudges if nudge <= 1.5) < max(nudges)
    assert not {seed for _, seeds in asked for seed in seeds} & set(example.UNSEEN_SEEDS)


def test_the_report_is_of_the_unseen_seeds(example, capsys):
    example.TRIALS, example.SEARCH_SEEDS, example.CHECK_SEEDS, example.UNSEEN_SEEDS = 2, [0], [1], [2, 3, 4]
    gains = example.tune()
    example.judge(gains)
    printed = capsys.readouterr().out

    def mean_flow(params):
        keys = example.SETTINGS | {"controller.params": params}
        runs = (lanefree.run(lanefree.load("standard-loop", keys | {"seed": seed}), "local") for seed in (2, 3, 4))
        return sum(run.summary["traffic"]["flow"] for run in runs) / 3

    untuned, tuned = mean_flow({}), mean_flow(gains)
    row = [float(word) for word in printed.splitlines()[-1].split()[2:5]]
    assert row == pytest.approx([untuned, tuned, tuned - untuned], abs=0.006) and tuned != untuned
    assert f"\ntuned: 0 of 3 unseen seeds were unsafe; with 95% confidence, under {1 - 0.05 ** (1 / 3):.1%}" in printed
