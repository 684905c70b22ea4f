"""The whole trajectory as text: CSV, and SUMO's floating-car data. Both are streamed and lose no digit."""

import re
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pyarrow as pa
from pyarrow import csv

from lanefree.reports.reading import Frames
from lanefree.reports.shapes import Shapes
from lanefree.results.columns import COLUMNS
from lanefree.results.recording import Recording, scenario_of

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_csv(_: Recording, frames: Frames, path: Path) -> None:
    with path.open("wb") as file:
        file.write(",".join(COLUMNS["trajectory"]).encode() + b"\n")
        for block in frames.blocks(COLUMNS["trajectory"]):
            batch = pa.record_batch({name: block[name] for name in COLUMNS["trajectory"]})
            csv.write_csv(batch, file, csv.WriteOptions(include_header=False))


def write_fcd(result: Recording, frames: Frames, path: Path) -> None:
    """SUMO places a vehicle by its front bumper, and measures its angle in degrees clockwise from north."""
    scenario = scenario_of(result)
    names = [quoteattr(_NOT_XML.sub("\ufffd", name)) for name in scenario.type_names]
    shapes = Shapes(scenario)
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<fcd-export>\n')
        for time, frame in zip(frames.times, frames.each(("x", "y", "heading", "speed", "acceleration")), strict=True):
            heading, length = frame["heading"], scenario.fleet.length[frame["type"]]
            fields = (
                frame["vehicle"],
                frame["type"],
                shapes.seam(frame["x"] + length * np.cos(heading)),
                frame["y"] + length * np.sin(heading),
                # Twice, because the remainder of a tiny negative angle rounds up to 360.
                (90 - np.degrees(heading)) % 360 % 360,
                # A run that ends at a standstill can end a rounding error below it, which the schema forbids.
                np.maximum(frame["speed"], 0.0),
                frame["acceleration"],
            )
            file.write(f'    <timestep time="{np.format_float_positional(time, trim="0")}">\n')
            # SUMO's tools skip a vehicle that has no lane, or has its attributes in another order.
            file.writelines(
                f'        <vehicle id="{i}" x="{x}" y="{y}" angle="{angle}" type={names[kind]} '
                f'speed="{speed}" lane="road_0" acceleration="{acceleration}"/>\n'
                for i, kind, x, y, angle, speed, acceleration in zip(*(field.tolist() for field in fields), strict=True)
            )
            file.write("    </timestep>\n")
        file.write("</fcd-export>\n")
