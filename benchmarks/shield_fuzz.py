"""Tries to break the shield: random roads, cars and channels, and rogues who see the true state.

    python benchmarks/shield_fuzz.py --runs 1000
    python benchmarks/shield_fuzz.py --runs 200 --unshielded

Exits 1 if a run that is guaranteed has a violation, or breaks a promise or the invariant of docs/shield.md.
With --unshielded some rogues have no shield, and it exits 1 if one with a shield is ever at fault.
"""

import argparse
import sys
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from shield_witness import Witness

import lanefree
from lanefree.agents.pipeline.stages import stand_in
from lanefree.base.arrays import Floats
from lanefree.model.roads.kernels import lane_curvature
from lanefree.world.serving.welcome import Welcomer
from lanefree.world.world import World

Keys = dict[str, Any]
_SECONDS = 30.0


class Outcome(NamedTuple):
    guaranteed: bool
    fault: str | None
    speed: float  # the mean, as a share of the limit
    violations: int


def _road(pick: Any) -> tuple[str, Keys]:
    name, count = pick("straight", "straight", "straight", "ring-ncc", "circuit", "s-bend"), pick(2, 6, 12, 20)
    keys: Keys = {
        "vehicles.count": count,
        "vehicles.clearance": pick(0.0, 3.0),
        "road.heading_limit": pick(None, 0.1, 0.6),
    }
    if name == "ring-ncc":
        inner = pick(10.0, 20.0, 150.0)
        keys |= {"road.inner_radius": inner, "road.outer_radius": inner + pick(7.0, 25.0), "controller.free_band": 1.0}
        return name, keys | {"road.speed_limit": pick(10.0, 30.0), "vehicles.count": min(count, 10)}
    keys |= {"road.speed_limit": pick(12.0, 35.0, 55.0), "road.width": (width := pick(4.0, 8.0, 14.4))}
    if name == "straight" and pick(True, False, False):
        return name, keys | {"road.closed": True, "road.length": max(pick(40.0, 150.0, 600.0), 15.0 * count)}
    if name != "circuit" and pick(True, False):
        taper, side = pick(2.0, 30.0, 150.0), pick(1, -1)
        edge = [[300.0, side * width / 2], [300.0 + taper, 0.0], [470.0, 0.0], [480.0, side * width / 2]]
        keys |= {"road.left_edge" if side > 0 else "road.right_edge": edge}
    if name != "circuit" and pick(True, False):
        inflows = [{"rate": pick(2e3, 2e4), "speed": pick(0.0, 5.0, 11.0), "along": along} for along in (0.0, 120.0)]
        inflows[0]["speed"] = pick(0.2, 0.7) * keys["road.speed_limit"]
        keys |= {"inflows": inflows, "vehicles.count": pick(0, 4), "road.length": 600.0 if name == "straight" else None}
    return name, keys


def _car(pick: Any) -> Keys:
    return (
        {
            "max_acceleration": pick(1.0, 3.0, 8.0),
            "max_braking": pick(3.0, 8.0, 12.0),
            "max_lateral_acceleration": pick(1.5, 4.0, 10.0),
            "lag": pick(0.0, 0.0, 0.05, 0.5),
            "delay": pick(0.0, 0.0, 0.0, 0.03, 0.2, 0.45),
        }
        | pick({}, {"max_steering": 0.6})
        | pick({"loss": 0.0}, {"loss": 0.0}, {"loss": pick(0.02, 0.2), "on_loss": "fallback"})
    )


def _channel(pick: Any, period: float) -> Keys:
    keys = {"states": True, "radius": pick(80.0, 200.0, 400.0), "delay": pick(0.0, 0.0, 0.13, 0.5, 1.0)}
    for fault in (
        {"loss": pick(0.1, 0.5)},
        {"loss": 0.3, "burst": 2.0},
        {"jitter": pick(0.05, 0.6)},
        {"loss_by_distance": [[0, 0], [100, 0.1], [300, 0.9]]},
        {"position_noise": pick(0.01, 0.2), "speed_noise": pick(0.0, 0.3), "heading_noise": 0.05},
        {"blackouts": [{"start": 5.0, "end": pick(5.3, 9.0), "vehicles": [0, 1]}, {"start": 20.0, "end": 20.6}]},
        {"blackouts": [{"start": pick(0.0, 1.0, 8.0), "end": pick(8.2, 25.0), "vehicles": pick([0], [1], None)}]},
    ):
        keys |= pick(fault, {}, {}, {})
    return keys


def scenario_of(seed: int, unshielded: bool = False) -> lanefree.Scenario:
    """The first of this seed's draws that is not refused."""
    rng = np.random.default_rng(seed)

    def pick(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    while True:
        (name, keys), period = _road(pick), pick(0.05, 0.1, 0.1, 0.25, 0.5)
        keys |= {"seed": seed, "period": period, "duration": _SECONDS, "road.standstill": True}
        keys |= {"vehicles.placement": "recoverable", "vehicles.speed_range": None, "controller.kind": "idm"}
        keys |= {"controller.shield": True, "controller.set_point": 0.01, "on_violation": "stop"}
        keys |= {"actuation": _car(pick), "sensing": _channel(pick, period)}
        keys |= {"vehicles.body": pick("point", "box", "box")}
        truck = {"length": pick(5.0, 12.0), "width": pick(1.0, 2.5), "actuation": _car(pick)}
        types = {"car": {"length": 4.0}, "truck": truck}
        if unshielded:
            types["truck"] = truck | {"length": pick(4.0, 10.0), "controller": {"shield": False}}
            keys |= {"vehicles.types": types, "on_violation": "count"}
        else:
            keys |= pick({}, {"vehicles.types": types})
        if pick(True, False, False):  # A dense start, from rest.
            keys |= {"vehicles.speed_range": [0.0, 0.0], "vehicles.clearance": 0.0}
            keys |= {"vehicles.spacing": pick(2.0, 5.0)} if name == "straight" and "road.length" not in keys else {}
        try:
            return lanefree.load(name, keys)
        except lanefree.InputError:
            continue


def _wanted(world: World, moods: Floats, paces: Floats) -> Floats:
    """Each goes for the nearest vehicle, or to one side, and with full throttle up to its pace or full brakes."""
    road, state = world.scenario.road, world.state
    ahead, aside = (state[name] - state[name][:, None] for name in ("along", "across"))
    if road.lap < np.inf:
        ahead = ((ahead + road.lap / 2) % road.lap - road.lap / 2) * road.lap_length / road.lap
    nearest = (np.hypot(ahead, aside) + np.diag(np.full(len(state), np.inf))).argmin(axis=1)
    ahead, aside = (offset[np.arange(len(state)), nearest] for offset in (ahead, aside))
    throttle, turn, size = moods.T
    brakes = (throttle < 0.08) | ((throttle < 0.3) & (ahead < 0) & (np.abs(aside) < 3))
    level = np.sign(ahead + 2 * (state["speed"][nearest] - state["speed"]) + 1)
    acceleration = np.where(brakes, -20.0, np.where(throttle > 0.8, 20.0 * level, 20.0))
    acceleration = np.where(state["speed"] > paces, -20.0, acceleration)
    side = np.where(turn < 0.6, np.sign(aside) * road.across_sign, np.sign(turn - 0.8))
    commands = np.column_stack([acceleration, side * 1.55 * size**3])
    for i, kind in enumerate(world.roster.types.tolist()):
        if not world.scenario.settings.controller_of(world.scenario.type_names[kind]).shield:
            commands[i] = _within_the_road(world, i, acceleration[i], side[i] * size[i])
    return commands


def _within_the_road(world: World, i: int, acceleration: float, side: float) -> tuple[float, float]:
    """A rogue without a shield tries to keep the road's limits, so that it stays among the others."""
    scenario, own, kind = world.scenario, world.state[i], world.roster.types[i]
    road, limits = scenario.road.geometry, scenario.limits[kind]
    late = 2 * (scenario["period"] + limits["delay"])
    speed, grip = max(own["speed"], 1.0), limits["max_lateral_acceleration"]
    top = min(road.speed_limit, np.sqrt(0.6 * grip / max(road.bend, 1e-9)))
    if own["speed"] + limits["max_acceleration"] * (late + limits["lag"]) > top:
        acceleration = -20.0
    sign = scenario.road.across_sign
    room = (road.high - own["across"] if side * sign > 0 else own["across"] - road.low) - 2.0
    heading = np.sign(side) * np.clip(room / (speed * (1 + 2 * late)), -0.05, 0.6 * abs(side) * road.heading_limit)
    turn = (heading - own["relative_heading"]) / ((speed + limits["max_acceleration"] * late) * late)
    curvature = lane_curvature(road, own["along"], own["across"]) + turn
    return acceleration, float(np.arctan(curvature * scenario.fleet.length[kind]))


def attack(scenario: lanefree.Scenario, seed: int, slow: bool = False) -> Outcome:
    """With `slow`, some rogues crawl or stand for a while, and the others squeeze past them."""
    rng = np.random.default_rng(seed)
    world = World(scenario)
    count = len(scenario.types)
    agent = stand_in(Welcomer(scenario)(list(range(count))))
    witness = Witness(world, agent)
    moods, paces = rng.random((count, 3)), np.full(count, np.inf)
    fickle = rng.choice([0.2, 1.0, 5.0])  # changes of mood in a second
    fault, speeds = None, [np.zeros(1)]
    while not (world.over or fault):
        moods = np.where(rng.random(moods.shape) < fickle * scenario["period"], rng.random(moods.shape), moods)
        if slow and world.step % round(10 / scenario["period"]) == 0:
            paces = rng.choice([0.0, 0.5, 3.0, np.inf], count)
        ids = world.roster.ids
        fault = witness.step(_wanted(world, moods[ids], paces[ids]) if len(ids) else np.empty((0, 2)))
        speeds.append(world.state["speed"])
    speed, report = float(np.concatenate(speeds).mean()) / scenario.road.speed_limit, world.report()
    fault = fault and f"{fault} at t = {world.time:g} s"
    return Outcome(report["shield"]["guaranteed"], fault, speed, len(world.registers[0].violations))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--unshielded", action="store_true", help="some rogues have no shield")
    arguments, counts = parser.parse_args(), Counter[str]()
    for seed in range(arguments.first, arguments.first + arguments.runs):
        slow = seed % 3 == 2
        found = attack(scenario_of(seed, arguments.unshielded), seed, slow)
        covered = found.guaranteed or arguments.unshielded
        counts.update(covered=covered, broken=covered and bool(found.fault), violations=found.violations)
        counts.update(slow=found.speed < 0.05 and not slow)
        if found.fault or not covered:
            print(f"seed {seed}: {found}", flush=True)
    print(f"{arguments.runs} runs with {counts['violations']} violations: {counts['covered']} covered, ", end="")
    print(f"of which {counts['broken']} broke.")
    print(f"In {counts['slow']} the mean speed was below a twentieth of the limit, though no rogue chose to crawl.")
    return 1 if counts["broken"] else 0


if __name__ == "__main__":
    sys.exit(main())
