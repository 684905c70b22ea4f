"""Runs whose pictures are known beforehand."""

import pandas as pd
import pyarrow as pa
from support import run

import lanefree
from lanefree.results.columns import COLUMNS
from lanefree.results.recording import batches_of, scenario_of

#: Both cross the seam of `LOOP`, one after the other.
PAIR = pd.DataFrame({"x": [80.5, 95.5], "y": [-1.0, 1.0], "heading": 0.0, "speed": 30.0})
LOOP = {"road.length": 200, "road.closed": True, "vehicles.file": PAIR, "duration": 1}


def short(dx):
    return (dx + 100) % 200 - 100


def edited(result, rows=7, **tables):
    """A result with some tables replaced, in batches that end within frames."""
    batches = {name: list(batches_of(result, name)) for name in (*COLUMNS, "vehicles")}
    for name, table in tables.items():
        # Interventions are given as release 2 stored them, without the commands.
        table = pd.DataFrame(table, columns=COLUMNS[name][:3] if name == "interventions" else COLUMNS.get(name))
        batches[name] = pa.Table.from_pandas(table, preserve_index=False).to_batches(rows)
    return lanefree.Result(result.summary, None, scenario_of(result), batches)


def coming_and_going():
    """Ids are not rows, and each vehicle is on the road for a part of the run."""
    types = {"car": {"share": 0.5, "length": 4.0}, "van": {"share": 0.5, "length": 6.0}}
    road = {"road.length": 40, "inflows": [{"rate": 9000, "speed": 30, "end": 3}], "detectors": [20]}
    return run("highway", road, {"vehicles.count": 0, "duration": 5, "vehicles.types": types, "seed": 1})
