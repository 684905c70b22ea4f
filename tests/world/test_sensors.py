"""The sensor's period, its field of view, occlusion, and delay that grows with distance."""

import math

import numpy as np
import pandas as pd
import pytest
from support import controller, observations_of, run, start_file

import lanefree
from lanefree.world.sensing import sensor

COAST = controller("Coast") | {"duration": 2, "sensing.radius": 100}
PAIR = pd.DataFrame({"x": [0.0, 20.0, 90.0], "y": [-3.0, 0.0, 3.0], "heading": 0.0, "speed": 20.0})


def arrivals(keys):
    """Each delivered detection: its time, that of its measurement, the link, and the offset."""
    _, seen = observations_of(lanefree.load("straight", COAST | {"vehicles.file": PAIR} | keys))
    columns = ["time", "measured", "observer", "id", "along"]
    rows = [[now.time, now.time - r.age, r.observer, r.id, r.along] for now in seen for r in now.detections]
    return pd.DataFrame(rows, columns=columns).round(9)


def test_a_sensor_with_a_period_of_its_own_delivers_the_same_at_any_control_period():
    faults = {"sensing.period": 0.1, "sensing.loss": 0.5, "sensing.burst": 3, "sensing.position_noise": 0.3}
    slow, fast = (arrivals(faults | {"period": period, "sensing.delay": 0.2}) for period in (0.1, 0.02))
    pd.testing.assert_frame_equal(slow, fast)
    assert 40 < len(slow) < 90 and len(arrivals(faults | {"period": 0.02, "sensing.period": None})) > 3 * len(slow)


def test_between_measurements_a_track_is_kept_and_ages():
    result = run("straight", COAST, {"vehicles.file": PAIR, "sensing.period": 1.0})
    assert (result.beliefs.groupby("time").size() == 6).all() and result.beliefs["time"].nunique() == 20
    assert result.beliefs["age"].to_numpy() == pytest.approx(result.beliefs["time"] % 1)
    seen = result.summary["detections"]
    assert (seen["measured"], seen["mean_age"], seen["worst_age"]) == pytest.approx((12, 0.45, 0.9))


def test_delay_grows_with_distance_and_time_0_is_no_blind_start():
    rows = arrivals({"sensing.delay": 0.1, "sensing.delay_by_distance": [[30, 0], [100, 0.7]]})
    d = np.hypot(rows["along"], 5.11**0.5 * 3 * (rows["id"] - rows["observer"]))
    late = 0.1 + np.ceil(np.maximum(d - 30, 0) / 10) / 10
    assert (rows.groupby("time").size() == 6).all() and sorted(set(late.round(9))) == [0.1, 0.6, 0.8]
    assert rows["measured"].to_numpy() == pytest.approx(np.maximum(rows["time"] - late, 0))
    seen = run("straight", COAST, {"vehicles.file": PAIR, "sensing.delay_by_distance": [[0, 0.3]]}).summary[
        "detections"
    ]
    assert (seen["delivered"], seen["in_flight"], seen["superseded"]) == (120, 18, 0)


def in_sight(scenario, view):
    """Who sees whom at time 0, from 2,000 points along each line."""
    state, road, fleet, found = scenario.start, scenario.road, scenario.fleet, set()
    at, facing, lengths = state["x"] + 1j * state["y"], np.exp(1j * state["heading"]), fleet.length[scenario.types]
    for i, j in np.ndindex(len(at), len(at)):
        offsets = at - at[i]
        if road.kind == "straight" and road.lap < math.inf:
            offsets = (offsets.real + road.lap / 2) % road.lap - road.lap / 2 + 1j * offsets.imag
        line = (np.linspace(0, 1, 2000)[:, None] * offsets[j] - offsets) / facing
        inside = ((line.real >= 0) & (line.real <= lengths) & (np.abs(line.imag) <= 0.9)).any(axis=0)
        if abs(np.angle(offsets[j] / facing[i])) <= view / 2 and not np.delete(inside, [i, j]).any():
            found.add((i, j))
    return found


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("straight", {"vehicles.types": {"car": {}, "bus": {"length": 9}}, "vehicles.spacing": 20}),
        ("straight", {"road.closed": True, "road.length": 300, "sensing.field_of_view": 2.0}),
        ("ring-ncc", {"sensing.field_of_view": 4.0}),
        ("circuit", {"vehicles.count": 30}),
    ],
)
def test_the_bytes_hold_just_those_who_are_in_sight(name, keys):
    keys = COAST | {"vehicles.count": 20, "duration": 0.1} | keys
    links = []
    for hiding in {"sensing.field_of_view": None}, {"sensing.occlusion": True}:
        world, (seen,) = observations_of(scenario := lanefree.load(name, keys | hiding))
        links.append(set(seen.detections[["observer", "id"]].tolist()))
    assert links[1] == links[0] & in_sight(scenario, keys.get("sensing.field_of_view", 7))
    assert world.report()["detections"]["hidden"] == len(links[0] - links[1]) > 5 < len(links[1])


def test_the_audit_would_notice_a_hidden_vehicle_in_the_bytes(monkeypatch):
    from lanefree.locality.delivered import check_delivered
    from lanefree.locality.recording import record

    line = start_file([(0, 0, 0, 20), (20, 0, 0, 20), (40, 0.5, 0, 20)])
    for hiding, why in ({"sensing.occlusion": True}, "behind vehicle 1"), ({"sensing.field_of_view": 1}, "outside its"):
        scenario = lanefree.load("straight", COAST | line | hiding)
        assert check_delivered(scenario, record(scenario, 30)).passed
        with monkeypatch.context() as patch:
            patch.setattr(sensor.Sight, "visible", lambda _self, _roster, _then, detections: detections)
            assert why in check_delivered(scenario, record(scenario, 30)).detail


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sensing.period": 0.25}, "multiple of period = 0.1, such as 0.2"),
        ({"sensing.period": 0.01}, "such as 0.1"),
        ({"sensing.field_of_view": 90}, "90° is 1.5708"),
        ({"sensing.delay_by_distance": [[50, 0.1], [10, 0]]}, "rising distances"),
        ({"sensing.message_length": 33}, "32"),
    ],
)
def test_a_sensor_that_cannot_be_is_refused(keys, message):
    with pytest.raises(lanefree.InputError, match=message):
        lanefree.load("straight", keys)
