"""The Intelligent Driver Model on a road without lanes. Each period it looks, picks a line, and then a speed."""

import math
from functools import partial

import numpy as np

from lanefree.agents.controllers import idm_lines as n
from lanefree.agents.controllers.idm_edges import before_the_edge, lasting_lines, preview
from lanefree.agents.controllers.idm_neighbours import FORESIGHT, among, look
from lanefree.agents.controllers.idm_speed import Driver, Ego
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Stage, Turn
from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.body import Fleet
from lanefree.model.roads.bends import ahead, bend_table
from lanefree.model.roads.edges import edges_move
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign, lane_curvature, metres
from lanefree.model.shield.rules import DEVIATIONS, SIDEWAYS, WIDEST_HEADING
from lanefree.model.trig import atan
from lanefree.protocol import tables as t

#: Metres that it keeps in hand for pulling out, if nothing is late.
_RESERVE = 5.0
#: Shares of the grip: for following a bend, and for changing line.
_BEND_SHARE, _SWERVE_SHARE = 0.7, 0.5
#: In m/s²: the most for changing line, and the braking that it expects of a car without limits.
_SWERVE, _HARDEST = 2.0, 8.0


@inline
def _ego(road: Geometry, driver: Driver, car: Floats, length: float, set_point: float, own: Floats) -> Ego:
    lane = lane_curvature(road, own.along, own.across)
    agility = max(math.tan(min(car.max_steering, 0.8)) / length - abs(lane), 1e-3)
    hardest, late = min(car.max_braking, _HARDEST), driver.period + car.delay + car.lag
    return Ego(
        own.speed,
        min(set_point * metres(road, own.across), 0.99 * road.speed_limit),
        across_sign(road) * own.heading,
        min(0.94 * min(road.heading_limit, WIDEST_HEADING), math.sqrt(0.5 * agility)),
        agility,
        hardest,
        late,
        _RESERVE + driver.doubt + hardest * (late + driver.age) ** 2 / 2.0,
    )


@inline
def _before_bends(road: Geometry, bends: Floats, driver: Driver, ego: Ego, grip: float, own: Floats) -> float:
    """The most acceleration with which the grip suffices for the bends ahead."""
    way, across = ego.speed * (2.0 * ego.late + 1.0 + ego.speed / (2.0 * driver.braking)), own.across
    curvature = ahead(road, bends, own.along, way, across - 1.0, across + 1.0).curvature
    spare = math.sqrt(_BEND_SHARE * grip / curvature) - ego.speed
    return max(spare / max(0.5, 2.0 * ego.late), -1.5 * driver.braking)


@inline
def _curvature(road: Geometry, driver: Driver, ego: Ego, car: Floats, own: Floats, line: float) -> float:
    """Two nested loops, of which the heading's is the faster by enough that the line is not overshot."""
    speed, across, late = ego.speed, own.across, driver.period + car.delay
    response = max(0.25, 2.0 * late)
    steepest = min(ego.slope, 0.85 * SIDEWAYS / (speed + driver.acceleration * (response + car.lag)))
    aim = n.within(line / max(3.0 * response * speed, 1.0, ego.slope / ego.agility), (-steepest, steepest))
    sharpest = min(ego.agility, min(_SWERVE, _SWERVE_SHARE * car.max_lateral_acceleration) / max(speed * speed, 1e-6))
    turn = n.within((aim - ego.tilt) / max(response * speed, 0.3), (-sharpest, sharpest))
    midway = own.along + speed * (late - 0.5 * driver.period) / metres(road, across)
    return lane_curvature(road, midway, across) + across_sign(road) * turn


@kernel
def _drive(
    road: Geometry, fleet: Fleet, limits: Floats, bends: Floats, driver: Driver, time: float, own: Floats,
    types: Ints, set_points: Floats, estimates: Floats, ends: Ints, scratch: Floats, commands: Floats,
) -> None:  # fmt: skip
    for i in range(len(own)):
        me, car, length, first = own[i], limits[types[i]], fleet.length[types[i]], ends[i - 1] if i else 0
        along, across, ego = me.along, me.across, _ego(road, driver, car, length, set_points[i], me)
        lasting, neighbours = lasting_lines(road, along, across, preview(driver, ego.speed)), scratch[: ends[i] - first]
        low, high = look(road, fleet, driver, ego, types[i], time, me, lasting, estimates[first : ends[i]], neighbours)

        line = n.within(n.within(0.0, lasting), (low, high)) if low <= high else 0.5 * (low + high)
        line = n.within(line, (min(lasting[0], 0.0), max(lasting[1], 0.0)))
        if driver.overtaking:
            line = n.fastest_line(neighbours, ego.free, ego.speed * ego.tilt * FORESIGHT, line, lasting, (low, high))
        commands[i, t.STEERING] = atan(length * _curvature(road, driver, ego, car, me, line))

        push = among(driver, ego, neighbours, line, lasting)
        if edges_move(road):
            push = min(push, before_the_edge(road, driver, ego, along, across, line))
        if road.bend > 0.0 and car.max_lateral_acceleration < math.inf:
            push = min(push, _before_bends(road, bends, driver, ego, car.max_lateral_acceleration, me))
        # Harder braking than ends at speed 0 gains nothing, and where that is forbidden it stays short of it.
        least = -(ego.speed / driver.period + driver.braking) if road.standstill else -0.25 * ego.speed / ego.late
        commands[i, t.ACCELERATION] = n.within(max(push, least), (-car.max_braking, car.max_acceleration))


class IntelligentDriver(Stage):
    """The stage of `controller.kind = "idm"`. It remembers nothing."""

    def __init__(self, known: Knowledge) -> None:
        table, road = known.controller, known.road.geometry
        sensing, period = known.welcome.sensing, known.welcome.period
        slower = max(sensing.get("period", period) - period, *(late for _, late in sensing["delay_by_distance"]), 0.0)
        lossy = sensing["loss"] or sensing["loss_by_distance"] or sensing["jitter"]
        driver = Driver(
            time_gap=float(table["time_gap"]),
            standstill_gap=float(table["standstill_gap"]),
            acceleration=float(table["acceleration"]),
            braking=float(table["comfortable_braking"]),
            overtaking=bool(table["overtaking"]),
            period=float(period),
            age=float(
                sensing["delay"] + slower + sensing["jitter"] + 2 * period * bool(lossy) + known.limits["delay"].max()
            ),
            doubt=(2.0 + DEVIATIONS * bool(table.get("shield"))) * sensing["position_noise"],
        )
        self._drive = partial(_drive, road, known.fleet, known.limits, bend_table(road), driver)

    def act(self, turn: Turn) -> None:
        scratch = np.empty((len(turn.estimates), n.COLUMNS))
        self._drive(turn.time, turn.own, turn.types, turn.set_points, turn.estimates, turn.ends, scratch, turn.commands)
