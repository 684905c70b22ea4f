"""The scenarios of the shield's targets, and what is measured in a run of each. The tests run a few seeds of them."""

import numpy as np
from campaign import Keys, run

import lanefree
from lanefree.results.recording import scenario_of

PERFECT = {"sensing.delay": 0.0, "sensing.loss": 0.0}
FAIR = {"sensing.delay": 0.1, "sensing.loss": 0.1}
BAD = {"sensing.delay": 0.5, "sensing.loss": 0.3}
OFF = {"controller.shield": False}
FREE = OFF | {"vehicles.placement": None, "actuation": None}
SHIELDED = {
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


def rogues(seed: int, *changes: Keys) -> dict[str, float]:
    """The roads take turns. Every fifth run mixes the habits, and in the others all rogues have the same one."""
    habit = (None, "ram", "swerve", "brake in front", "random")[seed % 5]
    rogue = lanefree.load("rogues").controller
    assert rogue
    keys = {"controller.kind": rogue.reference(rogue.location), "controller.params": {"habit": habit} if habit else {}}
    return _figures(run(ROADS[seed % 4], seed, SHIELDED, BAD, {"vehicles.count": 16, "duration": 40}, keys, *changes))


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
    keys = {"vehicles.count": 16, "duration": 60, "controller.set_point_range": [25.0, 33.0]}
    return _figures(run("straight", seed, SHIELDED, keys, *changes))


def loop(seed: int, *changes: Keys) -> dict[str, float]:
    """Every 20 s another car brakes in full for 3 s."""
    stops = [
        {"start": 10.0 + 20 * k, "end": 13.0 + 20 * k, "vehicles": [12 * k], "acceleration": -8.0} for k in range(4)
    ]
    keys = {"road.closed": True, "road.length": 1000, "vehicles.count": 60, "vehicles.spacing": None, "events": stops}
    return _figures(
        run("overtaking", seed, keys, {"duration": 90, "controller.time_gap": 0.8, "sensing.loss": 0.3}, *changes)
    )


def overtaking(seed: int, *changes: Keys) -> dict[str, float]:
    result = run("overtaking", seed, {"output.every": 1200}, *changes)
    along = result.trajectory.groupby("vehicle")["x"].last().to_numpy()
    stuck = int((along[:-1] < along[-1] + scenario_of(result)["vehicles.safety_distance"]).sum())
    return _figures(result) | {"stuck": stuck, "past": stuck == 0 and result.summary["status"] == "ok"}
