"""The Intelligent Driver Model on a road without lanes.

Each period a vehicle finds the lines that stay on the road, and the corridor that its neighbours leave it. It picks a
line in both and steers to it. Those rules are ours. `idm_speed.py` then gives its acceleration, and has the formula.
"""

import math
from functools import partial

import numpy as np

from lanefree.agents.controllers import idm_speed
from lanefree.agents.controllers.idm_speed import (
    CLEARANCE,
    CREEP,
    FORESIGHT,
    SETTLING,
    Driver,
    Ego,
    Neighbour,
    Span,
    clip,
)
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Stage, Turn
from lanefree.agents.tracking.estimates import Estimate, moves, offset
from lanefree.base.arrays import Floats, Ints, Table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model.body import Fleet, room_abreast, room_along, room_to_edge
from lanefree.model.motion.limits import Limits
from lanefree.model.roads.bends import bend_table
from lanefree.model.roads.edges import edges_at, edges_move, narrowest
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign, lane_curvature, metres
from lanefree.model.shield.rules import DEVIATIONS, SIDEWAYS, WIDEST_HEADING, reach
from lanefree.protocol.tables import ACCELERATION, STEERING, Own

_NEIGHBOUR = dtype_of(Neighbour)
_RESERVE = 5.0  # m that it keeps for pulling out, if nothing is late
_MAX_BRAKING = 8.0  # m/s² that it expects of a car without limits
_SWERVE = 2.0  # m/s², the most for changing line
_SWERVE_SHARE = 0.5  # of the grip, the most for changing line
_PATIENCE = 8.0  # s in which a spare gap is expected to be used up
_OVERLAP = 1.5  # m of negative gap at which a neighbour that stands at its side still counts as behind
_SHIFT_COST = 0.15  # m/s that it must gain for each metre that it moves sideways


@inline
def _ego(road: Geometry, driver: Driver, car: Limits, fleet: Fleet, kind: int, set_point: float, own: Own) -> Ego:
    length = fleet.length[kind]
    box_length = length if fleet.boxes else 0.0
    bend = lane_curvature(road, own.along, own.across)
    max_curvature = max(math.tan(min(car.max_steering, 0.8)) / length - abs(bend), 1e-3)
    max_braking = min(car.max_braking, _MAX_BRAKING)
    latency = driver.period + car.delay + car.lag
    return Ego(
        speed=own.speed,
        desired_speed=min(set_point * metres(road, own.across), 0.99 * road.speed_limit),
        heading=across_sign(road) * own.heading,
        max_heading=min(0.94 * min(road.heading_limit, WIDEST_HEADING), math.sqrt(0.5 * max_curvature)),
        max_curvature=max_curvature,
        max_braking=max_braking,
        latency=latency,
        reserve=_RESERVE + driver.noise_margin + max_braking * (latency + driver.age) ** 2 / 2.0,
        length=box_length,
        half_width=room_to_edge(fleet, kind) + 0.5 * road.bend * box_length**2,
    )


@inline
def _is_a_neck(road: Geometry, along: float, preview: float, width: float) -> bool:
    """Whether the road itself is about that narrow somewhere ahead."""
    for points in (road.left, road.right):
        for point in points:
            if (point[0] - along) % road.lap <= preview:
                low, high = edges_at(road, point[0])
                if width >= 0.6 * (high - low):
                    return True
    return False


@kernel
def _lines_on_road(road: Geometry, along: float, across: float, preview: float, half_width: float) -> Span:
    """The lines that stay on the road for `preview` metres."""
    low, high = narrowest(road, along, along + preview)
    # Where the whole road swings aside, few lines last or none. It then looks less far.
    for _ in range(32 if edges_move(road) else 0):
        here, there = edges_at(road, along), edges_at(road, along + preview)
        width = high - low
        if width >= 0.6 * min(here[1] - here[0], there[1] - there[0]) or _is_a_neck(road, along, preview, width):
            break
        preview *= 0.85
        low, high = narrowest(road, along, along + preview)
    keep = min(idm_speed.EDGE_CLEARANCE + half_width, 0.5 * (high - low))
    return low + keep - across, high - keep - across


@inline
def _too_near(driver: Driver, gap: float, speed: float, leader_speed: float, urgent: bool) -> bool:
    """Whether a vehicle so far behind another would have to brake too hard."""
    braking = idm_speed.interaction(driver, driver.standstill_gap, gap, speed, leader_speed)
    return braking > driver.braking * (2.0 if urgent else 1.0)


@inline
def _barred_by_leader(driver: Driver, ego: Ego, leader: Neighbour, on_road: Span, forced: bool) -> tuple[bool, bool]:
    """Whether a neighbour ahead bars the vehicle from moving down, and from moving up, further into its path."""
    is_above, is_below = leader.low >= 0.0, leader.high <= 0.0
    if _too_near(driver, leader.gap, ego.speed, leader.speed, forced) and (is_above or is_below):
        return is_below, is_above
    room = leader.gap + 0.5 * (leader.speed * leader.speed - ego.speed * ego.speed) / ego.max_braking
    longest = (leader.high - leader.low) / ego.max_heading
    if forced or not driver.overtaking or room >= longest + ego.reserve:
        return False, False
    # Once there is too little room to pass on the further side, it holds to the nearer one.
    down, up = idm_speed.distances_to_pass(ego, leader, on_road)
    committed = min(down, up) < math.inf and room < max(down, up) + ego.reserve
    return committed and up <= down, committed and down < up


@inline
def _is_waiting(ego: Ego, follower: Neighbour, gap: float, in_line: bool) -> bool:
    """Whether a neighbour that is so far behind already has the vehicle in its path, and so is waiting for it."""
    follows = follower.low < 0.0 < follower.high and gap > (
        -_OVERLAP if follower.speed < 0.1 and not ego.length else 0.0
    )
    return follows and (in_line or follower.speed < ego.speed + CREEP)


@inline
def _look_at(
    road: Geometry,
    driver: Driver,
    ego: Ego,
    time: float,
    own: Own,
    on_road: Span,
    fleet: Fleet,
    kind: int,
    estimate: Estimate,
    other: Neighbour,
) -> Span:
    """Fill in `other` from its estimate, and return the lines to which it lets the vehicle move."""
    along, across = offset(road, estimate, time, own.along, own.across)
    if not moves(estimate):  # A held offset misses the vehicle's own sideways motion since.
        across -= ego.speed * ego.heading * (time - estimate.measured)
    speed = max(estimate.speed, 0.0)
    # The margin is as wide as a shield would ask for, so that it need not step in.
    age = max(driver.period, driver.age)
    margin = reach(driver.period) + min(SIDEWAYS, ego.max_heading * (speed + 2.0 * age)) * age + driver.noise_margin
    its_kind = int(estimate.type)
    beside = room_abreast(fleet, kind, its_kind)
    room_ahead, room_behind = room_along(fleet, kind, its_kind), room_along(fleet, its_kind, kind)
    drift = across_sign(road) * speed * estimate.heading * FORESIGHT
    if fleet.boxes:
        # A box that is turned has its front off its line, and a corner beyond each end. In a bend the front swings out.
        drift += across_sign(road) * fleet.length[its_kind] * estimate.heading
        corners = 0.5 * (fleet.width[kind] * abs(ego.heading) + fleet.width[its_kind] * abs(estimate.heading))
        beside += 0.5 * road.bend * max(room_ahead, room_behind) ** 2
        stretch = road.progress * metres(road, road.low)
        room_ahead, room_behind = stretch * room_ahead + corners, stretch * room_behind + corners
    width = beside + margin
    least, most = across + min(drift, 0.0), across + max(drift, 0.0)
    later = clip(across, on_road)
    # Of two that are exactly abreast, the upper one leads. On a closed road, a neighbour that is behind is also ahead.
    leads = along > 0.0 or (along == 0.0 and across > 0.0)
    gap = (along if leads else along + road.lap) * metres(road, own.across) - room_ahead
    gap_behind = -along * metres(road, own.across) - room_behind
    desired_gap = max(driver.standstill_gap + speed * driver.time_gap, width / ego.max_heading)

    other.low, other.high = least - width, most + width
    other.later_low, other.later_high = min(least, later) - width, max(most, later) + width
    other.margin = margin
    other.gap = gap
    other.speed = speed
    other.speed_behind = speed + (gap - desired_gap) / _PATIENCE

    forced = abs(clip(0.0, on_road)) > CLEARANCE  # Its present line leaves the road.
    urgent = forced or ego.speed < 2.0 * CREEP
    below, above = other.low - CLEARANCE, other.high + CLEARANCE
    close_behind = along <= 0.0 and _too_near(driver, gap_behind, speed, ego.speed, urgent)
    if gap <= 0.0 or (close_behind and not _is_waiting(ego, other, gap_behind, abs(across) < beside)):
        return (-math.inf, below) if across > 0.0 else (above, math.inf)
    down, up = _barred_by_leader(driver, ego, other, on_road, forced) if gap < math.inf else (False, False)
    return min(above, 0.0) if down else -math.inf, max(below, 0.0) if up else math.inf


@inline
def _utility(line: float, drift: float, speed: float, neighbours: Table) -> float:
    """The speed that could be had on a line, less the cost of getting there."""
    for other in neighbours:
        in_the_way = (other.later_low - CLEARANCE < line) & (line < other.later_high + CLEARANCE)
        if in_the_way & (other.speed_behind < speed):
            speed = min(speed, max(other.speed_behind, CREEP)) if idm_speed.clears(line, other) else other.speed_behind
    return speed - _SHIFT_COST * abs(line - drift)


@inline
def _choose_line(driver: Driver, ego: Ego, neighbours: Table, on_road: Span, corridor: Span) -> float:
    """The nearest line that is on the road and in the corridor, or a faster one just beside a slow neighbour."""
    low, high = corridor
    line = clip(clip(0.0, on_road), corridor) if low <= high else 0.5 * (low + high)
    line = clip(line, (min(on_road[0], 0.0), max(on_road[1], 0.0)))
    if not driver.overtaking:
        return line
    # Counting the cost from where it is drifting to keeps it from dithering.
    drift = idm_speed.drift_of(ego)
    best = _utility(line, drift, ego.desired_speed, neighbours)
    lowest = highest = line  # Most candidates are clipped to one of two ends, and each is tried only once.
    for other in neighbours:
        if other.speed_behind < ego.desired_speed:
            for beside in (other.later_high + 2.0 * CLEARANCE, other.later_low - 2.0 * CLEARANCE):
                candidate = clip(clip(beside, corridor), on_road)
                if (low <= candidate) & (candidate <= high) & (candidate != lowest) & (candidate != highest):
                    lowest, highest = min(lowest, candidate), max(highest, candidate)
                    if ego.desired_speed - _SHIFT_COST * abs(candidate - drift) > best:
                        utility = _utility(candidate, drift, ego.desired_speed, neighbours)
                        if utility > best:
                            line, best = candidate, utility
    return line


@inline
def _curvature_to(road: Geometry, driver: Driver, ego: Ego, car: Limits, own: Own, line: float) -> float:
    """Steer by two nested loops, of which the heading's is the faster by enough that the line is not overshot."""
    speed = ego.speed
    delay = driver.period + car.delay
    response = max(0.25, 2.0 * delay)
    steepest = min(ego.max_heading, 0.85 * SIDEWAYS / (speed + driver.acceleration * (response + car.lag)))
    settling = max(3.0 * response * speed + SETTLING * ego.length, 1.0, ego.max_heading / ego.max_curvature)
    heading = clip(line / settling, (-steepest, steepest))
    swerve = min(_SWERVE, _SWERVE_SHARE * car.max_lateral_acceleration)
    sharpest = min(ego.max_curvature, swerve / max(speed * speed, 1e-6))
    turn = clip((heading - ego.heading) / max(response * speed, 0.3), (-sharpest, sharpest))
    midway = own.along + speed * (delay - 0.5 * driver.period) / metres(road, own.across)
    return lane_curvature(road, midway, own.across) + across_sign(road) * turn


@kernel
def _drive(
    road: Geometry,
    fleet: Fleet,
    limits: Table,
    bends: Floats,
    driver: Driver,
    time: float,
    vehicles: Table,
    types: Ints,
    set_points: Floats,
    estimates: Table,
    ends: Ints,
    scratch: Table,
    commands: Floats,
) -> None:
    for i in range(len(vehicles)):
        own, car, length = vehicles[i], limits[types[i]], fleet.length[types[i]]
        ego = _ego(road, driver, car, fleet, types[i], set_points[i], own)
        on_road = _lines_on_road(road, own.along, own.across, idm_speed.preview(driver, ego.speed), ego.half_width)

        seen = estimates[ends[i - 1] if i else 0 : ends[i]]
        neighbours = scratch[: len(seen)]
        low, high = -math.inf, math.inf
        for k in range(len(seen)):
            allowed = _look_at(road, driver, ego, time, own, on_road, fleet, types[i], seen[k], neighbours[k])
            low, high = max(low, allowed[0]), min(high, allowed[1])
        line = _choose_line(driver, ego, neighbours, on_road, (low, high))
        commands[i, STEERING] = math.atan(length * _curvature_to(road, driver, ego, car, own, line))

        right, left = edges_at(road, own.along)
        narrows = on_road[1] - on_road[0] < left - right - 2.0 * (idm_speed.EDGE_CLEARANCE + ego.half_width) - CLEARANCE
        wanted = idm_speed.among_neighbours(driver, ego, neighbours, line, on_road, narrows)
        if edges_move(road):
            wanted = min(wanted, idm_speed.before_edges(road, driver, ego, own.along, own.across, line))
        if road.bend > 0.0 and car.max_lateral_acceleration < math.inf:
            wanted = min(wanted, idm_speed.before_bends(road, bends, driver, ego, car.max_lateral_acceleration, own))
        # Braking beyond speed 0 gains nothing. Where a standstill is forbidden, it stays short of one.
        least = -(ego.speed / driver.period + driver.braking) if road.standstill else -0.25 * ego.speed / ego.latency
        commands[i, ACCELERATION] = clip(max(wanted, least), (-car.max_braking, car.max_acceleration))


class IntelligentDriver(Stage):
    """The stage of IDM. It remembers nothing."""

    def __init__(self, known: Knowledge, _code: None = None) -> None:
        keys, sensing, period = known.controller, known.welcome.sensing, known.welcome.period
        extra = max(sensing.get("period", period) - period, *(delay for _, delay in sensing["delay_by_distance"]), 0.0)
        extra += sensing["trace"]["usual"] * period if "trace" in sensing else 0.0
        lossy = bool(sensing["loss"] or sensing["loss_by_distance"] or sensing["jitter"])
        driver = Driver(
            time_gap=float(keys["time_gap"]),
            standstill_gap=float(keys["standstill_gap"]),
            acceleration=float(keys["acceleration"]),
            braking=float(keys["comfortable_braking"]),
            overtaking=bool(keys["overtaking"]),
            period=float(period),
            age=float(sensing["delay"] + extra + sensing["jitter"] + 2 * period * lossy + known.limits["delay"].max()),
            noise_margin=(2.0 + DEVIATIONS * bool(keys.get("shield"))) * sensing["position_noise"],
        )
        road = known.road.geometry
        self._drive = partial(_drive, road, known.fleet, known.limits, bend_table(road), driver)

    def act(self, turn: Turn) -> None:
        scratch = np.empty(len(turn.estimates), _NEIGHBOUR)
        self._drive(turn.time, turn.own, turn.types, turn.set_points, turn.estimates, turn.ends, scratch, turn.commands)
