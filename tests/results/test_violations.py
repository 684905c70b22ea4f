"""The table of violations, and what a run of boxes records and says."""

import copy
import json
import math
from itertools import combinations

import numpy as np
import pytest
from support import by_time, controller, run, start_file

import lanefree
from lanefree.results.verdict import details, headline
from lanefree.studies.figures import row_of
from lanefree.studies.limits import Limit

BOXES = {"vehicles.body": "box", "vehicles.types": {"car": {"length": 4.0, "width": 2.0}}}
COUNT = {"on_violation": "count", "duration": 6}
#: Vehicle 1 reaches 0 across the seam of a loop, 3 reaches 2, and 4 drifts off the road.
ROWS = [(-99, 0, 0, 1), (83, 0.5, 0, 11), (0, 3, 0, 5), (-20, 3, 0, 10), (-60, -4, -0.05, 10)]
LOOP = {"road.length": 200, "road.closed": True}


def crashing(*changes):
    keys = controller("Coast") | BOXES | COUNT | LOOP | start_file(ROWS)
    return lanefree.load("straight", keys | {key: value for change in changes for key, value in change.items()})


@pytest.mark.parametrize("changes", [{}, {"actuation.delay": 0.03, "period": 0.25}, {"on_violation": "remove"}])
def test_each_violation_has_its_time_vehicles_and_place(changes):
    scenario = crashing(changes)
    table = lanefree.run(scenario, engine="local").violations
    corner = -4 - 4 * math.sin(0.05) - math.cos(0.05)
    off = (corner - scenario.road.edges[0]) / (10 * math.sin(0.05))
    assert table[["kind", "vehicle", "other"]].to_numpy().tolist() == [
        ["contact", 0, 1],
        ["contact", 2, 3],
        ["edge", 4, -1],
    ]
    assert table["time"].tolist() == pytest.approx([1.4, 3.2, off], abs=1e-5)
    assert table["x"].tolist() == pytest.approx([-97.6, 16, -60 + 10 * off * math.cos(0.05)], abs=1e-3)
    assert table["y"].tolist() == pytest.approx([0, 3, -4 - 10 * off * math.sin(0.05)], abs=1e-3)
    assert np.allclose(table[["along", "across"]], table[["x", "y"]]) and table.attrs["complete"]


def test_the_table_is_the_same_in_a_folder_in_a_copy_and_so_far(tmp_path):
    whole = lanefree.run(crashing(), engine="local").violations
    with lanefree.Simulation(crashing(), tmp_path / "run") as simulation:
        assert list(simulation.result().violations) == list(whole) and simulation.result().violations.empty
        while simulation.time < 2:
            simulation.step()
        assert simulation.result().violations.equals(whole[:1])
        twin = copy.deepcopy(simulation)
        for each in simulation, twin:
            while not each.over:
                each.step()
    assert twin.result().violations.equals(whole) and lanefree.open_run(tmp_path / "run").violations.equals(whole)

    (tmp_path / "run" / "violations.parquet").unlink()
    with pytest.raises(lanefree.InputError, match="missing or damaged"):
        lanefree.open_run(tmp_path / "run").violations  # noqa: B018
    # Release 2 wrote neither the table nor the kinds.
    summary = json.loads((path := tmp_path / "run" / "summary.json").read_text())
    path.write_text(json.dumps({key: summary[key] for key in summary.keys() - {"violation_kinds", "on_violation"}}))
    with pytest.warns(UserWarning, match="only 1 of this run's 3"):
        old = lanefree.open_run(tmp_path / "run").violations
    assert old.iloc[:, :4].equals(whole.iloc[:1, :4]) and old["x"].isna().all() and not old.attrs["complete"]


def test_the_verdict_counts_each_kind():
    summary = lanefree.run(crashing(), engine="local").summary
    assert headline(summary).startswith("UNSAFE: 3 violations in 6 s (2 contact, 1 edge); first vehicles 0 and 1")
    assert dict(details(summary, "m/s"))["violations"].startswith("2 contact, 1 edge; nobody was removed")


def test_the_history_has_the_least_clearance_of_all_pairs():
    result = lanefree.run(crashing(start_file(ROWS[:4])), engine="local")
    places, least = by_time(result, "x", "y"), []
    for i, j in combinations(range(4), 2):
        dx, dy = (places[:, i] - places[:, j]).T
        least.append(np.hypot(np.maximum(abs((dx + 100) % 200 - 100) - 4, 0), np.maximum(abs(dy) - 2, 0)))
    assert result.history["min_clearance"].tolist() == pytest.approx(np.min(least, axis=0).tolist(), abs=1e-9)
    assert result.history[["min_distance", "min_gap"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("body", "count", "holds"),
    [("box", 2, [None, None, False]), ("point", 2, [False, False, None]), ("box", 1, [None, None, True])],
)
def test_no_limit_holds_on_a_figure_that_the_bodies_lack(body, count, holds):
    keys = {"vehicles.body": body, "duration": 0.2}
    row = row_of(run("straight", controller("Coast"), keys, start_file(ROWS[2 : 2 + count])).summary)
    assert [Limit(name, 50, True).holds(row) for name in ("min_distance", "min_gap", "min_clearance")] == holds
