"""A user's program for release 3, and the maker of one folder of each kind that this release added to.

`python program.py`, with release 3 and in this folder, made `folders/` and seen.json. Pictures and pages were left out.
Each part returns what it saw. A study is repeated into a copy of its folder, which is how one resumes and reads it.
"""

import inspect
import json
import os
import shutil
import tempfile
from pathlib import Path

import lanefree

HERE = Path(__file__).resolve().parent
FOLDERS = HERE / "folders"
FOLLOWER = """import lanefree


@lanefree.compiled(params={"spring": 0.3, "patience": 3.0}, memory={"failed": 0.0})
def follow(me, neighbours, params, memory):
    nearest, along = 1e9, 0.0
    for other in neighbours:
        if 0 < other.along < nearest:
            nearest = other.along
            along = params.spring * (other.along - 10.0 - me.speed) + 0.9 * (other.speed - me.speed)
            if other.age > (params.patience - 0.5) * me.period:
                memory.failed = 1.0
    return lanefree.drive(me, 40.0 if memory.failed else along, -me.sideways_speed)
"""
LINE = {
    "duration": 2,
    "period": 0.2,
    "vehicles": {"count": 2, "body": "box", "placement": "column", "spacing": 35, "speed_range": [25, 25]},
    "vehicles.lateral_spread": 0,
    "vehicles.heading_spread": 0,
    "controller": {"kind": "follower.py:follow", "track_timeout": 2},
    "sensing": {"radius": 80, "states": True},
}


def line(changes=None):
    Path("follower.py").write_text(FOLLOWER)
    return lanefree.load("straight", LINE | (changes or {}))


def folder(name):
    """A copy of the stored folder, if there is one yet."""
    if (FOLDERS / name).exists():
        shutil.copytree(FOLDERS / name, name)
    return Path(name)


def records(table, columns):
    return json.loads(table[columns.split()].to_json(orient="records"))


def picked(values, names):
    return {name: values[name] for name in names.split()}


def signatures():
    names = "capacity open_capacity risk explain stability open_stability sweep open_sweep compiled"
    return {name: dict.fromkeys(inspect.signature(getattr(lanefree, name)).parameters) for name in names.split()}


def a_run_of_boxes():
    if not (out := folder("run")).exists():
        Path("log.csv").write_text("time (s),delay (ms)\n0,20\n0.2,250\n0.4,\n0.6,30\n")
        drops = [{"start": 0.4, "end": 1.2, "observer": 0, "target": 1}]
        scenario = line({"on_violation": "count", "duration": 3, "sensing.trace": "log.csv", "sensing.drops": drops})
        lanefree.run(scenario, "local", out)
    return [
        picked(result.summary, "status body violation_kinds min_clearance")
        | {"violations": records(result.violations, "time kind vehicle other along")}
        | {"vehicles": records(result.vehicles, "vehicle width"), "rows": len(result.trajectory)}
        for result in (lanefree.open_run(out), lanefree.run(out, "local"))
    ]


def a_paired_sweep():
    if not (out := folder("sweep")).exists():
        vary, baseline = {"sensing.loss": [0, 0.5]}, {"sensing.loss": 0}
        lanefree.sweep(line(), vary, 4, out, plot="min_clearance", against=baseline, engine="local")
    runs = lanefree.open_sweep(out, plot="min_clearance", against={"sensing.loss": 0})
    differences = [picked(each, "figure pairs difference") for each in runs.attrs["differences"]]
    versions = json.loads((out / "versions.json").read_text())["environments"][0]
    return [records(runs, "sensing.loss seed status"), differences, versions["lanefree"]]


def capacity():
    if not (out := folder("capacity")).exists():
        loop = lanefree.load("standard-loop", {"road.length": 250, "duration": 4, "output.warmup": 2})
        lanefree.capacity(lanefree.load(loop, {"vehicles.count": 20}), None, 2, [40, 80], out, engine="local")
    table = lanefree.open_capacity(out)
    curve = [picked(each, "density flow") for each in table.attrs["curve"]]
    return [records(table, "capacity density low high safe_capacity settled"), curve]


def risk():
    found = lanefree.risk(line({"sensing.loss": 0.1}), 200, folder("risk"), engine="local")
    return picked(vars(found), "probability low high runs any_cause")


def explanation():
    found = lanefree.explain(line({"sensing.loss": 0.8}), out=folder("explain"), engine="local")
    again = lanefree.run("explain/scenario.toml", "local").summary["violation"]
    return [found.needed, records(found.drops, "observer target start end count"), picked(again, "kind time")]


def stability():
    if not (out := folder("stability")).exists():
        lanefree.stability(line(), [0.1, 0.2], out, engine="local")
    table = lanefree.open_stability(out)
    return [records(table, "frequency vehicle gain"), picked(table.attrs, "stable peak")]


def a_margin_of_stability():
    if not (out := folder("stability-margin")).exists():
        search = {"key": "actuation.lag", "between": (0, 1), "tolerance": 0.1}
        lanefree.stability(line(), [0.1], out, **search, engine="local")
    return picked(lanefree.open_stability(out).attrs, "margin tried")


PARTS = [signatures, a_run_of_boxes, a_paired_sweep, capacity, risk, explanation, stability, a_margin_of_stability]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        lines = [f"{json.dumps(part.__name__)}: {json.dumps(part())}" for part in PARTS]
        left_out = shutil.ignore_patterns("*.png", "*.pdf", "*.html", ".lock", "__pycache__")
        for made in filter(Path.is_dir, Path().glob("[a-z]*")):
            shutil.copytree(made, FOLDERS / made, ignore=left_out)
    (HERE / "seen.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
