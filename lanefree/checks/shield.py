"""Whether a start is one that the shield covers or one that nothing can save, and what the channel costs."""

import math

import numpy as np

from lanefree.base.arrays import Flags, Floats
from lanefree.model.body import ellipse_of, room_to_edge
from lanefree.model.roads.bends import anywhere
from lanefree.model.roads.kernels import across_sign, metres
from lanefree.model.shield.rules import Rules, fastest, needed_radius
from lanefree.scenarios.guarantee import beyond_the_proof, faults_at_start, rules_of, start_not_covered
from lanefree.scenarios.scenario import Scenario

_TIMES = np.linspace(0.0, 10.0, 2001)
#: No more pairs or vehicles than this are examined for being doomed.
_MOST_SUSPECTS = 1_000


def _reachable(scenario: Scenario, rules: Rules, vehicle: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The least and greatest `along` gained and `across` at each of _TIMES, under any commands that break no limit."""
    road = scenario.road.geometry
    state, car = scenario.start[vehicle], rules.cars[scenario.types[vehicle]]
    bend = anywhere(road, rules.bends, road.low, road.high)
    speed = state.speed
    sine = math.sin(road.heading_limit)
    free = np.maximum(_TIMES - car.delay, 0.0)
    # A drivetrain that starts from 0 and lags has gained this much time at its full force.
    forced = free + car.lag * np.expm1(-free / car.lag) if car.lag else free
    slow = np.maximum(speed - car.braking * forced, 0.0)
    fast = np.minimum(speed + car.acceleration * forced, road.speed_limit)

    def summed(rate: Floats) -> Floats:
        return np.concatenate([[0.0], np.cumsum((rate[1:] + rate[:-1]) / 2) * _TIMES[1]])

    sway = (car.grip + max(car.acceleration, car.braking) * sine) * free + summed(fast**2 * bend.curvature * 2)
    sideways = across_sign(road) * speed * math.sin(state.relative_heading)
    low, high = (state.across + summed(np.clip(sideways + s * sway, -fast * sine, fast * sine)) for s in (-1, 1))
    return summed(slow) * math.cos(road.heading_limit) / bend.long, summed(fast) / bend.short, low, high


def _steepest(scenario: Scenario, rules: Rules, vehicle: int) -> Floats:
    """The largest heading that a vehicle can have had by each of _TIMES."""
    road, state, car = scenario.road.geometry, scenario.start[vehicle], rules.cars[scenario.types[vehicle]]
    slow = np.maximum(state.speed - car.braking * _TIMES, 1e-9)
    turned = (car.grip / slow + 2.0 * road.bend * road.speed_limit) * _TIMES
    return np.asarray(np.minimum(abs(state.relative_heading) + turned, min(road.heading_limit, 0.5 * math.pi)))


def _meet(scenario: Scenario, rules: Rules, rear: int, front: int, ahead: Floats, aside: Floats) -> Flags:
    """By which of _TIMES two bodies have met, if their positions are at most so far apart along and across."""
    fleet, kinds = scenario.fleet, scenario.types[[rear, front]]
    if not fleet.boxes:
        safety, weight = ellipse_of(fleet, *kinds.tolist())
        return np.asarray(np.hypot(np.maximum(ahead, 0.0), aside * math.sqrt(weight)) < safety)
    # Boxes touch if the largest discs in the rear one's front and in the front one's rear do.
    lengths = fleet.length[kinds]
    radii = 0.5 * np.minimum(fleet.width[kinds], lengths)
    nose, tail, bent = lengths[0] - radii[0], radii[1], scenario.road.geometry.bend * lengths.sum() ** 2
    turned, front_turned = (_steepest(scenario, rules, each) for each in (rear, front))
    ahead = ahead + tail - nose * np.cos(turned) + bent
    aside = aside + nose * np.sin(turned) + tail * np.sin(front_turned) + bent
    # A nose that has passed the other's tail at the start need never come level with it.
    return np.asarray((np.hypot(np.maximum(ahead, 0.0), aside) < radii.sum()) & (ahead[0] > 2.0 * bent))


def _doomed(scenario: Scenario, rules: Rules) -> str | None:
    """A violation that no commands can avoid. Some that this does not find may be unavoidable too."""
    road, state = scenario.road.geometry, scenario.start
    faults, pairs = faults_at_start(scenario, rules)
    for pair in pairs[:_MOST_SUSPECTS].tolist():
        for rear, front in (pair, pair[::-1]):
            lead = state[front].along - state[rear].along
            if (lead := lead % road.lap if road.lap < math.inf else lead) < 0:
                continue
            (least, _, *one), (_, most, *other) = (_reachable(scenario, rules, each) for each in (rear, front))
            aside = np.maximum.accumulate(np.maximum(one[1] - other[0], other[1] - one[0]))
            ahead = (lead + most - least) * metres(road, road.high)
            if (hit := _meet(scenario, rules, rear, front, ahead, aside)).any():
                return f"vehicle {rear} runs into vehicle {front} within {_TIMES[hit][0]:.3g} s"
    for vehicle in np.flatnonzero(faults)[:_MOST_SUSPECTS].tolist():
        _, _, low, high = _reachable(scenario, rules, vehicle)
        # The rear corners of a box stand to either side of its position.
        corner = room_to_edge(scenario.fleet, scenario.types[vehicle])
        half = np.maximum(corner * np.cos(_steepest(scenario, rules, vehicle)) - road.bend * corner**2, 0.0)
        if (off := (low + half > road.high) | (high - half < road.low)).any():
            return f"vehicle {vehicle} leaves the road within {_TIMES[off][0]:.3g} s"
    return None


def describe_shield(scenario: Scenario) -> list[tuple[str, str]]:
    """Labelled lines, for a scenario with a shield or a start that was placed for one."""
    if not scenario.shielded and scenario.settings.vehicles.placement != "recoverable":
        return []
    road, rules = scenario.road.geometry, rules_of(scenario)
    start = "covered by the shield"
    if reason := start_not_covered(scenario, rules):
        doom = _doomed(scenario, rules)
        start = f"doomed: whatever anyone does, {doom}" if doom else f"not covered: {reason}"
    needed = math.ceil(needed_radius(road, scenario.fleet, rules))
    beyond = beyond_the_proof(scenario) if scenario.shielded else "controller.shield is false"
    return [
        *([("shield", f"no guarantee: {beyond}")] if beyond else []),
        ("start", start),
        ("oldest data", f"{rules.max_age:.3g} s, of any vehicle within {rules.radius:g} m"),
        ("radius", f"the speed limit needs {needed} m; this one allows {fastest(road, rules):.3g} m/s"),
    ]
