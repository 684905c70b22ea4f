"""Centrelines as collections, NumPy and maps give them."""

import io
import json
import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import run

import lanefree
from lanefree.cli.describing import show
from lanefree.results.recording import scenario_of
from lanefree.scenarios.readers.bends import check_bend
from lanefree.scenarios.readers.lines import projected, read_line

#: A stadium as a map draws it: two points for each straight of 400 m, and many for each bend of radius 60 m.
ARC = 60 * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 19))
OVAL = np.concatenate([ARC + 400, -ARC]) - (ARC[0] + 400)
XY, LAP = np.column_stack([OVAL.real, OVAL.imag]), 800 + 120 * np.pi
#: A degree of longitude and of latitude at 50° north, in metres.
DEGREE = np.array([71_695.8, 111_229.1])
LONLAT = (np.array([10, 50]) + XY / DEGREE).round(6).tolist()
RING = [*LONLAT, LONLAT[0]]


def load(given, closed=True, **keys):
    if isinstance(given, str | bytes):
        Path("line.dat").write_bytes(given.encode() if isinstance(given, str) else given)
        given = "line.dat"
    road = {"kind": "curve", "centreline": given, "closed": closed} | keys
    return lanefree.load("straight", {"road": road, "controller.set_point": 15, "duration": 0.2})


def saved(writer, array, **options):
    writer(file := io.BytesIO(), array, **options)
    return file.getvalue()


def each(form, points=LONLAT, between="\n"):
    return between.join(form.format(*point) for point in points)


def features(*geometries, **more):
    listed = [{"type": "Feature", "geometry": {"type": kind, "coordinates": at}} for kind, at in geometries]
    return json.dumps({"type": "FeatureCollection", "features": listed} | more, indent=1)


MERCATOR = [[6378137 * math.radians(x), 6378137 * math.asinh(math.tan(math.radians(y)))] for x, y in LONLAT]
FORMS = {
    "collection": "# x_m,y_m,w_tr_right_m,w_tr_left_m\n" + each("{},{},7,7", XY),
    "raceline": "# a1b2\n# s_m; x_m; y_m; psi_rad\n" + each("0.0; {:.7f}; {:.7f}; 0.1", XY),
    "savetxt": saved(np.savetxt, XY),
    "savetxt with names": saved(np.savetxt, XY[:, ::-1], header="y x"),
    "savetxt with a title": saved(np.savetxt, XY, header="my own oval", delimiter=","),
    "savetxt with widths": saved(np.savetxt, np.column_stack([XY, np.full((len(XY), 2), 7)])),
    "npy": saved(np.save, XY.T),
    "pandas": pd.DataFrame(XY).to_csv(),
    "pandas without index": pd.DataFrame(XY).to_csv(index=False),
    "survey": "Northing;Easting\nkm;km\n" + each("{1:.6f};{0:.6f}", XY / 1000).replace(".", ","),
    "array": XY,
    "frame": pd.DataFrame(LONLAT, columns=["lng", "lat"]),
    "lon,lat": "lon,lat\n" + each("{},{}"),
    "lat,lon": "Latitude (deg),Longitude (deg),ele\n" + each("{1},{0},90"),
    "geojson": features(("Point", [10, 50]), ("LineString", [[*point, 90] for point in RING])),
    "pieces": features(("LineString", RING[:9]), ("MultiLineString", [RING[20:], RING[8:21][::-1]])),
    "polygon": {"type": "Polygon", "coordinates": [RING]},
    "web map": features(("LineString", MERCATOR), crs={"properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}),
    "gpx": '<?xml version="1.0" encoding="UTF-8"?><gpx xmlns="urn:gpx"><wpt lat="1" lon="1"/><trk><trkseg>'
    + each('<trkpt lat="{1}" lon="{0}"><ele>9</ele></trkpt>')
    + "</trkseg></trk></gpx>",
    "kml": f"<kml><LineString><coordinates>{each('{},{},0', RING)}</coordinates></LineString></kml>",
    "wkt": f'WKT,name\n"LINESTRING ({each("{} {}", RING, ", ")})",oval',
    "ends nearly meet": np.vstack([XY, [0.1, 0.4]]),
    "lap overshoots": np.vstack([XY, XY[:3] + 0.3]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_oval_and_is_stored_with_its_run(form):
    scenario = load(FORMS[form])
    assert scenario["road.length"] == pytest.approx(LAP, rel=5e-4)
    x, y, direction = scenario.road.to_plane(np.linspace(0, LAP, 300), 0)
    assert np.abs(np.hypot(x - x.clip(-400, 0), y - 60) - 60).max() < 0.4
    assert abs(direction[0]) < 0.05 and 40 < 7.2 / (1 - 1 / scenario.road.distortion) <= 60
    for name, data in scenario.files().items():
        Path(name).write_bytes(data)
    assert lanefree.load("scenario.toml").road.describe() == scenario.road.describe()


def test_a_run_on_a_map_reopens():
    Path("oval.gpx").write_text(FORMS["gpx"])
    lanefree.run(load(Path("oval.gpx")), engine="local", out="run")
    Path("oval.gpx").unlink()
    assert scenario_of(lanefree.open_run("run"))["road.length"] == pytest.approx(LAP, rel=5e-4)
    assert "length" not in tomllib.loads(Path("run/scenario.toml").read_text())["road"]


def test_the_projection_keeps_distances_on_the_ellipsoid_and_across_the_date_line():
    np.testing.assert_allclose(projected(np.array([[179.999, 50], [-179.999, 50.001]]))[1], DEGREE * [2e-3, 1e-3], 1e-4)


@pytest.mark.parametrize("west", [10, 179])
def test_a_wide_map_is_in_degrees_and_a_shape_in_metres_stays_so(west):
    def road(points):
        return read_line("road.geojson", json.dumps({"type": "LineString", "coordinates": points}).encode())

    # A degree of longitude has 55,800 m at 60° north.
    wide = road([[west, 60], [(west + 182.5) % 360 - 180, 60]])
    assert np.hypot(*wide.points[1]) == pytest.approx(2.5 * 55_800, rel=1e-3)
    shape = load({"type": "LineString", "coordinates": [[0, 0], [west + 1, 0]]}, closed=False)
    assert shape["road.length"] == pytest.approx(west + 1) and "read as metres" in shape.notes[0]


def test_an_open_line_keeps_its_straights_and_ends():
    points = np.vstack([[-600, 0], XY[:10], [60, 660]])
    road = load(points, closed=False).road
    assert road.length == pytest.approx(1200 + 30 * np.pi, rel=1e-4)
    x, y, _ = road.to_plane([0, 300, road.length - 300, road.length], 0)
    np.testing.assert_allclose([x, y], [[-600, -300, 60, 60], [0, 0, 360, 660]], atol=0.05)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("# s_m,kappa\n0,0\n50,0.1\n", "it has s_m, kappa"),
        (saved(np.savetxt, np.column_stack([np.arange(len(XY)), XY])), "3 columns without names"),
        ("0,1\n50,2\n90,9\n", "a header or a point"),
        (saved(np.savetxt, LONLAT), "name the columns lon and lat"),
        ("lon,lat\n35,139\n35.1,139\n", "row 2: .* not on the Earth"),
        (features(("LineString", RING[:9]), ("LineString", RING[12:20])), "2 lines, which do not join"),
        (features(("LineString", MERCATOR)), "scale is not known"),
        (features(), "has no line"),
        (FORMS["geojson"][:300], "damaged"),
        (FORMS["gpx"][:300], "damaged"),
        (FORMS["npy"][:200], "not an array of numbers"),
        (saved(np.save, np.array([[0, 0], [np.nan, 1]])), "point 2 is not finite"),
        (saved(np.save, np.array([{}])), "not an array of numbers"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_known_is_refused_with_its_cause(given, cause):
    with pytest.raises(lanefree.InputError, match=cause):
        load(given)


def advised(error):
    advice = re.split(r"\b[Ss]et ", str(error.value))[-1]
    return {key: json.loads(value) for key, value in re.findall(r"(\w+\.\w+) = (true|\d+(?:\.\d+)?)", advice)}


CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 400, endpoint=False))
NOISY = 200 * np.column_stack([CIRCLE.real, CIRCLE.imag]) + np.random.default_rng(0).normal(0, 0.7, (400, 2))


@pytest.mark.parametrize(
    ("points", "key"),
    [(XY * 0.11, "road.width"), (NOISY, "road.smoothing"), (NOISY / DEGREE, "road.smoothing")],
)
def test_the_values_that_a_refusal_gives_do_work(points, key):
    given = {"type": "LineString", "coordinates": points} if points.max() < 1 else points
    keys = {"road.kind": "curve", "road.centreline": given, "road.closed": key == "road.width", "vehicles.count": 3}
    with pytest.raises(lanefree.InputError, match=r"bends too tightly near .*(row|point) \d+") as error:
        lanefree.load("straight", keys)
    assert key in advised(error)
    assert run("straight", keys, advised(error), {"duration": 10}).summary["status"] == "ok"


def test_a_bend_that_stretches_the_safety_distance_too_far_is_named():
    line = np.column_stack([100 * CIRCLE.real, 25 * CIRCLE.imag])  # its least radius is 25²/100
    road = load(line, width=6).road
    keys = {"road.kind": "curve", "road.centreline": line, "road.closed": True, "vehicles.count": 3}
    check_bend(road, 5.59 * road.distortion, 25)
    with pytest.raises(lanefree.InputError, match=r"bend near x = -?100\.0, .* radius of 6\.2") as error:
        check_bend(road, 5.59 * road.distortion, 10)
    assert lanefree.load("straight", keys | advised(error) | {"controller.interaction_radius": 10})


def test_show_gives_the_safety_distance_that_is_used(capsys):
    show("circuit")
    text = capsys.readouterr().out
    assert f"L = 5.59 is given, and {lanefree.load('circuit').fleet.safety_distance.item():.3g} is used" in text
    assert tomllib.loads(text)["vehicles"]["safety_distance"] == 5.59


def test_a_corner_between_long_straights_stays_a_corner():
    corner = np.array([[0, 0], [500, 0], [900, 300]])
    road = load({"type": "LineString", "coordinates": corner / DEGREE + np.array([10, 50])}, closed=False).road
    x, y, _ = road.to_plane(np.linspace(0, 495, 200), 0)
    assert road.length == pytest.approx(1000, abs=2) and np.abs(y).max() < 3 and x[-1] == pytest.approx(495, abs=1)
