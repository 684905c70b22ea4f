"""A user's program for release 1, which uses all that its manual names.

Each part returns what it saw. `python program.py seen.json`, in an empty folder and with release 1, made seen.json.
"""

import contextlib
import inspect
import io
import json
import math
import pickle
import re
import runpy
import struct
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import msgpack
import pandas as pd
import zmq

import lanefree

HERE = Path(__file__).resolve().parent
COMMANDS = [
    *("run", "list", "show", "check", "design", "sweep"),
    *("margin", "audit", "report", "export", "reproduce", "world"),
]
BUNDLED = [
    *("straight", "straight-viscous", "straight-prcc", "straight-prcc-viscous", "highway", "s-bend", "circuit"),
    *("ring-ncc", "ring-ncc-viscous", "ring-prcc", "ring-prcc-viscous", "ring-trucks", "ring-shaped"),
    *("radar", "congested-radio", "blackout"),
]
#: The keys that no bundled scenario sets, and some that they leave at the default.
RARE_KEYS = {
    "duration": 2,
    "period": 0.05,
    "description": "rare keys",
    "output.every": 10,
    "output.beliefs": True,
    "vehicles.count": 6,
    "vehicles.spacing": 25,
    "vehicles.safety_distance": "auto",
    "vehicles.lateral_weight": "auto",
    "vehicles.types.car": {"share": 0.5, "free_band": 1.4, "edge_repulsion": 2},
    "vehicles.types.bus.length": 8,
    "vehicles.pairs.car.bus": {"safety_distance": 10, "lateral_weight": 5},
    "controller.discretization": "sample",
    "controller.track_timeout": 0.3,
    "sensing.radius": 40,
    "sensing.states": True,
    "sensing.delay": 0.13,
    "sensing.jitter": 0.1,
    "sensing.loss": 0.1,
    "sensing.burst": 2,
    "sensing.loss_by_distance": [[5, 0], [25, 0.2]],
    "sensing.blackouts": [{"start": 1, "end": 1.5, "vehicles": [1, 2]}],
    "sensing.position_noise": 0.05,
    "sensing.speed_noise": 0.05,
    "sensing.heading_noise": 0.002,
    "actuation.delay": 0.02,
    "actuation.loss": 0.05,
    "actuation.max_acceleration": 0.5,
    "actuation.max_braking": 8,
    "actuation.max_steering": 0.5,
}
SMALL = {"duration": 1, "vehicles.count": 3}
NOTED = {}


def command(line):
    """Its exit code and output."""
    out, arguments = io.TextIOWrapper(io.BytesIO(), "utf-8"), sys.argv
    sys.argv = ["lanefree", *line.split()]
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.TextIOWrapper(io.BytesIO(), "utf-8")):
            runpy.run_module("lanefree", run_name="__main__")
    except SystemExit as stop:
        out.seek(0)
        return stop.code or 0, out.read()
    finally:
        sys.argv = arguments


def present(names):
    return dict.fromkeys(sorted(names), True)


def last_row(table):
    return {"rows": len(table), **json.loads(table.iloc[-1].to_json(double_precision=15))}


def figures(summary):
    """Without the values that depend on the machine, the wording or the release."""
    loose = ("timing", "processes", "notes", "lanefree_version")
    kept = {key: present(value) if isinstance(value, dict) else True for key, value in summary.items() if key in loose}
    return summary | kept


def signatures():
    def of(function):
        found = inspect.signature(function).parameters.values()
        return {
            each.name: {"default": repr(each.default)} | ({} if each.kind == each.KEYWORD_ONLY else {"position": i})
            for i, each in enumerate(found)
        }

    names = ["load", "run", "open_run", "sweep", "open_sweep", "margin", "audit", "Tracker", "Detection"]
    methods = [lanefree.Result.plot, lanefree.Result.report, lanefree.Result.export, lanefree.Tracker.update]
    seen = {name: of(getattr(lanefree, name)) for name in names} | {each.__name__: of(each) for each in methods}
    return seen | {"names": present(lanefree.__all__)}


def flags():
    return {name: present(re.findall(r"--[a-z-]+", command(f"{name} --help")[1])) for name in ["", *COMMANDS]}


def bundled_scenarios():
    def keys(name):
        # Files are named by their path on this machine.
        return tomllib.loads(re.sub(r'"/[^"]*/', '"', lanefree.load(name).to_toml()))

    return {name: keys(name) | {"description": ""} for name in BUNDLED}


def a_run():
    scenario = lanefree.load(scenario="straight", overrides=RARE_KEYS)
    result = lanefree.run(scenario, "local", "first", timeout=30, overwrite=False)
    opened = lanefree.open_run(folder=result.folder)
    assert isinstance(scenario, lanefree.Scenario) and isinstance(opened, lanefree.Result)
    assert lanefree.run(scenario="first", engine="local").trajectory.equals(opened.trajectory)
    assert opened.plot().savefig and opened.report().exists() and opened.export("rows.csv", True).exists()
    tables = {name: last_row(getattr(opened, name)) for name in ("trajectory", "history", "beliefs")}
    return tables | {
        "scenario": [scenario.name, list(scenario.notes), scenario["sensing.radius"], scenario["vehicles.count"]],
        "summary": figures(opened.summary),
        "files": present(path.name for path in Path("first").iterdir()),
        "exported": last_row(pd.read_csv("rows.csv")),
    }


class Mine:
    def __init__(self, setup):
        assert isinstance(setup, lanefree.Setup)
        self.setup, road = setup, setup.road
        self.trackers = lanefree.Tracker(setup), lanefree.Tracker(setup, tracking="predict", timeout=1.0)
        NOTED["setup"] = [setup.vehicle, setup.length, setup.period, setup.set_point, setup.interaction_radius]
        NOTED["own"] = [setup.params, setup.rng.random()]
        NOTED["road"] = [road.kind, road.speed_limit, road.heading_limit, road.width, road.edges, repr(road.lap)]

    def act(self, observation):
        assert isinstance(observation, lanefree.Observation)
        road, along, across = self.setup.road, observation.along, observation.across
        held, predicted = (tracker.update(observation) for tracker in self.trackers)
        for each in (*observation.detections, *held, *predicted):
            who, age, distance, ahead, aside, speed, heading, length, safety = each
            made = lanefree.Detection(who, age, distance, ahead, aside, speed, heading, length, safety)
            assert isinstance(each, lanefree.Detection) and each == made == tuple(made) and hash(each) == hash(made)
            assert lanefree.Detection(**each._asdict()) == lanefree.Detection._make(each) == each
            assert each._replace(age=9.0)[:3] == (each.id, 9.0, each.distance) and each[-1] == each.safety_distance
            assert each.offset == (each.along, each.across) and pickle.loads(pickle.dumps(each)) == each
            NOTED["fields"] = each._fields
        if observation.detections:
            NOTED["neighbours"] = [observation.detections, held, predicted]
        NOTED["observation"] = [observation.time, observation.vehicle, along, across, observation.x, observation.y]
        NOTED["motion"] = [observation.heading, observation.speed, *map(float, road.to_plane(along, across))]
        curvature = road.curvature(along=along, across=across) - 0.05 * observation.heading
        return self.setup.params["push"], math.atan(self.setup.length * curvature)


def a_controller():
    seen = {}
    for name, states in (("straight", False), ("ring-ncc", True), ("circuit", True)):
        changes = {"controller.kind": Mine, "controller.params": {"push": -0.1}, "duration": 0.5}
        changes |= {"sensing.radius": 100, "sensing.states": states, "sensing.delay": 0.2}
        result = lanefree.run(lanefree.load(name, changes), "local")
        seen[name] = NOTED | {"end": last_row(result.trajectory)}
    return seen


def own_potentials():
    def potential(d, safety_distance, interaction_radius):
        return 1e-4 * (interaction_radius - d) ** 4 / (d - safety_distance)

    scenario = lanefree.load("ring-ncc", {"controller.functions": {"V": potential}, "duration": 1})
    return last_row(lanefree.run(scenario, "local").history)


class Crashing:
    def __init__(self, setup): ...

    def act(self, observation):
        return 1 / (observation.time < 0.25), 0.0


def errors():
    seen = {}
    try:
        lanefree.load("straight", {"sensing.dealy": 1})
    except lanefree.InputError as error:
        seen["input"] = present(kind.__name__ for kind in type(error).__mro__)
    try:
        lanefree.run(lanefree.load("highway", SMALL | {"controller.kind": Crashing}), "local")
    except lanefree.RunError as error:
        summary = error.result.summary
        seen["run"] = [type(error.__cause__).__name__, summary["status"], summary["finished"], summary["steps"]]
    unsafe = lanefree.run(lanefree.load("straight", {"sensing.delay": 0.5, "sensing.loss": 0.4}), "local").summary
    return seen | {key: unsafe[key] for key in ("status", "violation", "closest")}


def studies():
    scenario = lanefree.load("straight", SMALL | {"sensing.radius": 60})
    runs = lanefree.sweep([scenario], {"sensing.loss": [0.0, 0.5]}, [3, 4], "grid", engine="local", timeout=30)
    stored = lanefree.open_sweep(folder="grid")
    scenario = lanefree.load("straight", {"duration": 3, "sensing.loss": 0.4})
    found = lanefree.margin(scenario, "sensing.delay", (0, 1), 1, tolerance=0.05, down=False, engine="local")
    return {
        "runs": last_row(runs.drop(columns="lanefree_version")),
        "stored": present(stored.columns) | {"finished": stored.attrs["finished"]},
        "csv": present(pd.read_csv("grid/runs.csv").columns),
        "shares": last_row(pd.read_csv("grid/shares.csv")),
        "files": present(path.name for path in Path("grid").iterdir()),
        "margin": {key: found.attrs[key] for key in ("margin", "first_failure", "tried", "safe_beyond")},
        "margin's columns": present(found.columns),
    }


def an_audit():
    found = lanefree.audit(lanefree.load("highway", {"duration": 0.5, "vehicles.count": 4}), timeout=300)
    return {
        "found": [found.passed, found.farthest, found.fields, found.time, found.violation],
        "checks": {each.name: [each.passed, bool(each.detail), each.vehicle, each.time] for each in found.checks},
    }


def commands():
    small = "--set duration=0.5 --set vehicles.count=3"
    lines = [
        "list",
        "show ring-ncc --set controller.kind=prcc --set sensing.radius=none",
        "check straight",
        "check straight --set sensing.delay=-1",
        "design --length 5 --heading-limit 0.25 --width 14.4",
        f"run highway {small} --engine local --out cli --overwrite --timeout 30 --report",
        "report cli",
        "export cli --to rows.xml --overwrite",
        "margin straight sensing.delay --between 0 0.2 --seeds 1 --tolerance 0.1 --set duration=0.5 --engine local",
    ]
    return {line: command(line)[0] for line in lines}


def _drive_by_hand(credentials, vehicle):
    """The forms of the messages, as an agent in another language meets them."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 1000, 300_000
        socket.connect(credentials["endpoint"])

        def ask(kind, **fields):
            socket.send(msgpack.packb({"version": 1, "type": kind, **fields}))
            return msgpack.unpackb(socket.recv())

        welcome = ask("hello", vehicles=[vehicle], secrets=bytes.fromhex(credentials["secrets"][vehicle]))
        token = welcome.pop("token")
        message = ask("ready", token=token)
        while message["type"] == "observations":
            last = message
            message = ask("commands", token=token, step=last["step"], commands=[2, struct.pack("<2d", -0.5, 0)])
    for name in ("own", "detections"):
        columns, cells = last[name]
        last[name] = [dict(enumerate(row)) for row in struct.iter_unpack(f"<{columns}d", cells)]
    return {"welcome": welcome | {"random_seeds": welcome["random_seeds"].hex()}, "last": last, "end": message}


def outside_agents():
    line = "world highway --set vehicles.count=3 --set duration=1 --set sensing.states=true --out served --wait 300"
    with subprocess.Popen([sys.executable, "-m", "lanefree", *line.split(), "--credentials", "keys.json"]) as world:
        try:
            while world.poll() is None and not (Path("keys.json").exists() and Path("keys.json").read_text()):
                time.sleep(0.05)
            credentials = json.loads(Path("keys.json").read_text())
            with subprocess.Popen([sys.executable, HERE / "agent.py", "keys.json", "0", "2"]) as agent:
                try:
                    seen = _drive_by_hand(credentials, 1)
                    codes = [agent.wait(60), world.wait(300)]
                finally:
                    agent.kill()
        finally:
            world.kill()
    result = lanefree.open_run("served")
    return seen | {"codes": codes, "credentials": present(credentials), "state": last_row(result.trajectory)}


PARTS = [
    *(signatures, flags, bundled_scenarios, a_run, a_controller, own_potentials),
    *(errors, studies, an_audit, commands, outside_agents),
]

if __name__ == "__main__":
    lines = (f"{json.dumps(part.__name__)}: {json.dumps(part())}" for part in PARTS)
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
