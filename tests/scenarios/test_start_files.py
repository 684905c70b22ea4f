"""Start files as people really save them."""

import math
from pathlib import Path

import numpy as np
import pytest

import lanefree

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
    np.testing.assert_allclose(load(data).start[:, :4], STATES, rtol=1e-15)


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
    np.testing.assert_allclose([polar[0, 4:], plane[0, 4:]], [[2, 40, 0.1]] * 2)
    with pytest.raises(lanefree.InputError, match="row 3: angle = 90 looks like degrees"):
        load("radius,angle,relative_heading,speed\n40,0,0,6\n40,90,0,6\n", "ring-ncc")
    with pytest.raises(lanefree.InputError, match=r"row 2: .* disagree"):
        load("radius,angle,relative_heading,speed,x,y,heading\n40,0,0,6,41,0,1.5708\n", "ring-ncc")


def test_columns_that_are_not_used_are_remarked_on():
    assert "lenght" in load("x,y,heading,speed,lenght\n0,0,0,30,12\n").notes[0]
