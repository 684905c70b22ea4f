"""`lines` and `human`, against their formulas."""

import shutil

import numpy as np
import pytest
from scipy import stats
from support import ROOT, assert_same, by_time, run, start_file

import lanefree

SIZES = {"mini": (3.2, 1.6), "compact": (3.9, 1.7), "van": (5.2, 1.88), "human": (4.05, 1.74)}
SHORT = {"output.warmup": 0, "output.every": 1}
WIDTH = 10.2


def placed(rows, changes):
    """A run of cars with these x, y from the right edge, heading, speed, type and set-point."""
    rows = [(x, y - WIDTH / 2, *rest) for x, y, *rest in rows]
    start = start_file(rows, "x,y,heading,speed,type,set_point")
    unset = dict.fromkeys(("vehicles.count", "vehicles.placement", "vehicles.speed_range"))
    return run("standard-loop", SHORT, start, unset, {"controller.set_point_range": "file"}, changes)


def accelerations(result):
    """Along and across the road, by period and vehicle, from the motion."""
    speed, heading = by_time(result, "speed", "heading").transpose(2, 0, 1)
    return np.diff(speed * np.cos(heading), axis=0) / 0.1, np.diff(speed * np.sin(heading), axis=0) / 0.1


def safe(gap, leader, tau):
    """The root of v τ + v² / 2β = gap − 2 + leader² / 2β."""
    return np.roots([1 / 3, tau, 2 - gap - leader**2 / 3]).max() if gap >= 2 else 0.0


def published(rows):
    """The study's accelerations, for all pairs at once."""
    tail, y, heading, speed, names, wanted = map(np.array, zip(*rows, strict=True))
    length, width = np.array([SIZES[name] for name in names]).T
    x, y = tail + length / 2 * np.cos(heading), y + length / 2 * np.sin(heading)
    vx, vy = speed * np.cos(heading), speed * np.sin(heading)
    dx, dy = x - x[:, None], y - y[:, None]
    c = np.tanh(dy) * (vy[:, None] - vy)
    a = 1.8 * np.add.outer(length, length) + 0.5 * np.add.outer(vx, vx)
    b = 1.3 * np.add.outer(width, width) + 0.5 * (c + np.sqrt(c**2 + 0.0001))
    force = np.where(dx < 0, 1, 0.5) / (((2 * dx / a) ** 2 + (2 * dy / b) ** 2) ** 6 + 1)
    force /= np.hypot(dx, dy) + np.eye(len(x))
    ax = np.minimum(0.375, wanted - vx) - (force * dx).sum(axis=1)
    ay = 0.02 * (np.interp(wanted, [25, 35], [1.2, 9.0]) - y) - 0.65 * vy - (force * dy).sum(axis=1)
    gaps = np.where(
        (dx > 0) & (abs(dy) < np.add.outer(width, width) / 2), dx - np.add.outer(length, length) / 2, np.inf
    )
    for i, j in enumerate(gaps.argmin(axis=1)):
        if gaps[i, j] < 90:
            ax[i] = min(ax[i], max((safe(gaps[i, j], vx[j], 0.5) - vx[i]) / 0.25, -1.5))
    return ax, ay


def test_lines_gives_the_published_accelerations():
    rng = np.random.default_rng(1)
    rows = [
        (
            7.0 * i + rng.uniform(0, 1),
            (1.6, 6.3, 3.95, 8.6)[i % 4] + rng.uniform(-0.1, 0.1),
            rng.uniform(-0.01, 0.01),
            rng.uniform(24, 26),
            rng.choice(["mini", "compact", "van"]),
            rng.uniform(25, 35),
        )
        for i in range(40)
    ]
    rows += [(400, 5.0, 0, 25, "van", 30), (418.6, 5.5, 0, 25, "mini", 25.1)]  # The safe speed binds, but gently.
    ax, ay = accelerations(placed(rows, {"duration": 0.1, "controller.params.jerk": 1e3}))
    expected = published(rows)
    assert (expected[0] == -1.5).any() and -1.5 < expected[0][-2] < 0 and np.ptp(expected[1]) > 0.5
    # The controller takes a speed for its part along the road, which 0.25 s of response time magnifies.
    np.testing.assert_allclose(ax[0], expected[0], atol=6e-3)
    np.testing.assert_allclose(ay[0], expected[1], atol=5e-4)


def test_lines_keeps_its_jerk_and_settles_on_its_line_at_its_set_point():
    result = placed([(0, 2.0, 0, 20, "van", 32.5)], {"duration": 250})
    ax, _ = accelerations(result)
    np.testing.assert_allclose(ax[:3, 0], [0.2, 0.375, 0.375], atol=1e-6)
    np.testing.assert_allclose(by_time(result, "across", "speed")[-1, 0], [7.05 - WIDTH / 2, 32.5], atol=0.01)


@pytest.mark.parametrize("speed", [0, 30])
def test_a_car_that_is_drawn_off_the_road_keeps_its_nose_on_it(speed):
    keys = {"duration": 40, "controller.params": {"line_margin": -20.0}}
    result = placed([(0, 2.0, 0, speed, "van", 25), (500, 8.2, 0, speed, "van", 35)], keys)
    assert result.summary["violations"] == 0
    np.testing.assert_allclose(abs(by_time(result, "across")[-1]), WIDTH / 2 - 0.94 - 0.1, atol=0.01)


def test_humans_follow_at_gaps_that_show_their_reaction_times():
    # In a steady state the gap is 2 m + τ v. The road is too narrow to pass on, and nobody sees another pair.
    pairs = [[(400.0 * i, 5.1, 0, 10, "human", 30), (400.0 * i + 25, 5.1, 0, 10, "human", 10)] for i in range(150)]
    keys = {"duration": 60, "road.length": 60_000, "road.width": 2.4, "output.every": 600}
    result = placed([row for pair in pairs for row in pair], keys)
    along, speed = by_time(result, "along", "speed")[-1].T
    tau = ((along[1::2] - along[::2]) % 60_000 - 4.05 - 2) / 10
    np.testing.assert_allclose(speed, 10, atol=0.01)
    assert tau.min() > 0.499 and stats.kstest(tau, stats.norm(1.5, 0.5).cdf).pvalue > 0.05


def test_a_human_has_its_own_limits_and_is_not_nudged():
    rows = [(0, 5, 0, 20, "human", 30), (300, 5, 0, 30, "human", 30), (320, 5, 0, 20, "human", 20)]
    ax, _ = accelerations(placed(rows, {"duration": 0.1}))
    np.testing.assert_allclose(ax[0], [1.5, -2.6, 0], atol=1e-6)


@pytest.mark.parametrize(("beside", "passes"), [([], True), ([(0, 3.6, 0, 15, "human", 15)], False)])
def test_a_human_drifts_round_a_slow_car_if_there_is_room(beside, passes):
    rows = [(0, 1.3, 0, 15, "human", 30), (28.55, 1.3, 0, 15, "human", 15), *beside]
    result = placed(rows, {"duration": 30, "vehicles.types.human.controller.params.reaction_spread": 0})
    along = by_time(result, "along")[-1, :, 0]
    assert ((along[0] - along[1]) % 1000 < 500) == passes and result.summary["violations"] == 0


def test_copies_of_the_files_give_the_same_bits():
    for name in ("lines.py", "human.py"):
        shutil.copy(ROOT / "agents" / "controllers" / name, name)
    keys = SHORT | {"duration": 10, "vehicles.types.human.share": 0.2, "sensing.loss": 0.1}
    copies = {"controller.kind": "lines.py:lines", "vehicles.types.human.controller.kind": "human.py:human"}
    built_in = run("standard-loop", keys)
    assert built_in.summary["types"] == dict.fromkeys(("mini", "small", "compact", "saloon", "van"), 32) | {"human": 40}
    assert_same(built_in, run("standard-loop", keys, copies))


@pytest.mark.parametrize("kind", ["lines", "human"])
@pytest.mark.parametrize("name", ["ring-ncc", "circuit"])
def test_they_drive_round_bends(kind, name):
    keys = {"controller.kind": kind, "vehicles.body": "box", "road.standstill": True, "duration": 60}
    summary = run(name, keys).summary
    assert summary["status"] == "ok" and summary["traffic"]["mean_speed"] > 5


def test_slow_lines_are_on_the_right_of_a_ring_which_is_its_outside():
    params = {"slowest": 20.0, "line_margin": 5.0, "line_gain": 0.1}
    keys = {"controller.kind": "lines", "controller.params": params, "vehicles.count": 1, "duration": 120}
    np.testing.assert_allclose(by_time(run("ring-ncc", keys), "across", "speed")[-1, 0], [55, 0.15 * 55], atol=0.15)


def test_an_unknown_parameter_is_refused():
    with pytest.raises(lanefree.InputError, match=r"controller.params.nuge: lines has no such parameter.*nudge"):
        lanefree.load("standard-loop", {"controller.params.nuge": 0})


def test_a_copy_without_states_is_told_what_it_lacks():
    shutil.copy(ROOT / "agents" / "controllers" / "lines.py", "lines.py")
    with pytest.raises(lanefree.RunError, match=r"NaN unless sensing\.states = true"):
        run("straight", {"controller.kind": "lines.py:lines", "duration": 5})


def test_the_loops_humans_are_spared_the_radios_faults():
    keys = SHORT | {"duration": 3, "vehicles.count": 50, "vehicles.types.human.share": 1}
    faults = {"sensing.delay": 0.5, "sensing.loss": 0.5, "sensing.position_noise": 1.0}
    assert run("standard-loop", keys).trajectory.equals(run("standard-loop", keys, faults).trajectory)
