"""The rules that every shielded vehicle keeps, and what it assumes of the channel. All follow from public facts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Table, as_table, dtype_of
from lanefree.base.jit import inline, plain
from lanefree.model.body import Fleet
from lanefree.model.body.rooms import extents, rooms
from lanefree.model.roads.bends import bend_table, in_range, radius_for
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import window
from lanefree.model.shield.channel import USUAL, by_distance, silent_periods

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
#: Seconds. Promises for longer would hinder more than they help.
_LONGEST_USUAL = 2.0


class Car:
    """The limits of a type of vehicle."""

    acceleration: float  # a
    braking: float  # b
    grip: float  # g
    length: float
    steering: float
    curvature: float  # at that steering
    lag: float
    delay: float  # D
    loses_commands: float
    shielded: float  # 0 for a type that keeps only its limits, and none of the rules
    # A strip holds a box's spine, the line from its position to the middle of its front. For a point these are 0.
    lead: float  # the spine's length
    to_edge: float  # how far the box reaches beyond its strip
    to_front: float  # how far it reaches in `along` from its position
    to_back: float


class Rules(NamedTuple):
    period: float  # T
    heading_limit: float  # Θ
    cos: float  # cos Θ
    sin: float
    reach: float  # B: no strip reaches further from where its vehicle claimed it
    max_age: float  # A: a vehicle that has been within `radius` for so long has been heard of in that time
    radius: float  # R
    silence: int  # the periods of A beyond the delay; 0 if all that is in range is always delivered
    usual_age: float  # data is seldom older
    promised_periods: int  # a promise holds for so long
    sight: float  # how far in `along` a vehicle may plan to go from where it was A ago
    longest_delay: float
    position_error: float
    speed_error: float
    heading_error: float
    cars: Table  # a `Car` for each type
    room_along: Floats  # for each rear type and front type
    room_beside: Floats
    bends: Floats
    exit: float = math.inf  # the `along` beyond which a neighbour is known to have left
    #: Take a hindmost course at its widest heading throughout, which is looser. Seeded starts are placed by that.
    widest_heading: bool = False


@inline
def reach(period: float) -> float:
    """B: room for a period at the sideways speed w, and to straighten up from it."""
    return 0.2 + 1.5 * SIDEWAYS * period


@inline
def reach_at(rules: Rules, car: Car, speed: float) -> float:
    """B for a vehicle at this speed or a higher one. The front of a box stands to the side by its heading."""
    return rules.reach + car.lead * (
        rules.heading_limit if speed * rules.heading_limit <= SIDEWAYS else SIDEWAYS / speed
    )


@plain
def unheard_for(rules: Rules) -> float:
    """For how long after a vehicle enters, commands can act whose senders had not heard of it."""
    return rules.max_age + rules.longest_delay


def _cars(road: Geometry, fleet: Fleet, limits: Table, shielded: Sequence[bool]) -> Table:
    forces = np.column_stack([limits[name] for name in ("max_acceleration", "max_braking", "max_lateral_acceleration")])
    # A type without limits has no shield, so nothing is guaranteed. The others take it for the strongest of them.
    forces = np.where(np.isfinite(forces), forces, np.where(np.isfinite(forces), forces, 0.0).max(axis=0))
    steering = np.minimum(limits["max_steering"], WIDEST_STEERING)
    columns = [forces, fleet.length, steering, np.tan(steering) / fleet.length, limits["lag"], limits["delay"]]
    columns += [limits["loss"] > 0, np.array(shielded), *extents(road, fleet)]
    return as_table(np.column_stack(columns), dtype_of(Car))


def stopping(road: Geometry, rules: Rules, speed: float) -> float:
    """The `along` that the worst type needs at a steady speed, from where it was A ago to where it can stop."""
    braking = float(((speed + rules.cars["lag"] * rules.cars["braking"]) ** 2 / (2 * rules.cars["braking"])).max())
    return road.progress * (speed * (rules.max_age + rules.longest_delay + 2 * rules.period) + braking)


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
    along = stopping(road, rules, road.speed_limit) + window(road, float(rules.room_along.max()))
    return radius_for(road, along, float(fleet.lateral_weight.max()))


def make_rules(
    road: Geometry, fleet: Fleet, limits: Table, sensing: Mapping[str, Any], period: float, shielded: Sequence[bool]
) -> Rules:
    """`sensing` is the shields' table, and `shielded` is by type. Some type must have all three limits."""
    heading = min(0.999 * road.heading_limit, WIDEST_HEADING)
    cars = _cars(road, fleet, limits, shielded)
    room_along, room_beside = rooms(road, fleet)
    room = window(road, float(room_along.max())) + ROUNDING
    bends = bend_table(road)

    def trusting(radius: float) -> Rules:
        silent = silent_periods(sensing, radius, period)
        usual = min(sensing["delay"] + silent_periods(sensing, radius, period, USUAL) * period, _LONGEST_USUAL)
        return Rules(
            period=float(period),
            heading_limit=heading,
            cos=math.cos(heading),
            sin=math.sin(heading),
            reach=reach(float(period)),
            max_age=float(sensing["delay"] + silent * period),
            radius=float(radius),
            silence=silent,
            usual_age=float(usual),
            # A promise is first measured a period after it was made.
            promised_periods=math.ceil((usual + float(np.ptp(limits["delay"]))) / period - 1e-9) + 1,
            sight=in_range(road, radius, float(fleet.lateral_weight.max())) - room,
            longest_delay=float(limits["delay"].max()),
            position_error=DEVIATIONS * sensing["position_noise"],
            speed_error=DEVIATIONS * sensing["speed_noise"],
            heading_error=DEVIATIONS * sensing["heading_noise"],
            cars=cars,
            room_along=room_along,
            room_beside=room_beside,
            bends=bends,
        )

    # Where loss or delay grows with distance, relying on less than the whole radius can allow more speed.
    shares = range(1, 41) if by_distance(sensing) else [40]
    options = [trusting(sensing["radius"] * (share / 40)) for share in shares]
    return max(options, key=lambda rules: (fastest(road, rules), -rules.max_age, rules.radius))
