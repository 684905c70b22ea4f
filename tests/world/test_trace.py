"""A measured trace is replayed row by row, and the shield's bounds hold from any place in it."""

import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_same, cli, observations_of, run, start_file
from test_resuming_runs import Killed, assert_resumed, stopped_at

import lanefree
from lanefree.scenarios.guarantee import rules_of
from lanefree.world.serving.welcome import Welcomer

#: Milliseconds. The longest outage lies round the end, and one stall is overtaken.
ROWS = [(70 * i, delay) for i, delay in enumerate([None, None, 30, 0, 900, 820, 250, None, 40, 200, 110, None, None])]
LENGTH = 70 * len(ROWS)


def log(rows=ROWS, name="log.csv"):
    lines = (f"{time},{'' if delay is None else delay}" for time, delay in rows)
    Path(name).write_text("\n".join(["time (ms),delay (ms)", *lines]))
    return {"sensing.trace": name}


def convoy(changes):
    keys = start_file([(10 * i, 0, 0, 30) for i in range(3)]) | {"duration": 4, "controller.repulsion": 1e-30}
    return observations_of(lanefree.load("straight", keys | log() | changes))


def newest(offset, steps, every=1, scale=1, delay=0):
    """For each step, the newest step whose measurement has arrived: in whole milliseconds, message by message."""
    due = {}
    for step in range(0, steps, every):
        made = 100 * step - delay
        late = ROWS[(offset + made) % LENGTH // 70][1] if made > 0 else 0
        due[step] = math.inf if late is None else step + math.ceil(late * scale / 100)
    return [max(sent for sent in due if due[sent] <= step) for step in range(steps)]


def heard(seen, observer, target):
    """When the newest detection on a link was measured, in milliseconds, for each step."""
    times = [0]
    for step in seen:
        rows = [row for row in step.detections if (row.observer, row.id) == (observer, target)]
        times.append(round(1000 * (step.time - rows[0].age)) if rows else times[-1])
    return times[1:]


@pytest.mark.parametrize(("offset", "every", "scale", "delay"), [(0, 1, 1, 0), (330, 2, 0.5, 0), (40, 1, 2, 150)])
def test_a_measurement_takes_the_last_row_at_or_before_its_time(offset, every, scale, delay):
    keys = {"trace": {"offset": offset / 1000, "scale": scale}, "period": every / 10, "delay": delay / 1000}
    _, seen = convoy({"sensing": keys})
    assert heard(seen, 1, 0) == [max(100 * step - delay, 0) for step in newest(offset, 40, every, scale, delay)]


@pytest.mark.parametrize(("per", "distinct"), [("all", 1), ("vehicle", 3), ("link", 6)])
def test_who_shares_a_place(per, distinct):
    _, seen = convoy({"sensing.trace.per": per, "sensing.radius": 30})
    assert len({tuple(heard(seen, a, b)) for a in range(3) for b in range(3) if a != b}) == distinct


@pytest.mark.parametrize(("every", "scale"), [(1, 1), (1, 3), (2, 1), (3, 0.5)])
def test_the_shields_age_is_the_worst_from_any_place_and_a_spare_period(every, scale):
    keys = log() | {"sensing.trace.scale": scale, "sensing.period": every / 10}
    ages = (step - sent for at in range(0, LENGTH, 10) for step, sent in enumerate(newest(at, 60, every, scale)))
    assert rules_of(lanefree.load("synthetic-trace", keys)).silence == max(ages) + 1


@pytest.mark.parametrize("others", [{"delay": 0.05}, {"loss": 0.1, "burst": 1.0, "jitter": 0.15, "delay": 0.05}])
def test_shielded_runs_on_a_trace_are_guaranteed(others):
    keys = log() | {"sensing": others, "sensing.trace.per": "link", "sensing.trace.scale": 2, "duration": 16}
    runs = lanefree.sweep(lanefree.load("synthetic-trace", keys), {}, 8, engine="local")
    assert runs["shield_guaranteed"].all() and (runs["status"] == "ok").all()


def test_promises_travel_through_a_long_stall_and_the_audit_passes():
    stall = log([(100 * i, 8000 - 100 * i if 5 <= i < 80 else 20) for i in range(200)])
    stall |= {"sensing.trace.offset": 0, "vehicles.count": 3, "vehicles.spacing": 130, "duration": 9}
    assert lanefree.audit(lanefree.load("synthetic-trace", stall)).passed


def test_agents_are_told_bounds_and_humans_are_spared():
    keys = log() | {"sensing.trace.offset": 0.3, "vehicles.count": 10, "vehicles.types.human.share": 0.5}
    told = Welcomer(lanefree.load("standard-loop", keys))([0]).sensing_by_type
    assert told["human"]["complete"] and "trace" not in told["human"]["sensing"]
    assert not told["van"]["complete"] and set(told["van"]["sensing"]["trace"]) == {"oldest", "usual", "held", "spans"}


def test_a_runs_folder_repeats_it_without_the_files():
    own = {'vehicles.types."a/b".sensing.trace': pd.DataFrame({"time": [0, 1], "delay": [0.1, 0.3]})}
    keys = log() | own | {"vehicles.types.car.share": 0.5, "duration": 2, "sensing.trace.scale": 0.5}
    first = run("emergency-stop", keys, out="run")
    Path("log.csv").unlink()
    shutil.move("run", "moved")
    assert first.summary["detections"]["lost"] > 0
    assert run("moved").summary["detections"] == first.summary["detections"]


@pytest.mark.slow
def test_the_bits_are_the_same_on_ray():
    keys = {"duration": 3, "sensing.trace.scale": 3}
    assert_same(run("synthetic-trace", keys, engine="ray", actors=2), run("synthetic-trace", keys))


def test_the_bits_are_the_same_after_a_checkpoint():
    keys = {"duration": 3, "sensing.trace.scale": 3}
    whole = run("synthetic-trace", keys)
    with stopped_at(13, Killed), pytest.raises(Killed):
        run("synthetic-trace", keys, out="run", checkpoint=1e-9)
    assert_resumed(lanefree.resume("run"), whole)


def test_check_prints_what_the_trace_holds():
    log()
    out = cli("check", "straight", "--set", "sensing.trace=log.csv").out
    high = np.percentile([delay for _, delay in ROWS if delay is not None], 99)
    # The row of 210 ms arrives at once, and nothing newer until that of 560 does at 600.
    for words in ("median 155 ms", f"percentile {high:.5g} ms", "0.39 s between arrivals", "38.5%, 5 of"):
        assert words in out


def test_an_offset_beyond_the_log_is_refused():
    with pytest.raises(lanefree.InputError, match=r"lasts 0\.91 s"):
        lanefree.load("straight", log() | {"sensing.trace.offset": 5})
