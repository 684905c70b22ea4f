"""The Kalman filter, against a textbook one and against its own claims of accuracy."""

import numpy as np
import pytest
from scipy.stats import chi2
from support import run

import lanefree
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.tracking import kalman
from lanefree.agents.tracking.tracks import Tracks
from lanefree.base.arrays import as_matrix
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import DETECTION, OWN
from lanefree.world.serving.welcome import Welcomer

Q, SIGMA, T = 2.0, 0.3, 0.1


def model(dt):
    return np.array([[1, dt], [0, 1]]), Q * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])


def tracked(count, steps, loss, late, seed=0):
    """Neighbours that move as the filter assumes. Yields each step's measurements, the truth then, and the filters."""
    keys = {"controller.tracking": "filter", "sensing.position_noise": SIGMA, "controller.process_noise": [Q, Q]}
    known = Knowledge(
        Welcomer(lanefree.load("straight", keys | {"sensing.loss": 0.5, "controller.track_timeout": 99}))([0])
    )
    rng, tracks, (move, spread) = np.random.default_rng(seed), Tracks(known), model(T)
    truth = np.column_stack([np.zeros(count), rng.normal(0, kalman.FIRST_GUESS[0], count)])
    for step in range(steps):
        ids = np.flatnonzero((rng.random(count) >= loss) | (step == 0))
        rows = np.zeros(len(ids), DETECTION)
        rows["id"] = ids + 1
        rows["age"] = late
        rows["along"] = truth[ids, 0] + rng.normal(0, SIGMA, len(ids))
        rows["speed"] = rows["heading"] = np.nan
        tracks.act(known.turn(Observations(step, step * T + late, np.zeros(1, OWN), rows)))
        yield ids, rows["along"], truth, as_matrix(tracks.filters.rows["along"])
        truth = truth @ move.T + rng.multivariate_normal([0, 0], spread, count)


def test_it_is_the_textbook_filter_on_late_and_missing_data():
    x, last = None, 0
    for step, (ids, seen, _, filters) in enumerate(tracked(1, 60, 0.4, 0.25)):
        if x is None:
            x, p = np.array([seen[0], 0]), np.diag([SIGMA**2, kalman.FIRST_GUESS[0] ** 2])
        elif len(ids):
            (move, spread), last = model((step - last) * T), step
            x, p = move @ x, move @ p @ move.T + spread
            gain = p[:, 0] / (p[0, 0] + SIGMA**2)
            x, p = x + gain * (seen[0] - x[0]), p - np.outer(gain, p[0])
        assert filters[0] == pytest.approx([*x, p[0, 0], p[0, 1], p[1, 1]], rel=1e-7, abs=1e-9)


def test_its_errors_are_as_large_as_it_says():
    *_, (ids, _, truth, filters) = tracked(4000, 40, 0.3, 0.2)
    (miss, slip), (a, b, c) = (filters[ids, :2] - truth[ids]).T, filters[ids, 2:].T
    normalized = (c * miss**2 - 2 * b * miss * slip + a * slip**2) / (a * c - b * b)
    assert chi2.ppf(0.001, 2 * len(ids)) < normalized.sum() < chi2.ppf(0.999, 2 * len(ids))


def position_error(name, tracking, *changes):
    keys = {"sensing.position_noise": SIGMA, "sensing.delay": 0.2, "controller.tracking": tracking, "duration": 20}
    result = run(name, keys, *changes)
    rows = result.beliefs.merge(result.trajectory, left_on=["time", "neighbour"], right_on=["time", "vehicle"])
    return np.sqrt(np.mean((rows["x_x"] - rows["x_y"]) ** 2 + (rows["y_x"] - rows["y_y"]) ** 2) / 2)


def test_in_traffic_it_knows_better_than_its_sensor():
    assert (
        position_error("highway", "filter")
        < SIGMA
        < position_error("highway", "hold")
        < position_error("highway", "predict")
    )
    assert position_error("ring-ncc", "filter", {"seed": 3}) < SIGMA
    with_states = {"sensing.states": True, "sensing.speed_noise": 0.3, "sensing.heading_noise": 0.01}
    assert position_error("highway", "filter", with_states) < 0.7 * SIGMA


def test_it_keeps_more_noisy_runs_safe_than_the_other_trackers():
    scenario = lanefree.load("straight", {"sensing.position_noise": SIGMA, "sensing.delay": 0.2, "duration": 10})
    runs = lanefree.sweep(scenario, {"controller.tracking": ["hold", "predict", "filter"]}, 40, engine="local")
    safe = (runs["status"] == "ok").groupby(runs["controller.tracking"]).sum()
    assert safe["filter"] > max(safe["hold"], safe["predict"]) + 3, safe
