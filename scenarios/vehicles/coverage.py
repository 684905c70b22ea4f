"""What can be said before a run of whether the shield covers it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lanefree.model.arrays import Floats, Ints
from lanefree.model.errors import InputError
from lanefree.model.fleet import Fleet
from lanefree.model.motion import limits
from lanefree.model.motion.neighbours import Sweep
from lanefree.model.motion.state import RELATIVE_HEADING, SPEED
from lanefree.model.roads import Road
from lanefree.model.shield import start
from lanefree.model.shield.rules import SIDEWAYS, Rules, fastest, make_rules, needed_radius
from lanefree.scenarios.keys.schema import Settings
from lanefree.scenarios.scenario import Scenario

_LIMITS = ("max_acceleration", "max_braking", "max_lateral_acceleration")


def check_needs(settings: Settings[Any], names: list[str]) -> None:
    """Refuse a shield, or a start for one, that lacks what its argument rests on."""
    placed = settings.vehicles.placement == "recoverable" and not settings.vehicles.file
    for name in names:
        shielded, actuation = settings.controller_of(name).shield, settings.actuation_of(name)
        missing = [f"actuation.{key}" for key in _LIMITS if getattr(actuation, key) is None]
        if shielded:
            missing += ["sensing.states = true"] * (not settings.sensing.states)
            missing += ["road.standstill = true"] * (not settings.road.standstill)
        if missing and (shielded or placed):
            key = "controller.shield = true" if shielded else 'vehicles.placement = "recoverable"'
            whose = f" for the type {name}" if len(names) > 1 else ""
            raise InputError(
                f"{key} needs {', '.join(missing)}{whose}: the shield must know that each vehicle can stop, and "
                "where. Set that; a car's limits are about 3 (acceleration), 8 (braking) and 4 m/s² (lateral)."
            )


def rules_for(settings: Settings[Any], road: Road, fleet: Fleet, names: Sequence[str]) -> Rules:
    table = limits.limits_table([settings.actuation_of(name).model_dump(exclude_none=True) for name in names])
    return make_rules(road.geometry, fleet, table, settings.sensing.model_dump(), settings.period)


def rules_of(scenario: Scenario) -> Rules:
    return rules_for(scenario.settings, scenario.road, scenario.fleet, scenario.type_names)


def faults_at_start(scenario: Scenario, rules: Rules) -> tuple[Ints, Ints]:
    """What each vehicle breaks on its own, and the pairs that are neither Beside nor Behind, in order."""
    road, state, types = scenario.road.geometry, scenario.start, scenario.roster.types
    claims, faults = np.empty((len(state), start.CLAIM_COLUMNS)), np.empty(len(state), np.int64)
    start.first_claims(road, rules, types, state, claims, faults)
    pairs = Sweep(road.lap).pairs(state, claims[:, start.STOP].max(initial=0.0) + start.slack(road, rules))
    found = np.sort(pairs[: start.uncovered(road, rules, types, state, claims, pairs)].astype(np.int64))
    return faults, found[np.lexsort(found.T[::-1])]


def _fault(vehicle: int, fault: int, state: Floats) -> str:
    speed, sideways = state[SPEED], abs(state[SPEED] * state[RELATIVE_HEADING])
    return (
        f"vehicle {vehicle} starts "
        + {
            start.BEND: f"at {speed:.3g} m/s, too fast for its grip or steering in the bend before it",
            start.SIDEWAYS: f"at {sideways:.3g} m/s sideways, too fast to straighten up as the shield needs (below "
            f"{SIDEWAYS:g} m/s, and less in a bend or with an actuation delay)",
            start.EDGE: "too near the edge to straighten up on the road",
            start.SIGHT: f"at {speed:.3g} m/s, too fast to stop within what sensing.radius shows",
        }[fault]
    )


def start_not_covered(scenario: Scenario, rules: Rules) -> str | None:
    faults, pairs = faults_at_start(scenario, rules)
    if len(pairs):
        return f"vehicles {pairs[0, 0]} and {pairs[0, 1]} start too near for their speeds to be sure to keep apart"
    vehicle = int(np.argmax(faults != start.FINE)) if faults.any() else None
    return None if vehicle is None else _fault(vehicle, int(faults[vehicle]), scenario.start[vehicle])


def not_covered(scenario: Scenario) -> str | None:
    """Why no run of this scenario can be guaranteed, if that is so."""
    for kind in np.unique(scenario.types).tolist():
        if not scenario.settings.controller_of(scenario.type_names[kind]).shield:
            return f"vehicles of type {scenario.type_names[kind]} have no shield"
    return start_not_covered(scenario, rules_of(scenario))


def shield_notes(scenario: Scenario) -> list[str]:
    """What the shield cannot cover, and what it will cost."""
    if not scenario.shielded:
        return []
    road, rules, notes = scenario.road.geometry, rules_of(scenario), []
    if reason := not_covered(scenario):
        fix = ' vehicles.placement = "recoverable" gives starts that it covers.' if " start" in reason else ""
        notes.append(f"The shield cannot guarantee this run: {reason}.{fix}")
    if scenario.limits[:, limits.LOSS].any():
        notes.append("The shield cannot cover actuation.loss: its guarantee ends with the first lost command.")
    if (speed := fastest(road, rules)) < road.speed_limit:
        notes.append(
            f"On this channel the shield may hold vehicles to {speed:.3g} m/s. The speed limit needs "
            f"{needed_radius(road, scenario.fleet, rules):.0f} m that it can rely on, and it has {rules.radius:g} m "
            "of sensing.radius."
        )
    return notes
