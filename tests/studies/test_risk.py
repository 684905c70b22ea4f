"""`lanefree.risk`, against risks that are known exactly."""

import shlex

import numpy as np
import pytest
from risk_toy import STEPS, exact, toy
from typer.testing import CliRunner

import lanefree
from lanefree.cli import app
from lanefree.cli.risk import _told_apart
from lanefree.studies.risk.estimate import counted, weighed
from lanefree.studies.risk.probe import likelihood_ratio

TYPES = {
    "vehicles.types.radio": {"share": 0.5},
    "vehicles.types.eyes": {"share": 0.5, "sensing": {"loss": 0.0}},
}


@pytest.mark.parametrize(
    ("k", "loss", "keys", "truth"),
    [
        (6, 0.05, {}, exact(6, 0.05)),
        (12, 1e-3, {"sensing.burst": 1.5}, exact(12, 1e-3, 1.5)),
        (5, 0.0, {"sensing.loss_by_distance": [[20, 0.5], [30, 0.04], [99, 0.04], [150, 0.5]]}, exact(5, 0.04)),
        # A sensor at half the rate is 8 periods old after 4 losses.
        (8, 0.02, {"sensing.period": 0.2}, exact(4, 0.02, measurements=STEPS // 2)),
        # The rear car has a radio in half the runs.
        (5, 0.03, TYPES, exact(5, 0.03) / 2),
    ],
    ids=["independent", "bursts", "distance", "slow sensor", "types"],
)
def test_the_estimate_is_the_markov_chains(k, loss, keys, truth):
    found = lanefree.risk(toy(k, loss, keys), 800, engine="local")
    assert found.probability == pytest.approx(truth, rel=0.25)
    assert found.low < found.probability < found.high < 2 * truth
    assert found.runs == 800
    assert not found.warnings


def test_the_ratio_is_the_sum_over_every_outage_that_occurred():
    rng = np.random.default_rng(0)
    chances = rng.choice([0.0, 0.2, 0.5, 1.0], (3, 12))
    chances[0, 7:] = 1.0
    places, lengths = rng.random((3, 12)), rng.random(5)
    products = {
        (*place, k): chances[place[0], place[1] :][: k + 1].prod() for place in np.ndindex(3, 12) for k in range(5)
    }
    expected = sum(places[link, first] * lengths[k] / p for (link, first, k), p in products.items() if p)
    assert likelihood_ratio(chances, places, np.append(lengths[::-1].cumsum()[::-1], 0.0)) == pytest.approx(expected)


def test_a_burst_goes_on_from_a_drawn_drop_alone():
    def lost(drawn):
        drops = [{"start": 1.0, "end": 1.1, "observer": 0, "target": 1, "drawn": drawn}]
        scenario = toy(99, 1e-9, {"sensing.burst": 1e6, "sensing.drops": drops})
        return lanefree.run(scenario, "local").summary["detections"]["lost"]

    assert (lost(False), lost(True)) == (1, STEPS - 10)


def test_crashes_from_the_start_are_not_hidden():
    found = lanefree.risk(toy(6, 0.05, {"controller.params.doomed": 0.01}), 800, engine="local")
    assert found.low < 0.01 < found.high
    assert "A few weights carry the estimate" in " ".join(found.warnings)


def test_a_cause_too_rare_to_be_seen_is_within_the_stated_bound():
    found = lanefree.risk(toy(6, 0.05, {"controller.params.doomed": 1e-5}), 400, engine="local")
    assert found.high < 1e-5 < found.any_cause
    assert f"{found.any_cause:.2g}" in found.caveat


@pytest.mark.parametrize(("k", "loss", "why"), [(3, 0.0, "no random loss"), (99, 0.1, "no forced"), (2, 0.3, "common")])
def test_it_samples_plainly_and_says_so(k, loss, why):
    found = lanefree.risk(toy(k, loss), 200, engine="local")
    assert "plain" in found.method
    assert why in found.method
    assert found.low <= exact(k, loss) < found.high


def test_a_failed_run_is_never_safe():
    def rows(cause):
        return [{"status": "ok", "cause": None}] * 99 + [{"status": "failed", "cause": cause}]

    assert counted(rows("controller")).probability == 0.01
    assert counted(rows("machinery")).high == counted(rows("controller")).high
    assert counted(rows("placement")).runs == 99
    assert weighed(rows("machinery"), np.full(50, 1e-9)).high > 0.05


def test_the_command_judges_resumes_and_repeats_its_crashes(tmp_path):
    for name, data in toy(5, 0.05).files().items():
        (tmp_path / name).write_bytes(data)
    out = tmp_path / "out"

    def risk(below):
        words = f"risk {tmp_path / 'scenario.toml'} --runs 200 --engine local --out {out} --below {below}"
        return CliRunner().invoke(app, words.split())

    first = risk(1e-3)
    assert first.exit_code == 0, first.output
    assert "cannot exclude" in first.stdout
    table = (out / "risk.csv").read_text()
    journal = (out / "runs.jsonl").read_text().splitlines(keepends=True)
    (out / "runs.jsonl").write_text("".join(journal[:100]))
    assert risk(1e-7).exit_code == 3
    assert (out / "risk.csv").read_text() == table
    assert (out / "outages.png").exists()

    command = next(line for line in first.stdout.splitlines() if "lanefree run" in line)
    assert CliRunner().invoke(app, [*shlex.split(command)[1:], "--out", str(tmp_path / "run")]).exit_code == 3


def test_an_interval_is_not_rounded_to_a_point():
    assert _told_apart(1.0, 0.9974, 1.0) == ["1", "0.997", "1"]
    assert _told_apart(9.81e-6, 8.6e-6, 1.13e-5) == ["9.8e-06", "8.6e-06", "1.1e-05"]
