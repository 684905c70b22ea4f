"""Start files as people really save them."""

import math
from pathlib import Path

import numpy as np
import pytest

import lanefree
from lanefree.base.arrays import as_matrix
from lanefree.scenarios.readers.starts import read_start

CLEAN = "x,y,heading,speed\n0,-1.5,0.02,30\n1200.25,2,-0.1,28.5\n"
STATES = [[0, -1.5, 0.02, 30], [1200.25, 2, -0.1, 28.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def load(data, name="straight"):
    Path("start.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return lanefree.load(name, {"vehicles.file": "start.csv"})


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        f"Startwerte für Straße 1\n{GERMAN}".encode("cp1252"),
        f"sep=;\n{GERMAN}",
        GERMAN.replace("1200,25", "1.200,25"),
        GERMAN.replace(";", "\t"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace(",", "   "),
        CLEAN.upper().replace(",", " , "),
        CLEAN.replace("-", "−").replace("1200.25", '"1,200.25"'),
        CLEAN.replace("\n", "\n\n,,,\n"),
        "# " + CLEAN + "# the end\n",
        "Starts: x, y, heading, speed of each\n\n" + CLEAN,
        'x,y,heading,speed\n"0","-1,5","0,02","30"\n"1200,25","2","-0,1","28,5"\n',
        'name,Speed [m/s],heading,note,y,x (m)\n#1,30,0.02,"a, b",-1.5,0\n#2,28.5,-0.1,,2,1.20025e3\n',
        f"x,y,heading (deg),speed (km/h)\n0,-1.5,{math.degrees(0.02)},108\n1200.25,2,{math.degrees(-0.1)},102.6\n",
    ],
)
def test_a_saved_file_gives_the_clean_files_start(data):
    np.testing.assert_allclose(as_matrix(load(data).start)[:, :4], STATES, rtol=1e-15)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace(",2,", ",,"), "row 3: the cell for y is empty"),
        (CLEAN.replace(",28.5", ""), "row 3: 3 cells under a header of 4"),
        ("Title\n\n" + CLEAN.replace("28.5", "NaN"), "row 5: speed = 'NaN' is not a finite number"),
        (CLEAN.replace("0,-1.5", "#N/A,-1.5"), "row 2: x = '#N/A'"),
        ("x,y,heading,speed,Speed\n0,0,0,30,31\n", "row 1: the column speed appears twice"),
        (CLEAN.replace("-0.1", "5"), "row 3: heading = 5 .* degrees"),
        (CLEAN.replace("-0.1", "360"), "row 3: heading = 360 looks like degrees"),
        (CLEAN.replace("30", "108"), "row 2: speed = 108 .* km/h"),
        (CLEAN.replace("30", "0"), "row 2: speed = 0 must be above 0"),
        (CLEAN.replace(",2,", ",7.2,"), "row 3: .* off the road"),
        (CLEAN.replace("1200.25,2", "3,-1"), "row 2 and start.csv, row 3 start 3.206 m apart"),
        (CLEAN.replace(".", ","), "row 2: 6 cells under a header of 4"),
        (GERMAN.replace("1200,25", "1.200"), "row 3: x = 1.200 has a '.'"),
        ("x;y;heading;speed\n1.200;0;0;30\n", "row 2: x = 1.200 may have a decimal mark or one between thousands"),
        (CLEAN.replace("speed", "speed (rpm)"), "speed is in 'rpm'"),
        (CLEAN.replace("speed", "pace"), "row 1: the header lacks speed; it has x, y, heading, pace"),
        (CLEAN.partition("\n")[2], "no header"),
        ("x,y,heading,speed\n", "no rows"),
        (b"PK\x03\x04...", "spreadsheet"),
    ],
)
def test_an_ambiguous_or_unsafe_file_is_refused_with_its_row(data, message):
    with pytest.raises(lanefree.InputError, match=message):
        load(data)


def test_the_ring_takes_either_set_of_columns():
    polar = load("Radius,Angle,Relative Heading,Speed\n40,2,0.1,6\n", "ring-ncc").start
    plane = load(f"x,y,heading,speed\n{40 * math.cos(2)},{40 * math.sin(2)},{2.1 + math.pi / 2},6\n", "ring-ncc").start
    np.testing.assert_allclose([as_matrix(start)[0, 4:] for start in (polar, plane)], [[2, 40, 0.1]] * 2)
    with pytest.raises(lanefree.InputError, match="row 3: angle = 90 looks like degrees"):
        load("radius,angle,relative_heading,speed\n40,0,0,6\n40,90,0,6\n", "ring-ncc")
    with pytest.raises(lanefree.InputError, match=r"row 2: .* disagree"):
        load("radius,angle,relative_heading,speed,x,y,heading\n40,0,0,6,41,0,1.5708\n", "ring-ncc")


def test_columns_that_are_not_used_are_remarked_on():
    assert "lenght" in load("x,y,heading,speed,lenght\n0,0,0,30,12\n").notes[0]


@pytest.mark.parametrize(
    "data",
    [
        "id,x,y,heading,speed\n0,0,-1.5,0.02,30\n# 1,30,1,0,28\n#2,60,1,0,28\n3,1200.25,2,-0.1,28.5\n",
        "name,x,y,heading,speed\n#1,0,-1.5,0.02,30\n##2,30,1,0,28\n#3,1200.25,2,-0.1,28.5\n",
        "name,x,y,heading,speed\na,0,-1.5,0.02,30\n#b,30,1,0,28\nc,1200.25,2,-0.1,28.5\n",
        CLEAN.replace("\n1200", "\n#30,1,0,28\n1200"),
        "x,y,heading,speed\ncm,m,rad,km/h\n0,-1.5,0.02,108\n120025,2,-0.1,102.6\n",
        "x,y,heading,speed\n# [m],[m],[rad],[km/h]\n0,-1.5,0.02,108\n1200.25,2,-0.1,102.6\n",
        "# x_m y_m yaw_rad v_kmh\n0 -1.5 0.02 108\n1200.25 2 -0.1 102.6\n",
        "time,id,x,y,heading,speed\n4,a,0,-1.5,0.02,30\n4.0,b,1200.25,2,-0.1,28.5\n",
    ],
)
def test_comments_units_and_one_moment_of_a_recording_are_read(data):
    np.testing.assert_allclose(as_matrix(load(data).start)[:, :4], STATES, rtol=1e-15)


FRAMES = "time,id,x,y,heading,speed\n0,a,0,0,0,30\n0,b,15,4,0,28\n1,a,30,0,0,30\n1,b,43,4,0,28\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (FRAMES, "2 values of time, as a recording"),
        (FRAMES.replace("time,id", "frame,note"), "2 values of frame"),
        (FRAMES.replace("time,id", "note,vehicle_id"), "each vehicle_id 2 times"),
        ("x,y,heading (deg),speed\n0,0,91,30\n", r"counter-clockwise from the x axis.* 0° .*compass"),
        ("x,y,heading (deg),speed\n0,0,40,30\n", r"counter-clockwise from the x axis.*Turn the vehicle\.$"),
        ("x,y,heading,speed (km/h)\n0,0,0,130\n", "Change one of them"),
    ],
)
def test_a_recording_or_a_bearing_is_refused_with_its_cause(data, message):
    with pytest.raises(lanefree.InputError, match=message):
        load(data)


@pytest.mark.parametrize("text", [FRAMES, FRAMES.replace("\n1,", "\n# 1,", 1)])
def test_a_stored_start_keeps_the_vehicles_that_ran(text):
    assert len(read_start("start.csv", text.encode(), lanefree.load("straight").road, (), stored_count=4).state) == 4


def test_set_points_are_unused_until_asked_for():
    data = b"x,y,heading,speed,Set point (km/h)\n0,0,0,30,90\n"
    start = read_start("start.csv", data, lanefree.load("straight").road, ())
    assert "set_point" in start.notes[0]
    assert start.set_points().tolist() == [25] and not start.notes
    with pytest.raises(lanefree.InputError, match="on this road it is in rad/s"):
        read_start("start.csv", data, lanefree.load("ring-ncc").road, ()).set_points()
