"""A user's program for release 2, which uses what that release added to the manual.

Each part returns what it saw. `python program.py seen.json`, in an empty folder and with release 2, made seen.json.
Of the shield's commands and of IDM's overtaking it keeps only the form, since a release may improve on them.
"""

import contextlib
import inspect
import io
import json
import math
import pickle
import re
import runpy
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import lanefree

HERE = Path(__file__).resolve().parent
COMMANDS = "run resume list show check design sweep margin audit report export reproduce world"
BUNDLED = "emergency-stop wave overtaking rogues bottleneck on-ramp mid-range-radar radio-80211p"
TABLES = ("trajectory", "history", "beliefs", "vehicles", "detectors", "interventions")
CAR = {
    "road.standstill": True,
    "actuation.max_acceleration": 3,
    "actuation.max_braking": 8,
    "actuation.max_lateral_acceleration": 4,
}
#: The new keys that no bundled scenario sets, and some that they leave at the default.
RARE_KEYS = {
    "duration": 4,
    "road.length": 400,
    "road.closed": True,
    "vehicles.width": 2.0,
    "vehicles.file": pd.DataFrame(
        {
            "x": [10.0, 70.0, 130.0, 190.0],
            "y": [0.0, 0.4, -0.3, 0.1],
            "heading": 0.0,
            "speed": [24.0, 25.0, 23.0, 24.0],
            "set_point": [28.0, 29.0, 30.0, 31.0],
            "type": ["car", "van", "car", "car"],
        }
    ),
    "vehicles.types.car.length": 5,
    "vehicles.types.van": {"length": 6, "controller": {"time_gap": 1.6}, "actuation": {"lag": 0.3}},
    "events": [
        {"start": 0.5, "end": 1.5, "vehicles": [-1], "acceleration": -2},
        {"start": 2, "vehicles": [-1], "speed": pd.DataFrame({"time": [0, 1, 2], "speed": [22, 23, 22.5]})},
    ],
    "detectors": [100, 200],
    "on_violation": "remove",
    "output": {"warmup": 1, "interval": 2, "every": 5},
    "controller.set_point_range": "file",
    "controller.time_gap": 1.4,
    "controller.standstill_gap": 2.5,
    "controller.acceleration": 1.2,
    "controller.comfortable_braking": 2.2,
    "controller.tracking": "filter",
    "controller.process_noise": [0.4, 0.2],
    "sensing.period": 0.2,
    "sensing.field_of_view": 3.0,
    "sensing.occlusion": True,
    "sensing.delay_by_distance": [[0, 0], [200, 0.3]],
    "sensing.position_noise": 0.1,
}
OPEN_ROAD = CAR | {
    "duration": 6,
    "road.length": 100,
    "road.left_edge": [[40, 7.2], [90, 6.2]],
    "road.right_edge": [[40, -7.2], [90, -7.0]],
    "vehicles.count": 0,
    "inflows": [{"rate": 5000, "speed": 25, "start": 0.2, "end": 5, "along": 5, "across": [-4, 4]}],
    "detectors": [50],
    "sensing.radius": 100,
    "sensing.states": True,
    "sensing.message_length": 2,
}
NOTED = {}


def command(line):
    """Returns a command's exit code and output."""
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


def row(table, index=-1):
    return {"rows": len(table), **json.loads(table.iloc[index].to_json(double_precision=15))}


def figures(summary):
    """Leaves out the values that depend on the machine, the wording or the release."""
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

    names = "run resume sweep open_sweep margin parallel_env Simulation Command Law Encoding Tracker"
    functions = {name: getattr(lanefree, name) for name in names.split()}
    methods = [
        *(lanefree.Result.plot, lanefree.Result.export, lanefree.Law.act),
        *(lanefree.Simulation.observe, lanefree.Simulation.step, lanefree.Simulation.result),
        *(lanefree.Encoding.encode, lanefree.Encoding.command),
    ]
    functions |= {each.__name__: each for each in methods}
    return {name: of(function) for name, function in functions.items()} | {"names": present(lanefree.__all__)}


def flags():
    return {name: present(re.findall(r"--[a-z-]+", command(f"{name} --help")[1])) for name in COMMANDS.split()}


def bundled_scenarios():
    def keys(name):
        # Files are named by their path on this machine.
        return tomllib.loads(re.sub(r'"/[^"]*/', '"', lanefree.load(name).to_toml()))

    return {name: keys(name) | {"description": ""} for name in BUNDLED.split()}


def real_cars():
    scenario = lanefree.load("emergency-stop", RARE_KEYS)
    result = pickle.loads(pickle.dumps(lanefree.run(pickle.loads(pickle.dumps(scenario)), "local")))
    tables = {name: row(getattr(result, name)) for name in ("trajectory", "beliefs", "vehicles", "detectors")}
    return tables | {"summary": figures(result.summary), "length": scenario["road.length"]}


def a_shielded_run():
    result = lanefree.run(lanefree.load("rogues", {"duration": 2}), "local")
    summary = result.summary
    return {
        "verdict": [summary["status"], summary["shield"]["guaranteed"], summary["shield"]["reason"]],
        "counted": summary["shield"]["interventions"] == result.vehicles["interventions"].sum().item() > 0,
        "columns": {name: present(getattr(result, name)) for name in TABLES},
    }


class Herald:
    def __init__(self, setup):
        self.setup, self.tracker = setup, lanefree.Tracker(setup, "filter")
        self.gain = float(Path(setup.files[0]).read_text())
        NOTED["car"] = [setup.max_acceleration, setup.max_braking, setup.max_lateral_acceleration, setup.lag]
        NOTED["edges"] = [*map(float, setup.road.edges_at(65.0)), *map(float, setup.road.narrowest(0.0, 70.0))]

    def act(self, me):
        heard = [other.message for other in me.detections if other.message]
        tracked = [other.message for other in self.tracker.update(me) if other.message]
        if heard:
            NOTED["heard"] = [me.time, me.vehicle, me.blind, heard, tracked]
        wish = min([24.0 + me.vehicle, *(message[0] for message in heard)])
        if me.vehicle % 2:
            return {"steering": -0.1 * me.heading, "acceleration": self.gain * (wish - me.speed)}
        return lanefree.Command(self.gain * (wish - me.speed), -0.1 * me.heading, message=(wish,))


def a_controller_on_an_open_road():
    Path("gain.txt").write_text("0.2")
    mine = {"controller.kind": Herald, "controller.files": ["gain.txt"], "controller.resources": {"CPU": 1}}
    result = lanefree.run(lanefree.load("straight", OPEN_ROAD | mine), "local")
    counts = {name: result.summary["traffic"][name] for name in ("entered", "left", "removed", "waiting")}
    tables = {name: row(getattr(result, name), 0) for name in ("vehicles", "detectors")}
    return NOTED | tables | {"end": row(result.trajectory), "counts": counts}


class Gentle:
    def __init__(self, setup):
        self.law = lanefree.Law(setup)

    def act(self, observation):
        acceleration, steering = self.law.act(observation)
        return min(acceleration, 0.1), steering


def the_law_inside_a_controller():
    scenario = lanefree.load("straight", {"controller.kind": Gentle, "controller.law": "prcc", "duration": 1})
    return row(lanefree.run(scenario, "local").trajectory)


def stepping_by_hand():
    with lanefree.Simulation(lanefree.load("straight", {"duration": 1}), out=None, timeout=30) as simulation:
        simulation.step({3: (-1.0, 0.001), 4: lanefree.Command(0.5, 0.0)})
        early = simulation.result().summary["status"]
        try:
            simulation.step({99: (0.0, 0.0)})
        except lanefree.InputError:
            refused_at = simulation.time
        while not simulation.over:
            me = simulation.observe()[3]
            simulation.step({})
        result = simulation.result()
    seen = [me.time, me.along, me.across, me.speed, len(me.detections)]
    return {"early": early, "refused": refused_at, "seen": seen, "end": row(result.trajectory)}


class Steady:
    def __init__(self, setup):
        self.encoding = lanefree.Encoding(setup, neighbours=2)

    def act(self, observation):
        NOTED["encoded"] = self.encoding.encode(observation).shape
        return self.encoding.command(np.array([0.25, 0.0]))


def learning():
    def reward(period):
        NOTED["period"] = [period.setup.vehicle, period.before.time, period.after.time, period.command.acceleration]
        return float(period.after.speed + period.shielded + period.crashed)

    seen, keys = {}, {"duration": 0.5, "vehicles.count": 3}
    for name, options in {"default": {}, "own": {"reward": reward}}.items():
        scenario = lanefree.load("emergency-stop", keys)
        env = lanefree.parallel_env(scenario, learners=[0, 1], neighbours=2, record=True, **options)
        env.reset(seed=5)
        agents = list(env.agents)
        while env.agents:
            observations, rewards, terminated, truncated, _ = env.step(dict.fromkeys(agents, np.array([0.25, 0.0])))
        seen[name] = [rewards, terminated, truncated, observations[agents[0]].round(4).astype(float).tolist()]
    spaces = [env.observation_space(agents[0]).shape, env.action_space(agents[0]).shape]
    deployed = lanefree.run(lanefree.load("emergency-stop", keys | {"controller.kind": Steady, "seed": 5}), "local")
    ends = {"learner": row(env.result().trajectory, -3), "deployed": row(deployed.trajectory, -3)}
    return seen | ends | {"spaces": spaces, "period": NOTED["period"], "encoded": NOTED["encoded"]}


def studies():
    scenario = lanefree.load("emergency-stop", {"duration": 13, "vehicles.count": 3})
    runs = lanefree.sweep(scenario, {"sensing.delay": [0.0, 0.2]}, 1, "grid", plot="min_gap", engine="local")
    limits = {"at_least": {"min_gap": 15.0}, "at_most": {"peak_jerk": 1000.0}}
    found = lanefree.margin(scenario, "sensing.delay", (0, 0.5), 1, tolerance=0.05, engine="local", **limits)
    return {
        "runs": row(runs.drop(columns="lanefree_version")),
        "figure": row(pd.read_csv("grid/min_gap.csv")),
        "shares": row(pd.read_csv("grid/shares.csv")),
        "files": present(path.name for path in Path("grid").iterdir()),
        "attrs": present(runs.attrs) | present(found.attrs),
        "margin": {key: found.attrs[key] for key in ("margin", "first_failure", "tried")},
    }


class Stopping:
    def __init__(self, setup):
        self.rng = setup.rng

    def act(self, me):
        if me.time > 0.45 and not Path("stopped").exists():
            Path("stopped").mkdir()
            raise KeyboardInterrupt
        return self.rng.normal(), 0.0


def resuming():
    scenario = lanefree.load("highway", {"controller.kind": Stopping, "duration": 1, "vehicles.count": 3})
    with contextlib.suppress(KeyboardInterrupt):
        lanefree.run(scenario, "local", "long", checkpoint=1e-6)
    stopped = lanefree.open_run("long").summary["status"]
    result = lanefree.resume("long", "local", timeout=30, checkpoint=60)
    return {
        "statuses": [stopped, result.summary["status"]],
        "restart": present(result.summary["processes"]["restarts"][0]),
        "end": row(result.trajectory),
        "commands": [
            command("resume long --engine local --checkpoint 60")[0],
            command("export long --to diagram.png --figure time-space")[0],
        ],
    }


def an_unfinished_run():
    """The stored run had checkpoints, and was ended by SIGKILL."""
    shutil.unpack_archive(HERE / "unfinished.zip")
    result = lanefree.open_run("unfinished")
    tables = {name: row(getattr(result, name)) for name in ("trajectory", "history", "beliefs")}
    return tables | {"summary": figures(result.summary), "vehicles": len(result.vehicles)}


def outside_agents():
    agent = runpy.run_path(str(HERE / "agent.py"))
    shielded = {"controller.shield": True, "sensing.radius": 200, "inflows.0.rate": 2500}
    Path("open.toml").write_text(lanefree.load("straight", OPEN_ROAD | shielded).to_toml())
    line = "world open.toml --out served --wait 300 --credentials keys.json"
    with subprocess.Popen([sys.executable, "-m", "lanefree", *line.split()]) as world:
        try:
            while world.poll() is None and not (Path("keys.json").exists() and Path("keys.json").read_text()):
                time.sleep(0.05)
            credentials = json.loads(Path("keys.json").read_text())
            (refusal,) = agent["drive"](credentials, [1], understands=["edges"])
            others = [str(vehicle) for vehicle in range(len(credentials["secrets"])) if vehicle != 1]
            with subprocess.Popen([sys.executable, HERE / "agent.py", "keys.json", *others]) as process:
                try:
                    welcome, *observations, end = agent["drive"](credentials, [1])
                    codes = [process.wait(60), world.wait(300)]
                finally:
                    process.kill()
        finally:
            world.kill()

    def cells(table):
        return [{i: None if math.isnan(v) else v for i, v in enumerate(each)} for each in agent["rows"](table)]

    on_the_road = [message for message in observations if agent["rows"](message["own"])]
    middle = on_the_road[len(on_the_road) // 2]
    result = lanefree.open_run("served")
    return {
        "refusal": [refusal["type"], "roster" in refusal["reason"]],
        "welcome": welcome | {"token": True, "random_seeds": welcome["random_seeds"].hex()},
        "steps": [len(observations), on_the_road[0]["step"], on_the_road[-1]["step"]],
        "observations": middle | {name: cells(middle[name]) for name in ("own", "detections", "messages")},
        "end": end,
        "codes": codes,
        "interventions": len(result.interventions),
        "state": row(result.trajectory),
    }


PARTS = [
    *(signatures, flags, bundled_scenarios, real_cars, a_shielded_run, a_controller_on_an_open_road),
    *(the_law_inside_a_controller, stepping_by_hand, learning, studies, resuming, an_unfinished_run, outside_agents),
]

if __name__ == "__main__":
    lines = []
    for part in PARTS:
        NOTED.clear()
        lines.append(f"{json.dumps(part.__name__)}: {json.dumps(part())}")
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
