"""`sweep --against`: the intervals cover, pairs go by seed, and lost pairs are counted."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, cli, start_file

import lanefree
from lanefree.studies.differences import caveats, differences
from lanefree.studies.intervals import paired_means, paired_shares


def outcomes_of(pairs):
    return np.array([(gained, lost) for gained in range(pairs + 1) for lost in range(pairs + 1 - gained)])


@pytest.mark.parametrize("pairs", [1, 3, 10, 20])
def test_the_interval_of_a_share_covers_whatever_the_truth_is(pairs):
    """The coverage is summed over every outcome, so it is exact."""
    outcomes = outcomes_of(pairs)
    low, high = np.transpose([paired_shares(*each, pairs) for each in outcomes.tolist()])
    counts = np.column_stack([outcomes, pairs - outcomes.sum(axis=1)])
    coverages = []
    for gain, loss in outcomes_of(40):
        chances = stats.multinomial.pmf(counts, pairs, np.array([gain, loss, 40 - gain - loss]) / 40)
        coverages.append(chances[(low <= (gain - loss) / 40) & ((gain - loss) / 40 <= high)].sum())
    assert min(coverages) >= 0.95
    # Nor is it needlessly wide, once there are pairs enough to leave anything out.
    assert pairs == 1 or min(coverages) < 0.99


def test_the_interval_of_a_share_agrees_with_mcnemar_and_with_drawing_from_its_definition():
    for gained, lost in outcomes_of(20)[1:].tolist():
        low, high = paired_shares(gained, lost, 20)
        assert (low > 0 or high < 0) == (stats.binomtest(gained, gained + lost).pvalue < 0.05)
    assert paired_shares(0, 0, 20) == pytest.approx((0.025 ** (1 / 20) - 1, 1 - 0.025 ** (1 / 20)))
    draw = np.random.default_rng(0).beta
    for gained, lost, pairs in (13, 1, 30), (2, 3, 8), (40, 10, 5000):
        differ, size = gained + lost, 400_000
        thetas = draw(differ, pairs - differ + 1, size), draw(differ + 1, pairs - differ, size)
        low = min(np.quantile(theta * (2 * draw(gained, lost + 1, size) - 1), 0.025) for theta in thetas)
        high = max(np.quantile(theta * (2 * draw(gained + 1, lost, size) - 1), 0.975) for theta in thetas)
        assert paired_shares(gained, lost, pairs) == pytest.approx((low, high), abs=0.005 * (high - low))


def test_the_interval_of_a_mean_covers_and_needs_a_spread():
    samples = np.random.default_rng(0).normal(2.0, 3.0, (2000, 4))
    low, high = np.transpose([paired_means(sample) for sample in samples])
    assert np.mean((low < 2) & (high > 2)) == pytest.approx(0.95, abs=0.015)
    for sample in [], [1.0], [0.0, 0.0], [0.3, 0.1 + 0.2]:
        assert np.isnan(paired_means(np.array(sample))).all()


def compared(runs, seeds, figure="min_gap"):
    """`runs` has the status and the figure of each value of a key, for each seed. A status of None has not run."""
    causes = {"failed": "controller", "machinery": "machinery"}
    rows = [
        {"key": key, "seed": seed, "status": "failed" if status in causes else status, "cause": causes.get(status)}
        | {figure: value, "min_distance": value}
        for key, own in runs.items()
        for seed, (status, value) in enumerate(own)
        if status
    ]
    return differences(dict(enumerate(reversed(rows))), {"key": list(runs)}, list(range(seeds)), {"key": 0}, [figure])


def test_simulated_sweeps_cover_the_true_differences_where_seeds_matter_more_than_the_key():
    rng, cells, seeds = np.random.default_rng(1), 60, 6
    hits, widths = [], []
    for _ in range(cells):
        start = rng.normal(0, 1, seeds)
        runs = {}
        for key in (0, 1):
            value = 10 * start + key + rng.normal(0, 1, seeds)
            runs[key] = [("ok", each) for each in value]
        _, figure = compared(runs, seeds)
        hits.append(figure["low"] < 1 < figure["high"])
        widths.append(figure["high"] - figure["low"])
    # Without the pairing an interval would be about 25 wide.
    assert np.mean(hits) > 0.88 and np.mean(widths) < 3.2


def test_each_lost_pair_is_counted_once_under_its_reason():
    base = [("ok", 1), ("ok", 2), ("violation", 0), ("ok", 3), ("machinery", None), ("ok", 4), ("ok", 5), ("ok", 6)]
    own = [("ok", 2), ("ok", 5), ("ok", 9), ("failed", 1), ("violation", 0), (None, 0), ("ok", None), ("violation", 0)]
    share, gap = records = compared({0: base, 1: own}, 8)
    assert (share["pairs"], share["no_evidence"], share["baseline"], share["mean"]) == (6, 2, 5 / 6, 4 / 6)
    assert (share["low"], share["high"]) == paired_shares(1, 2, 6)
    counts = [gap[name] for name in ("pairs", "no_evidence", "failed", "ended_early", "without_figure")]
    assert counts == [2, 2, 1, 2, 1] and gap["difference"] == 2
    assert "min_gap lost 6 of 8 pairs" in caveats(records)[1] and "survivors" in caveats(records)[1]


def test_no_collision_in_sight_counts_as_the_horizon():
    runs = {0: [("ok", None), ("ok", 3.0), ("ok", None)], 1: [("ok", 4.0), ("ok", 1.0), ("ok", None)]}
    _, time = compared(runs, 3, "min_time_to_collision")
    assert (time["pairs"], time["capped"], time["difference"]) == (3, 2, -1)


def test_seeds_that_change_nothing_are_one_pair():
    keys = start_file([(0, 0, 0, 28), (15, 1, 0, 24)]) | {"duration": 2}
    vary = {"sensing.loss": [0, 0.5], "sensing.delay": [0, 0.2]}
    against = {"sensing.loss": 0, "sensing.delay": 0}
    runs = lanefree.sweep(lanefree.load("straight", keys), vary, 6, plot="min_gap", against=against, engine="local")
    found = pd.DataFrame(runs.attrs["differences"]).set_index("figure")
    assert list(found["repeated"]) == [True, False, False] * 2
    assert list(found.loc["safe_share", "high"]) == pytest.approx([0.975, *[1 - 0.025 ** (1 / 6)] * 2])
    assert list(found.loc["min_gap", "low"].isna()) == [True, False, False]
    crashing, _ = compared({0: [("ok", 1)] * 9, 1: [("failed", 0)] * 9}, 9)
    assert (crashing["low"], crashing["high"]) == pytest.approx((-1, 0.95))


def test_a_cell_is_compared_with_the_one_that_shares_its_other_values():
    vary = {"sensing.delay": [0, 0.1 * 3], "controller.tracking": ["hold", None, "predict"]}
    scenario = lanefree.load("straight", {"duration": 2})
    runs = lanefree.sweep(
        scenario, vary, [7, 3, 5], plot="energy.final", against={"sensing.delay": 0.3}, engine="local"
    )
    records = runs.attrs["differences"]
    assert [each["controller.tracking"] for each in records] == vary["controller.tracking"] * 2
    energies = runs["energy_final"].to_numpy().reshape(2, 3, 3)
    for record, own, base in zip(records[3:], *energies, strict=True):
        assert (record["low"], record["high"]) == pytest.approx(stats.ttest_rel(own, base).confidence_interval())
        assert record["difference"] == pytest.approx(np.mean(own - base))
    assert pd.concat([runs, runs]).attrs == runs.attrs and len(runs.merge(runs, on="seed")) == 108
    runs.to_parquet("runs.parquet")


def test_the_command_compares_scenarios_and_the_folder_keeps_the_differences_up_to_date():
    command = shlex.split("sweep straight straight-viscous --seeds 3 --set duration=1 --engine local --out out")
    code, out, _ = cli(*command, "--against", "scenario=straight", "--plot", "energy_final")
    whole = pd.read_csv("out/differences.csv")
    assert code == 0 and f"{whole['difference'][1]:+.4g}" in out and Path("out/differences.pdf").exists()
    assert list(whole["figure"]) == ["safe_share", "energy_final"] and set(whole["scenario"]) == {"straight-viscous"}
    journal = Path("out/runs.jsonl")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-1]))
    code, out, _ = cli("sweep", "out", "--against", "scenario=straight-viscous")
    assert code == 0 and "UNFINISHED" in out and "energy_final lost 1 of 3 pairs" in out
    assert cli(*command).code == 0
    np.testing.assert_allclose(pd.read_csv("out/differences.csv")["low"], -whole["high"])


def test_a_folder_of_release_1_is_compared_without_running():
    shutil.copytree(ROOT / "tests/formats/1/sweep", "old")
    runs = lanefree.open_sweep("old", plot="energy_final", against={"sensing.delay": 0})
    energies = runs[runs["status"] == "ok"].pivot(index="seed", columns="sensing.delay", values="energy_final")
    share, energy = runs.attrs["differences"]
    assert (share["difference"], energy["pairs"], energy["ended_early"]) == (-0.5, 1, 1)
    assert energy["difference"] == pytest.approx((energies[0.5] - energies[0]).mean())
    assert Path("old/differences.png").exists() and not Path("old/versions.json").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--against sensing.delay=0.3", "no cell has this value. Use one of 0, 0.1."),
        ("--against sensing.loss=0", "does not vary it. Use sensing.delay or period."),
        ("--against scenario=straight", "does not vary it"),
        ("--against period=0.1", "no other value"),
        ("--against sensing.delay", "write KEY=VALUE"),
        ("--against sensing.delay=0 --against sensing.delay=0.1", "given twice"),
    ],
)
def test_a_baseline_that_is_not_on_the_grid_is_refused_before_anything_runs(flags, words):
    command = f"sweep straight --vary sensing.delay=0,0.1 --vary period=0.1 --engine local --out out {flags}"
    code, _, err = cli(*command.split())
    assert code == 2 and words in " ".join(err.split()) and not Path("out").exists()


def test_python_refuses_what_it_cannot_compare():
    for options, words in (
        ({"against": "sensing.delay=0"}, "give varied keys"),
        ({"plot": "min_gap"}, "needs a folder"),
        ({"plot": "flow-density", "against": {"sensing.delay": 0}}, "needs a folder"),
    ):
        with pytest.raises(lanefree.InputError, match=words):
            lanefree.sweep("straight", {"sensing.delay": [0, 0.1]}, engine="local", **options)
