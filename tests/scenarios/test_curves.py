"""Roads from a centreline."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree
from support import by_time, reference_start, run, start_file

import lanefree


def centreline(x, y, closed=False, **keys):
    np.savetxt("line.csv", np.column_stack([x, y]), delimiter=",", header="x,y", comments="")
    road = {"kind": "curve", "centreline": "line.csv", "closed": closed} | keys
    return {f"road.{key}": value for key, value in road.items()}


@pytest.mark.parametrize("name", ["straight", "straight-prcc-viscous"])
@pytest.mark.parametrize("x", [[0, 300], [0, 50, 50, 120, 300, 400, 500, 2000]])
def test_a_straight_centreline_gives_the_straight_roads_result(name, x):
    keys = reference_start(name, 1) | {"duration": 20}
    columns = ("x", "y", "heading", "speed")
    curved = run(name, keys, centreline(x, np.zeros(len(x))))
    np.testing.assert_allclose(by_time(curved, *columns), by_time(run(name, keys), *columns), atol=1e-6)


def test_a_circle_has_its_length_and_curvature_with_or_without_its_closing_point():
    angle = np.linspace(0, 2 * np.pi, 61)
    for points in (angle, angle[:-1], np.repeat(angle, 2)):
        road = lanefree.load("straight", centreline(5e5 + 200 * np.cos(points), 5e6 + 200 * np.sin(points), True)).road
        assert road.lap == pytest.approx(400 * np.pi, rel=1e-7)
        assert [road.curvature(along, 5) for along in (-600, 0, 3, 628)] == pytest.approx([1 / 195] * 4, rel=1e-5)


@pytest.mark.parametrize("discretization", ["sample", "lookahead"])
@pytest.mark.parametrize(("name", "first"), [("s-bend", 350), ("circuit", 250)])
def test_the_mapped_motion_converges_to_the_straight_roads(name, first, discretization):
    curve = lanefree.load(name)
    road, limits, set_point = curve.road, curve.road.geometry, curve["controller.set_point"]
    along, across = first + np.array([0, 12, 20, 33.0]), np.array([1, -2, 2.5, 0])
    heading, speed = np.array([0.02, -0.01, 0.03, 0]), set_point * np.array([1.05, 0.9, 1, 0.85])
    flat = start_file(zip(along, across, heading, speed, strict=True), name="flat.csv") | {
        "road.speed_limit": limits.law_speed_limit,
        "road.heading_limit": limits.law_heading_limit,
        "vehicles.safety_distance": curve.fleet.safety_distance.item(),
        "controller.set_point": set_point,
    }
    # The same start in the plane, with its velocity by differences.
    h = 1e-4 * speed * np.exp(1j * heading)
    behind, here, ahead = (
        np.dot([1, 1j], road.to_plane(along + k * h.real, across + k * h.imag)[:2]) for k in (-1, 0, 1)
    )
    velocity = (ahead - behind) / 2e-4
    bent = start_file(zip(here.real, here.imag, np.angle(velocity), np.abs(velocity), strict=True))
    errors = []
    for period in (0.04, 0.02, 0.01):
        keys = {"period": period, "duration": 12, "controller.discretization": discretization, "output.every": 10**6}
        off = (
            by_time(run(name, bent, keys), "along", "across")[-1]
            - by_time(run("straight", flat, keys), "along", "across")[-1]
        )
        errors.append(np.hypot(np.minimum(np.abs(off[:, 0]), np.abs(road.lap + off[:, 0])), off[:, 1]).max())
    assert errors[2] < 0.6 * errors[1] < 0.36 * errors[0]
    assert errors[2] < (0.5 if discretization == "sample" else 1e-3)


@pytest.mark.parametrize("changes", [{}, {"controller.kind": "prcc", "controller.viscosity": 2e-5}])
@pytest.mark.parametrize("name", ["s-bend", "circuit"])
def test_vehicles_keep_to_the_real_road_and_their_bodies_never_cross(name, changes):
    # The formulas from which the bundled centrelines were sampled.
    if name == "s-bend":
        x = np.linspace(0, 2000, 100_000)
        line = x + 120j * (np.tanh((x - 500) / 130) - np.tanh((x - 1100) / 130))
        line -= line[0]
    else:
        angle = np.linspace(0, 2 * np.pi, 100_000)
        line = 110 * (1 + 0.16 * np.cos(2 * angle) + 0.13 * np.sin(3 * angle)) * np.exp(1j * angle)
    tree = KDTree(np.column_stack([line.real, line.imag])[::10])
    for seed in range(4):
        result = run(name, changes, {"seed": seed, "duration": 50})
        x, y, heading, speed = by_time(result, "x", "y", "heading", "speed").transpose(2, 0, 1)
        assert result.summary["status"] == "ok"
        assert tree.query(np.column_stack([x.ravel(), y.ravel()]))[0].max() < 7.2
        assert speed.min() > 0 and speed.max() < (35 if name == "s-bend" else 20)
        rear, body = (x + 1j * y)[:, :, None], 5 * np.exp(1j * heading)[:, :, None]
        other = rear.transpose(0, 2, 1) - rear
        straddles = (other / body).imag * ((other + body.transpose(0, 2, 1)) / body).imag < 0
        assert not (straddles & straddles.transpose(0, 2, 1) & ~np.eye(x.shape[1], dtype=bool)).any()


T = np.linspace(0, 2 * np.pi, 200)
U = np.linspace(-40, 4, 2000)
BUMP = np.exp(-U * U)


@pytest.mark.parametrize(
    ("x", "y", "closed", "message"),
    [
        (
            300 * np.cos(T) + 1000,
            150 * np.sin(2 * T),
            True,
            r"crosses itself near x = (999|1000)\.\d, y = -?0\.\d \(row \d+\)",
        ),
        (100 * np.cos(T), 20 * np.sin(T), True, r"bends too tightly near x = -?100\.0, .*radius is 4 m"),
        (np.cos(2 * T) * (100 + 3 * T), np.sin(2 * T) * (100 + 3 * T), False, "overlaps itself near"),
        # A loop after 8 km. It crosses where 500 exp(−u²) = 200.
        (U * (200 - 500 * BUMP), 300 * BUMP, False, r"crosses itself near x = -?0\.\d, y = (119|120)\.\d"),
        (200 * np.cos(T), 200 * np.sin(T), False, "road.closed = true"),
        (100 * np.sin(T[:90]), 0 * T[:90], False, "too tightly"),
        ([0, 0], [1, 1], False, "1 different points"),
        (11.5 + T / 1e3, 48.1 + T / 1e3, False, "latitude"),
    ],
)
def test_a_centreline_that_is_no_road_is_refused_with_the_place(x, y, closed, message):
    with pytest.raises(lanefree.InputError, match=message):
        lanefree.load("straight", centreline(x, y, closed))


def test_rounded_points_need_smoothing():
    angle = np.linspace(0, 2 * np.pi, 1500)
    keys = centreline(np.round(200 * np.cos(angle), 1), np.round(200 * np.sin(angle), 1), True)
    with pytest.raises(lanefree.InputError, match=r"road\.smoothing"):
        lanefree.load("straight", keys)
    assert lanefree.load("straight", keys | {"road.smoothing": 0.05}).road.curvature(10, 0) == pytest.approx(
        1 / 200, rel=0.05
    )


def test_a_set_point_too_fast_for_the_bends_is_refused():
    with pytest.raises(lanefree.InputError, match=r"at most 17\.\d+ m/s in the tightest bend"):
        lanefree.load("circuit", {"controller.set_point": 18})


def test_a_centreline_is_read_as_forgivingly_as_a_start():
    clean = lanefree.load("circuit")
    text = Path(clean["road.centreline"]).read_text().upper().replace(",", ";").replace(".", ",")
    Path("saved.csv").write_bytes(f"My circuit\n\n{text}".encode("utf-16"))
    assert np.array_equal(lanefree.load("circuit", {"road.centreline": "saved.csv"}).start, clean.start)
