"""The Intelligent Driver Model, behind whichever vehicle in its way demands most.

F = a [1 − (v/v₀)⁴ − (s*/s)²]      s* = s₀ + max(0, vT + v Δv / (2√(ab)))      s = Δalong − L
"""

import math
from typing import NamedTuple

from lanefree.agents.controllers import idm_lines as n
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Turn
from lanefree.agents.tracking import estimates as e
from lanefree.model.arrays import Buffer, Floats, Ints
from lanefree.model.binding import Bound
from lanefree.model.compiled import inline, kernel
from lanefree.model.fleet import Fleet
from lanefree.model.motion import limits as limit
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import lane_curvature, metres
from lanefree.model.shield.bends import ahead, bend_table, hand
from lanefree.model.shield.rules import DEVIATIONS, SIDEWAYS, WIDEST_HEADING, reach
from lanefree.model.trig import atan
from lanefree.protocol import tables as t

#: Seconds: for so long a sideways motion is expected to go on, and in so long a spare gap to be used up.
_FORESIGHT, _PATIENCE = 0.7, 8.0
#: Metres: kept from the road's edges, the least s in the formula, and kept in hand for pulling out.
_EDGE, _LEAST_GAP, _RESERVE = 0.3, 0.01, 4.0
#: Shares of the grip: for following a bend, and for changing line.
_BEND_SHARE, _SWERVE_SHARE = 0.7, 0.5
_SWERVE = 2.0  # m/s², at most


class Driver(NamedTuple):
    time_gap: float  # T
    standstill_gap: float  # s₀
    acceleration: float  # a
    braking: float  # b
    overtaking: bool
    stops: bool  # whether speed 0 is allowed
    period: float
    age: float  # of its estimates, as a rule
    doubt: float  # metres of noise that it allows for


@inline
def _closing(driver: Driver, speed: float, front: float) -> float:
    return speed * (speed - front) / (2.0 * math.sqrt(driver.acceleration * driver.braking))


@inline
def _wanted_gap(driver: Driver, speed: float, front: float) -> float:
    return driver.standstill_gap + max(0.0, speed * driver.time_gap + _closing(driver, speed, front))


@inline
def _too_near(driver: Driver, gap: float, speed: float, front: float) -> bool:
    """Whether a vehicle so far behind another would brake harder than is comfortable."""
    return gap * math.sqrt(driver.braking / driver.acceleration) < _wanted_gap(driver, speed, front)


@inline
def _look(
    road: Geometry, fleet: Fleet, driver: Driver, kind: int, margin: float, time: float, own: Floats,
    estimates: Floats, neighbours: Floats,
) -> tuple[float, float]:  # fmt: skip
    """Fill in the `neighbours`, and return the lines between which a vehicle troubles none of them."""
    speed, scale, low, high = own[t.OWN_SPEED], metres(road, own[t.OWN_ACROSS]), -math.inf, math.inf
    for row in range(len(estimates)):
        estimate, neighbour, other = estimates[row], neighbours[row], int(estimates[row, e.TYPE])
        along, across = e.offset(road, estimate, time, own[t.OWN_ALONG], own[t.OWN_ACROSS])
        safety = fleet.safety_distance[kind, other]
        beside = safety / math.sqrt(fleet.lateral_weight[kind, other])
        if not math.isnan(estimate[e.SPEED]):
            its, aside = max(estimate[e.SPEED], 0.0), hand(road) * estimate[e.SPEED] * estimate[e.HEADING]
        elif e.moves(estimate):
            its, aside = max(estimate[e.RATE_ALONG] * scale, 0.0), estimate[e.RATE_ACROSS]
        else:
            its, aside = speed, 0.0
        neighbour[n.LOW] = across + min(aside, 0.0) * _FORESIGHT - beside - margin
        neighbour[n.HIGH] = across + max(aside, 0.0) * _FORESIGHT + beside + margin
        # On a closed road, one that is behind is also ahead.
        gap = (along if along > 0.0 else along + road.lap) * scale - safety
        neighbour[n.MARGIN], neighbour[n.GAP], neighbour[n.SPEED] = margin, gap, its
        neighbour[n.PACE] = its + (gap - driver.standstill_gap - its * driver.time_gap) / _PATIENCE
        near = _too_near(driver, gap, speed, its) or (
            along <= 0.0 and _too_near(driver, -along * scale - safety, its, speed)
        )
        if near and (abs(across) > beside or abs(along) * scale < safety):
            if across > 0.0:
                high = min(high, neighbour[n.LOW] - n.SPARE)
            else:
                low = max(low, neighbour[n.HIGH] + n.SPARE)
    return low, high


@inline
def _crowding(
    driver: Driver, speed: float, bound_for: float, lines: tuple[float, float], edges: tuple[float, float],
    slope: float, reserve: float, neighbours: Floats,
) -> float:  # fmt: skip
    """The greatest (s*/s)² of those in the way."""
    most, low, high = 0.0, min(bound_for, 0.0), max(bound_for, 0.0)
    for neighbour in neighbours:
        depth, gap = min(high - neighbour[n.LOW], neighbour[n.HIGH] - low), neighbour[n.GAP]
        grazes = depth < 0.8 * neighbour[n.MARGIN]
        if depth <= 0.0 or gap == math.inf or (grazes and gap <= 0.0):
            continue
        wanted = _wanted_gap(driver, speed, neighbour[n.SPEED])
        if driver.overtaking:
            # Nothing reverses, so it stays far enough back to steer round one that stops.
            closing = max(_closing(driver, speed, neighbour[n.SPEED]), 0.0)
            if n.clears(lines[0], neighbour):
                run = 0.8 * n.shift_past(neighbour, lines[0], edges) / slope
                wanted = max(wanted - driver.standstill_gap, run + closing)
            else:
                wanted = max(wanted, n.shift_past(neighbour, lines[1], edges) / slope + reserve + closing)
        crowding = (wanted / max(gap, _LEAST_GAP)) ** 2
        most = max(most, min(crowding, 1.0 + driver.braking / driver.acceleration) if grazes else crowding)
    return most


@kernel
def _drive(
    road: Geometry, fleet: Fleet, limits: Floats, bends: Floats, driver: Driver, time: float, own: Floats,
    types: Ints, set_points: Floats, estimates: Floats, ends: Ints, scratch: Floats, commands: Floats,
) -> None:  # fmt: skip
    first, period = 0, driver.period
    for i in range(len(own)):
        along, across, speed = own[i, t.OWN_ALONG], own[i, t.OWN_ACROSS], own[i, t.OWN_SPEED]
        tilt, car, length = hand(road) * own[i, t.OWN_HEADING], limits[types[i]], fleet.length[types[i]]
        free = min(set_points[i] * metres(road, across), 0.99 * road.speed_limit)
        bound_for, edges = speed * tilt * _FORESIGHT, (road.low + _EDGE - across, road.high - _EDGE - across)
        # Both of these are what a shield would allow, so that it need not step in.
        margin = reach(period) + SIDEWAYS * max(period, driver.age + car[limit.DELAY]) + driver.doubt
        lane = lane_curvature(road, along, across)
        agility = max(math.tan(min(car[limit.MAX_STEERING], 1.2)) / length - abs(lane), 1e-3)
        slope = min(0.94 * min(road.heading_limit, WIDEST_HEADING), math.sqrt(0.5 * agility))

        neighbours = scratch[: ends[i] - first]
        low, high = _look(road, fleet, driver, types[i], margin, time, own[i], estimates[first : ends[i]], neighbours)
        first, lines = ends[i], (0.0, 0.0)
        if driver.overtaking:
            lines = n.best_lines(neighbours, free, bound_for, edges, (max(low, edges[0]), min(high, edges[1])))
        reserve = _RESERVE + slope / agility + driver.doubt + 4.0 * car[limit.LAG] ** 2
        crowding = _crowding(driver, speed, bound_for, lines, edges, slope, reserve, neighbours)
        push = driver.acceleration * (1.0 - (speed / free) ** 4 - crowding)

        late = period + car[limit.DELAY]
        if road.bend > 0.0 and car[limit.GRIP] < math.inf:
            preview = speed * (2.0 * late + car[limit.LAG] + 1.0 + speed / (2.0 * driver.braking))
            curvature = ahead(road, bends, along, preview, across - 1.0, across + 1.0).curvature
            spare = math.sqrt(_BEND_SHARE * car[limit.GRIP] / curvature) - speed
            push = min(push, max(spare / max(0.5, 2.0 * (late + car[limit.LAG])), -1.5 * driver.braking))
        # Harder braking than ends at speed 0 gains nothing, and where that is forbidden it stays short of it.
        push = max(
            push, -(speed / period + driver.braking) if driver.stops else -0.25 * speed / (late + car[limit.LAG])
        )
        commands[i, t.ACCELERATION] = min(max(push, -car[limit.MAX_BRAKING]), car[limit.MAX_ACCELERATION])

        # Two nested loops, of which the heading's is the faster by enough that the line is not overshot.
        response = max(0.25, 2.0 * late)
        steepest = min(slope, 0.85 * SIDEWAYS / (speed + driver.acceleration * (response + car[limit.LAG])))
        aim = min(max(lines[0] / max(3.0 * response * speed, 1.0, slope / agility), -steepest), steepest)
        sharpest = min(agility, min(_SWERVE, _SWERVE_SHARE * car[limit.GRIP]) / max(speed * speed, 1e-6))
        turn = min(max((aim - tilt) / max(response * speed, 0.3), -sharpest), sharpest)
        lane = lane_curvature(road, along + speed * (late - 0.5 * period) / metres(road, across), across)
        commands[i, t.STEERING] = atan((lane + hand(road) * turn) * length)


class IntelligentDriver:
    """The stage of `controller.kind = "idm"`. It remembers nothing."""

    def __init__(self, known: Knowledge) -> None:
        table, welcome, road = known.controller, known.welcome, known.road.geometry
        sensing, period = welcome.sensing, welcome.period
        lossy = sensing["loss"] or sensing["loss_by_distance"] or sensing["jitter"]
        driver = Driver(
            *(float(table[key]) for key in ("time_gap", "standstill_gap", "acceleration", "comfortable_braking")),
            overtaking=bool(table["overtaking"]),
            stops=bool(road.standstill),
            period=float(period),
            age=float(sensing["delay"] + sensing["jitter"] + 2 * period * bool(lossy)),
            doubt=(2.0 + DEVIATIONS * bool(table.get("shield"))) * sensing["position_noise"],
        )
        self._drive = Bound(_drive, road, known.fleet, known.limits, bend_table(road), driver)
        self._scratch = Buffer(n.COLUMNS)

    def act(self, turn: Turn) -> None:
        scratch = self._scratch.reserve(len(turn.estimates))
        self._drive(turn.time, turn.own, turn.types, turn.set_points, turn.estimates, turn.ends, scratch, turn.commands)
