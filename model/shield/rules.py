"""The rules that every shielded vehicle keeps, and what it assumes of the channel. All follow from public facts."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline
from lanefree.model.body import Fleet, touching_distance
from lanefree.model.roads.bends import bend_table, in_range, radius_for
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import metres, window
from lanefree.model.shield.channel import by_distance, silent_periods

#: w, in m/s: no vehicle moves sideways faster.
SIDEWAYS = 1.0
#: The share of its grip that a vehicle may spend on following a bend. The rest is for straightening up.
BEND_SHARE = 0.85
#: No error of a measurement is taken to exceed this many standard deviations.
DEVIATIONS = 6.0
#: Metres, and m/s, that every bound leaves for rounding.
ROUNDING = 1e-4
#: Radians. The bounds are for small headings, and need a finite curvature.
WIDEST_HEADING, WIDEST_STEERING = 0.4, 1.5


class Car(NamedTuple):
    """The limits of a type of vehicle."""

    push: float  # a
    braking: float  # b
    grip: float  # g
    steering: float
    sharpest: float  # the curvature at that steering
    lag: float
    delay: float  # D


class Rules(NamedTuple):
    period: float  # T
    heading: float  # no heading exceeds this
    cos: float
    sin: float
    reach: float  # B: no strip reaches further from where its vehicle claimed it
    memory: float  # A: a vehicle that has been within `radius` for so long has been heard of since
    radius: float
    recovery: int  # the periods after a blackout until that is true again
    sight: float  # how far in `along` a vehicle may plan to go from where it was A ago
    longest_delay: float
    position_error: float
    speed_error: float
    cars: Floats  # a `Car` for each type
    safety: Floats  # L for each pair of types
    beside: Floats  # L/√p
    bends: Floats
    exit: float = math.inf  # the `along` beyond which a neighbour is known to have left


@inline
def car_of(rules: Rules, kind: int) -> Car:
    cars = rules.cars
    return Car(cars[kind, 0], cars[kind, 1], cars[kind, 2], cars[kind, 3], cars[kind, 4], cars[kind, 5], cars[kind, 6])


@inline
def reach(period: float) -> float:
    """B: room for a period at the sideways speed w, and to straighten up from it."""
    return 0.2 + 1.5 * SIDEWAYS * period


@inline
def unknown_for(rules: Rules) -> float:
    """For how long after a vehicle enters, commands can act whose senders had not heard of it."""
    return rules.memory + rules.longest_delay


def _cars(fleet: Fleet, limits: Floats) -> Floats:
    forces = np.column_stack([limits[name] for name in ("max_acceleration", "max_braking", "max_lateral_acceleration")])
    # A type without limits has no shield, so nothing is guaranteed. The others take it for the strongest of them.
    forces = np.where(np.isfinite(forces), forces, np.where(np.isfinite(forces), forces, 0.0).max(axis=0))
    steering = np.minimum(limits["max_steering"], WIDEST_STEERING)
    columns = [forces, steering, np.tan(steering) / fleet.length, limits["lag"], limits["delay"]]
    return np.ascontiguousarray(np.column_stack(columns))


def _room(road: Geometry, fleet: Fleet) -> tuple[Floats, Floats]:
    """L and L/√p for each pair of types, or more where their bodies could touch at that."""

    def touching(weight: float) -> Floats:
        each = [touching_distance(length, weight, road.heading_limit, road.bend) for length in fleet.length.tolist()]
        return np.maximum.outer(each, each) / math.sqrt(weight)

    # With p = 1 the distance is that of the plane, and with a huge p only `across` counts.
    along, across = touching(1.0) * road.progress * metres(road, road.low), touching(1e12)
    safety = fleet.safety_distance
    return np.maximum(safety, along), np.maximum(safety / np.sqrt(fleet.lateral_weight), across)


def stopping(road: Geometry, rules: Rules, speed: float) -> float:
    """The `along` that the worst type needs at a steady speed, from where it was A ago to where it can stop."""
    cars = [Car(*row) for row in rules.cars.tolist()]
    braking = max((speed + car.lag * car.braking) ** 2 / (2 * car.braking) for car in cars)
    return road.progress * (speed * (rules.memory + rules.longest_delay + 2 * rules.period) + braking)


def fastest(road: Geometry, rules: Rules) -> float:
    """The steady speed that the radius allows every type, anywhere on the road."""
    slow, fast = 0.0, road.speed_limit
    if stopping(road, rules, fast) <= rules.sight:
        return fast
    for _ in range(20):
        middle = (slow + fast) / 2
        slow, fast = (middle, fast) if stopping(road, rules, middle) <= rules.sight else (slow, middle)
    return slow


def needed_radius(road: Geometry, fleet: Fleet, rules: Rules) -> float:
    """The radius at which the speed limit can be driven on this channel."""
    along = stopping(road, rules, road.speed_limit) + window(road, float(rules.safety.max()))
    return radius_for(road, along, float(fleet.lateral_weight.max()))


def make_rules(road: Geometry, fleet: Fleet, limits: Floats, sensing: Mapping[str, Any], period: float) -> Rules:
    """`sensing` is the scenario's table. Some type must have all three limits."""
    heading, cars = min(0.999 * road.heading_limit, WIDEST_HEADING), _cars(fleet, limits)
    safety, beside = _room(road, fleet)
    bends, room = bend_table(road), window(road, float(safety.max())) + ROUNDING

    def trusting(radius: float) -> Rules:
        silent = silent_periods(sensing, radius, period)
        return Rules(
            period=float(period),
            heading=heading,
            cos=math.cos(heading),
            sin=math.sin(heading),
            reach=reach(float(period)),
            memory=float(sensing["delay"] + silent * period),
            radius=float(radius),
            recovery=silent,
            sight=in_range(road, radius, float(fleet.lateral_weight.max())) - room,
            longest_delay=float(limits["delay"].max()),
            position_error=DEVIATIONS * sensing["position_noise"],
            speed_error=DEVIATIONS * sensing["speed_noise"],
            cars=cars,
            safety=safety,
            beside=beside,
            bends=bends,
        )

    # Where loss or delay grows with distance, relying on less than the whole radius can allow more speed.
    shares = range(1, 41) if by_distance(sensing) else [40]
    options = [trusting(sensing["radius"] * (share / 40)) for share in shares]
    return max(options, key=lambda rules: (fastest(road, rules), -rules.memory, rules.radius))
