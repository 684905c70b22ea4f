"""What can be said before a run of whether the shield covers it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.errors import InputError
from lanefree.model import body
from lanefree.model.body import Fleet
from lanefree.model.motion import limits
from lanefree.model.motion.neighbours import pairs_within
from lanefree.model.motion.state import State
from lanefree.model.roads import Road
from lanefree.model.shield import start
from lanefree.model.shield.channel import hiding
from lanefree.model.shield.rules import SIDEWAYS, Rules, fastest, make_rules, needed_radius
from lanefree.model.shield.start import Fault
from lanefree.scenarios.keys.schema import Sensing, Settings
from lanefree.scenarios.scenario import Scenario
from lanefree.scenarios.vehicles.arrivals import entry_states

_LIMITS = ("max_acceleration", "max_braking", "max_lateral_acceleration")


def check_needs(settings: Settings[Any], names: list[str]) -> None:
    """Refuse a shield, or a start for one, that lacks what its argument rests on."""
    placed = settings.vehicles.placement == "recoverable" and not settings.vehicles.file
    asked = any(settings.actuation_of(name).on_loss == "fallback" for name in names)
    if asked and not any(settings.controller_of(name).shield for name in names):
        raise InputError(
            'actuation.on_loss = "fallback" runs the shield\'s fallback. Set controller.shield, or use "hold".'
        )
    for name in names:
        shielded, actuation = settings.controller_of(name).shield, settings.actuation_of(name)
        missing = [f"actuation.{key}" for key in _LIMITS if getattr(actuation, key) is None]
        if shielded:
            missing += [f"{_sensing_key(settings, name)}.states = true"] * (not settings.sensing_of(name).states)
            missing += ["road.standstill = true"] * (not settings.road.standstill)
        if missing and (shielded or placed):
            key = "controller.shield = true" if shielded else 'vehicles.placement = "recoverable"'
            whose = f" for the type {name}" if len(names) > 1 else ""
            raise InputError(
                f"{key} needs {', '.join(missing)}{whose}: the shield must know that each vehicle can stop, and "
                "where. Set that; a car's limits are about 3 (acceleration), 8 (braking) and 4 m/s² (lateral)."
            )


def _sensing_key(settings: Settings[Any], name: str) -> str:
    return "sensing" if settings.sensing_of(name) is settings.sensing else f"vehicles.types.{name}.sensing"


def shields_sensing(settings: Settings[Any], names: Sequence[str]) -> Sensing:
    """The channel from which the shield's rules are made. Shielded types with different ones are refused.

    A start can be placed for a shield that is off. It goes by the types' channel if they agree, else the scenario's.
    """
    shielded = [name for name in names if settings.controller_of(name).shield]
    first, *others = shielded or names
    # A vehicle can tell a blackout, so the rules do not depend on those. Nor do they foresee scripted drops.
    channel = settings.sensing_of(first).model_dump(exclude={"blackouts", "drops", "drops_only"})
    for name in others:
        other = settings.sensing_of(name).model_dump()
        # A trace that is switched off is the same as none.
        if differing := [
            key for key, value in channel.items() if other[key] != value and (other[key] or value or key != "trace")
        ]:
            if not shielded:
                return settings.sensing
            keys = (f"{_sensing_key(settings, each)}.{differing[0]}" for each in (first, name))
            raise InputError(
                f"{' and '.join(keys)} differ, and the types {first} and {name} both have a shield. Each shield "
                "relies on the others' keeping the same rules, which are made from one channel. Give these types the "
                "same sensing, or take the shield from one."
            )
    return settings.sensing_of(first)


def rules_for(settings: Settings[Any], road: Road, fleet: Fleet, names: Sequence[str]) -> Rules:
    table = limits.limits_table([settings.actuation_of(name).model_dump(exclude_none=True) for name in names])
    shielded = [settings.controller_of(name).shield for name in names]
    # A start can be placed for shields that are off.
    shielded = shielded if any(shielded) else [True] * len(names)
    sensing = shields_sensing(settings, names)
    return make_rules(road.geometry, fleet, table, sensing.public(sensing.model_dump()), settings.period, shielded)


def rules_of(scenario: Scenario) -> Rules:
    return rules_for(scenario.settings, scenario.road, scenario.fleet, scenario.type_names)


def faults_at_start(scenario: Scenario, rules: Rules) -> tuple[Floats, Ints]:
    """The `Fault` of each vehicle on its own, and the pairs that are neither Beside nor Behind, in order."""
    road = scenario.road.geometry
    claims = start.first_claims(road, rules, scenario.roster.types, scenario.start)
    pairs = pairs_within(scenario.start, road.lap, claims["course"]["stop"].max(initial=0.0) + start.slack(road, rules))
    covered = np.empty(len(pairs), bool)
    start.cover_pairs(road, rules, claims, pairs, covered)
    found = np.sort(pairs[~covered].astype(np.int64))
    return claims["fault"], found[np.lexsort(found.T[::-1])]


def _in_words(fault: float, state: State) -> str:
    speed, heading = state.speed, abs(state.relative_heading)
    return {
        Fault.BEND: f"at {speed:.3g} m/s, too fast for its grip or steering in the bend before it",
        Fault.SIDEWAYS: f"at {heading:.3g} rad and {speed * heading:.3g} m/s sideways, too much to straighten up as "
        f"the shield needs (below {SIDEWAYS:g} m/s, and less in a bend or with an actuation delay)",
        Fault.EDGE: "too near an edge to stop on the road",
        Fault.SIGHT: f"at {speed:.3g} m/s, too fast to stop within what sensing.radius shows",
    }[Fault(int(fault))]


def entry_claims(scenario: Scenario, rules: Rules) -> dict[tuple[int, int], Table]:
    """The first claims at the places of entry, by inflow and type. A type that can enter at none is refused."""
    found = {}
    types = scenario.types[len(scenario.start) :]
    for number, inflow in enumerate(scenario.settings.inflows):
        for kind in np.unique(types[scenario.arrivals.inflow == number]).tolist():
            places = entry_states(scenario.road, inflow, scenario.fleet, kind)
            claims = found[number, kind] = start.first_claims(scenario.road.geometry, rules, kind, places)
            if (claims["fault"] != Fault.NONE).all():
                raise InputError(
                    f"inflows.{number}: the shield would let no {scenario.type_names[kind]} in, since each would "
                    f"enter {_in_words(claims[len(claims) // 2].fault, places[0])}. Lower inflows.{number}.speed, or "
                    "give it more room."
                )
    return found


def start_not_covered(scenario: Scenario, rules: Rules) -> str | None:
    """Why the invariant does not hold at time 0, if it does not."""
    faults, pairs = faults_at_start(scenario, rules)
    if len(pairs):
        return f"vehicles {pairs[0, 0]} and {pairs[0, 1]} start too near for their speeds to be sure to keep apart"
    if not faults.any():
        return None
    vehicle = int(np.argmax(faults != Fault.NONE))
    return f"vehicle {vehicle} starts {_in_words(faults[vehicle], scenario.start[vehicle])}"


def beyond_the_proof(scenario: Scenario) -> str | None:
    """Why no run of this scenario can be guaranteed, from any start."""
    settings = scenario.settings
    for kind in np.unique(scenario.types).tolist():
        if not settings.controller_of(scenario.type_names[kind]).shield:
            return f"vehicles of type {scenario.type_names[kind]} have no shield"
    if key := hiding(shields_sensing(settings, scenario.type_names).model_dump()):
        return f"{key} can hide a neighbour for any length of time"
    gap = 2 * body.overhang(scenario.road.geometry, scenario.fleet)
    if place := scenario.near_itself(gap):
        return (
            f"near x = {place[0]:.0f}, y = {place[1]:.0f} the road meets itself or passes within {gap:.2g} m, so that "
            "bodies can reach from one part to the other, and no sensor shows who is there"
        )
    return None


def _among_unshielded(scenario: Scenario, rules: Rules) -> str:
    """What is still promised where some vehicles have no shield, as sentences that follow another."""
    settings = scenario.settings
    others = [scenario.type_names[kind] for kind in np.unique(scenario.types) if not rules.cars[kind].shielded]
    if not others or hiding(shields_sensing(settings, scenario.type_names).model_dump()):
        return ""
    promise = "no vehicle with a shield is at fault for a violation (shield.at_fault)"
    for name in others:
        if missing := [f"actuation.{key}" for key in _LIMITS if getattr(settings.actuation_of(name), key) is None]:
            return f" Set {', '.join(missing)} for the type {name}, and it can still promise that {promise}."
    if reason := start_not_covered(scenario, rules):
        return f" From a start that it covers it would still promise that {promise}, but {reason}."
    return f" The others' limits are stated, so it still promises that {promise}."


def shield_notes(scenario: Scenario) -> list[str]:
    """What the shield cannot cover, and what it will cost."""
    if not scenario.shielded:
        return []
    road, rules = scenario.road.geometry, rules_of(scenario)
    entry_claims(scenario, rules)
    notes = []
    if reason := beyond_the_proof(scenario):
        notes.append(f"The shield cannot guarantee this run: {reason}.{_among_unshielded(scenario, rules)}")
    elif reason := start_not_covered(scenario, rules):
        fix = 'vehicles.placement = "recoverable" gives starts that it covers.'
        notes.append(f"The shield cannot guarantee this run: {reason}. {fix}")
    if (rules.cars["shielded"] * scenario.limits["loss"] * ~scenario.falls_back).any():
        notes.append(
            "The shield cannot cover a lost command that is held: its guarantee ends with the first. It covers "
            'actuation.on_loss = "fallback".'
        )
    if (speed := fastest(road, rules)) < road.speed_limit:
        notes.append(
            f"On this channel the shield may hold vehicles to {speed:.3g} m/s. The speed limit needs "
            f"{needed_radius(road, scenario.fleet, rules):.0f} m that it can rely on, and it has {rules.radius:g} m "
            "of sensing.radius."
        )
    return notes
