"""The whole trajectory as text: CSV, and SUMO's floating-car data. Both are streamed and lose no digit."""

import re
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
from pyarrow import csv

from lanefree.reports.reading import blocks, frame_count
from lanefree.results.columns import COLUMNS
from lanefree.results.recording import Recording, batches_of, scenario_of

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_csv(result: Recording, path: Path) -> None:
    with path.open("wb") as file:
        file.write(",".join(COLUMNS["trajectory"]).encode() + b"\n")
        for batch in batches_of(result, "trajectory"):
            csv.write_csv(batch, file, csv.WriteOptions(include_header=False))


def write_fcd(result: Recording, path: Path) -> None:
    """SUMO places a vehicle by its front bumper, and measures its angle in degrees clockwise from north."""
    scenario = scenario_of(result)
    quoted = [quoteattr(_NOT_XML.sub("\ufffd", name)) for name in scenario.type_names]
    names, length = [quoted[kind] for kind in scenario.types], scenario.fleet.length[scenario.types]
    columns = "time", "x", "y", "heading", "speed", "acceleration"
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<fcd-export>\n')
        for _, block in blocks(result, columns, frame_count(result)):
            heading = block["heading"]
            fields = (
                block["x"] + length * np.cos(heading),
                block["y"] + length * np.sin(heading),
                # Twice, because the remainder of a tiny negative angle rounds up to 360.
                (90 - np.degrees(heading)) % 360 % 360,
                # A run that ends at a standstill can end a rounding error below it, which the schema forbids.
                np.maximum(block["speed"], 0.0),
                block["acceleration"],
            )
            for time, frame in zip(block["time"][:, 0], np.stack(fields, axis=-1), strict=True):
                file.write(f'    <timestep time="{np.format_float_positional(time, trim="0")}">\n')
                file.writelines(
                    f'        <vehicle id="{i}" x="{x}" y="{y}" angle="{angle}" type={names[i]} '
                    f'speed="{speed}" acceleration="{acceleration}"/>\n'
                    for i, (x, y, angle, speed, acceleration) in enumerate(frame.tolist())
                )
                file.write("    </timestep>\n")
        file.write("</fcd-export>\n")
