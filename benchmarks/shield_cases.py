"""The scenarios of the shield's targets, and what is measured in a run of each. The tests run a few seeds of them."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from campaign import Keys, run
from shield_drivers import HABITS

import lanefree
from lanefree.results.recording import scenario_of

PERFECT = {"sensing.delay": 0.0, "sensing.loss": 0.0}
FAIR = {"sensing.delay": 0.1, "sensing.loss": 0.1}
BAD = {"sensing.delay": 0.5, "sensing.loss": 0.3}
OFF = {"controller.shield": False}
FREE = OFF | {"vehicles.placement": None, "actuation": None}
BOXES = {"vehicles.body": "box"}
LOST_COMMANDS = {"actuation.loss": 0.1, "actuation.on_loss": "fallback"}
#: Without a shield there is no fallback, so a vehicle that loses a command holds the last one.
OFF_AND_HOLD = OFF | {"actuation.on_loss": "hold"}
SHIELDED: Keys = {
    "controller.shield": True,
    "vehicles.placement": "recoverable",
    "road.standstill": True,
    "sensing.states": True,
    "sensing.radius": 200.0,
    "actuation.max_acceleration": 3.0,
    "actuation.max_braking": 8.0,
    "actuation.max_lateral_acceleration": 4.0,
}
#: A bundled scenario for each kind of road, and a second curve.
ROADS = ("straight", "ring-ncc", "circuit", "s-bend")
LAWS = (
    "straight",
    "straight-viscous",
    "straight-prcc",
    "ring-ncc",
    "ring-prcc",
    "ring-ncc-viscous",
    "circuit",
    "s-bend",
)
#: A run counts as moving if its mean speed is at least this share of the road's speed limit.
MOVING = 0.25
DRIVERS = Path(__file__).with_name("shield_drivers.py")
STRAIGHT_ON = {"controller.kind": f"{DRIVERS}:straight_on", "vehicles.placement": None}


def _figures(result: lanefree.Result) -> dict[str, float]:
    summary = result.summary
    speed = summary["traffic"]["mean_speed"] or 0.0  # A run that a violation ended has none.
    return {
        "safe": summary["status"] == "ok",
        "guaranteed": bool(summary["shield"] and summary["shield"]["guaranteed"]),
        "speed": speed,
        "moving": speed >= MOVING * scenario_of(result)["road.speed_limit"],
        "flow": summary["traffic"]["flow"],
    }


def _sweep(name: str, seeds: Iterable[int], *changes: Keys) -> pd.DataFrame:
    """A row for each seed. A sweep steps small runs together, which is several times as fast."""
    scenario = lanefree.load(name, {key: value for change in changes for key, value in change.items()})
    runs = lanefree.sweep(scenario, seeds=seeds, engine="local")
    speed = runs["traffic_mean_speed"].astype(float)
    figures = {
        "seed": runs["seed"],
        "safe": runs["status"] == "ok",
        "guaranteed": runs["shield_guaranteed"].eq(True),
        "speed": speed,
        "moving": speed >= MOVING * scenario["road.speed_limit"],
        "of_limit": speed / scenario["road.speed_limit"],
        "flow": runs["traffic_flow"],
        "violations": runs["violations"],
        "at_fault": runs["shield_at_fault"],
    }
    return pd.DataFrame(figures)


def loop(seeds: Iterable[int], *changes: Keys) -> pd.DataFrame:
    return _sweep("shielded-loop", seeds, *changes)


def among_humans(seeds: Iterable[int], *changes: Keys) -> pd.DataFrame:
    """The first minute of `shielded-loop`, with 30% humans."""
    return loop(seeds, {"vehicles.types.human.share": 0.3, "duration": 60, "output.warmup": 30}, *changes)


def files(count: int, delay: float, staggered: bool = False) -> dict[str, float]:
    """Files 2.8 m apart go round a loop 10.2 m wide at full throttle, from rest.

    No file with a guarantee carries more than v / (L + v (age + T)). `of_bound` is the flow over that.
    """
    scenario = lanefree.load("straight")
    length, late = scenario["vehicles.safety_distance"], delay + scenario["period"]
    # At this spacing, a file that reaches 95% of the bound goes at 30 m/s.
    spacing = (length + 30 * late) / 0.95
    cars = round(450 / spacing)
    place, file = np.divmod(np.arange(cars * count), count)
    x, y = spacing * (place + staggered * (file % 2) / 2), 2.8 * (file - (count - 1) / 2)
    start = pd.DataFrame({"x": x, "y": y, "heading": 0.0, "speed": 0.0})
    road = {"road.closed": True, "road.length": cars * spacing, "road.width": 10.2}
    keys = {"vehicles.file": start, "sensing.delay": delay, "duration": 40, "output.warmup": 30}
    figures = _figures(run("straight", 0, SHIELDED, STRAIGHT_ON, road, keys))
    return figures | {"of_bound": (length + figures["speed"] * late) / spacing}


def through_a_blackout(*changes: Keys) -> float:
    """The least speed of a lone car that coasts at 30 m/s, and is blind for 0.1 s."""
    start = pd.DataFrame({"x": [0.0], "y": 0.0, "heading": 0.0, "speed": 30.0})
    keys = {"vehicles.file": start, "controller.params": {"throttle": 0.0}, "duration": 15, "output.every": 1}
    result = run(
        "straight", 0, SHIELDED, STRAIGHT_ON, keys, {"sensing.blackouts": [{"start": 5.0, "end": 5.1}]}, *changes
    )
    return float(result.trajectory["speed"].min())


def rogues(seeds: Iterable[int], *changes: Keys) -> pd.DataFrame:
    """16 rogues in boxes, for 40 s on the bad channel. Of every 40 seeds, each has its own road, habit and loss."""
    cells: dict[int, list[int]] = {}
    for seed in seeds:
        cells.setdefault(seed % 40, []).append(seed)
    tables = []
    for cell, members in cells.items():
        road, habit, loses = ROADS[cell % 4], HABITS[cell % 5], cell // 4 % 2 == 1
        keys: Keys = {"controller.kind": f"{DRIVERS}:rogue", "controller.params": {"habit": habit}}
        keys |= {"vehicles.count": 16, "duration": 40} | (LOST_COMMANDS if loses else {})
        runs = _sweep(road, members, SHIELDED, BAD, BOXES, keys, *changes)
        tables.append(runs.assign(road=road, habit=habit, loses_commands=loses))
    return pd.concat(tables, ignore_index=True)


def among_rogues(seeds: Iterable[int], *changes: Keys) -> pd.DataFrame:
    """The runs of `rogues`, in which half have no shield. Violations are counted, and the run goes on."""
    types = {"ours": {"share": 0.5}, "theirs": {"share": 0.5, "controller": {"shield": False}}}
    return rogues(seeds, {"vehicles.types": types, "on_violation": "count"}, *changes)


def emergency_stops(seed: int, *changes: Keys) -> dict[str, float]:
    """The laws take turns. Two of 16 vehicles brake in full, stand, and are then let go."""
    first, second = (8 + np.random.default_rng(seed).permutation(8)[:2]).tolist()
    events = [
        {"start": 5.0, "end": 15.0, "vehicles": [first], "acceleration": -8.0},
        {"start": 8.0, "end": 20.0, "vehicles": [second], "acceleration": -8.0},
    ]
    keys = {"vehicles.count": 16, "duration": 40, "events": events}
    return _figures(run(LAWS[seed % len(LAWS)], seed, SHIELDED, BAD, keys, *changes))


def cruising(seed: int, *changes: Keys) -> dict[str, float]:
    """16 cars with the NCC, for 60 s. A full braking is an unbroken run of periods at 99% of b or more."""
    keys = {"vehicles.count": 16, "duration": 60, "controller.set_point_range": [25.0, 33.0], "output.every": 1}
    result = run("straight", seed, SHIELDED, keys, *changes)
    accelerations = result.trajectory.pivot(index="time", columns="vehicle", values="acceleration").to_numpy()
    full = accelerations <= -0.99 * SHIELDED["actuation.max_braking"]
    brakings = (np.diff(full.astype(int), axis=0, prepend=0) == 1).sum()
    return _figures(result) | {"full_brakings": brakings, "km": result.summary["traffic"]["distance"]}


def overtaking(seed: int, *changes: Keys) -> dict[str, float]:
    result = run("overtaking", seed, {"output.every": 1200}, *changes)
    along = result.trajectory.groupby("vehicle")["x"].last().to_numpy()
    stuck = int((along[:-1] < along[-1] + scenario_of(result)["vehicles.safety_distance"]).sum())
    return _figures(result) | {"stuck": stuck, "past": stuck == 0 and result.summary["status"] == "ok"}
