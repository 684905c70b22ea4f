"""How fast an IDM vehicle goes, once `idm.py` has chosen its line.

    acceleration = a [1 − (v/v₀)⁴ − (s*/s)²]      s* = s₀ + max(0, vT + v Δv / (2√(ab)))      s = Δalong − L

That is the Intelligent Driver Model; between boxes s is from bumper to bumper. The rules that keep room to steer
round a vehicle or an edge are ours.

A line is an offset in `across` from the vehicle itself, and a `Span` is the least and the greatest of some lines.
"""

import math
from typing import NamedTuple

from lanefree.base.arrays import Floats, Table
from lanefree.base.jit import inline, kernel
from lanefree.model.roads.bends import ahead
from lanefree.model.roads.edges import edges_at, narrowest
from lanefree.model.roads.geometry import Geometry
from lanefree.protocol.tables import Own

Span = tuple[float, float]

CREEP = 2.0  # m/s; so slow a vehicle can take its steepest heading, and needs the least room to get round something
CLEARANCE = 0.15  # m; a line is free this far beyond a neighbour's, and is aimed at twice as far
EDGE_CLEARANCE = 0.3  # m
FORESIGHT = 0.7  # s for which a sideways motion is expected to go on
SETTLING = 1.2  # lengths of a box in which it closes in on a line by a factor of e, so its front never passes that
_LEAST_GAP = 0.01  # m
_MERGING_GAP = 6.0  # m that it opens for a neighbour that must merge
_MATCHING_GAIN = 4.0  # 1/s; to win back room it brakes by b/2, and by this much for each m/s at which it closes in
_FLOWING = 19.0  # m/s; a faster leader is far from stopping, so its follower may close in a little
_QUEUE_SPEED = 15.0  # m/s; a faster leader is in no queue
_QUEUE_LENGTH = 3  # vehicles beyond a leader make a queue; fewer may have stopped for good
_QUEUE_SPREAD = 5.0  # m/s by which they may be faster than that leader
_QUEUE_SPACING = 10.0  # m, for a vehicle's length and its gap at rest
_BEND_SHARE = 0.7  # of the grip, for following a bend
_HALVINGS = 12  # in the search for the place where a line leaves the road
_SAMPLES = 16  # of the edge beyond that place


class Driver(NamedTuple):
    """The parameters of the model, and what it assumes of its sensor."""

    time_gap: float  # T
    standstill_gap: float  # s₀
    acceleration: float  # a
    braking: float  # b
    overtaking: bool
    period: float
    age: float  # the usual age of an estimate
    noise_margin: float  # the error of position that it allows for


class Ego(NamedTuple):
    """The vehicle that is being driven, in this period."""

    speed: float
    desired_speed: float  # v₀
    heading: float  # counted towards growing `across`
    max_heading: float
    max_curvature: float  # what a bend leaves for changing line
    max_braking: float
    latency: float  # seconds until a command is felt
    reserve: float  # metres that it keeps for pulling out
    length: float  # of its box; 0 for a point
    half_width: float  # likewise, with what the front swings out in a bend


class Neighbour:
    """A neighbour, as an obstacle."""

    low: float  # it blocks the lines from `low` to `high`
    high: float
    later_low: float  # and these, once the edges have made it move over
    later_high: float
    margin: float  # so much of each side is for uncertainty
    gap: float  # s
    speed: float
    speed_behind: float  # the speed that could be had behind it


@inline
def clip(value: float, span: Span) -> float:
    return min(max(value, span[0]), span[1])


@inline
def drift_of(ego: Ego) -> float:
    """The line that its front is about to reach."""
    return ego.speed * ego.heading * FORESIGHT + ego.length * ego.heading


@inline
def _free_acceleration(driver: Driver, ego: Ego) -> float:
    """a [1 − (v/v₀)⁴], the acceleration on a free road. A command is held, so it is eased where it would pass v₀."""
    ratio, shortfall = ego.speed / ego.desired_speed, ego.desired_speed - ego.speed
    acceleration = driver.acceleration * (1.0 - ratio**4)
    if shortfall >= 0.0:
        return min(acceleration, shortfall / driver.period)
    horizon = driver.period + 4.0 * (ego.latency - driver.period)  # Four times a delay or lag damps it critically.
    if acceleration < -ego.max_braking:
        # So far above v₀ the formula changes within a period, and its mean is taken. (v₀/v)³ relaxes to 1 at a rate
        # that is nearly constant.
        rest = 1.0 - ratio**-3
        rate = 3.0 * driver.acceleration / ego.desired_speed * (1.0 - ratio**-4) / rest
        speed = ego.desired_speed * (1.0 - rest * math.exp(-rate * horizon)) ** (-1.0 / 3.0)
        acceleration = min((speed - ego.speed) / horizon, -ego.max_braking)
    return max(acceleration, shortfall / horizon)


@inline
def _approach_gap(driver: Driver, speed: float, leader_speed: float) -> float:
    """v Δv / (2√(ab)), the part of s* that is for closing in."""
    return speed * (speed - leader_speed) / (2.0 * math.sqrt(driver.acceleration * driver.braking))


@inline
def interaction(driver: Driver, standstill_gap: float, gap: float, speed: float, leader_speed: float) -> float:
    """a (s*/s)², the braking that a leader demands."""
    desired_gap = standstill_gap + max(0.0, speed * driver.time_gap + _approach_gap(driver, speed, leader_speed))
    return driver.acceleration * (desired_gap / max(gap, _LEAST_GAP)) ** 2


@inline
def clears(line: float, neighbour: Neighbour) -> bool:
    # `&` does not branch, as `and` would, and a processor cannot foresee which neighbours are in the way.
    return not ((neighbour.low - CLEARANCE < line) & (line < neighbour.high + CLEARANCE))


@inline
def _distance_to_shift(ego: Ego, side: float, shift: float) -> float:
    """The metres of road in which a creeping vehicle turns to one side, 1 or −1, and moves over by `shift`."""
    turn = max(ego.max_heading - side * ego.heading, 0.0)
    if not shift > 0.0:
        return 0.0
    distance = (shift + 0.5 * turn * turn / ego.max_curvature) / ego.max_heading
    if ego.length > 0.0:  # The rear of a box only trails its front.
        return max(distance, SETTLING * ego.length * math.log1p(shift / (2.0 * CLEARANCE)))
    return distance


@inline
def distances_to_pass(ego: Ego, neighbour: Neighbour, on_road: Span) -> tuple[float, float]:
    """The metres in which a vehicle can get below and above a neighbour. They are infinite where there is no road."""
    below = _distance_to_shift(ego, -1.0, -neighbour.low) if neighbour.low - CLEARANCE >= on_road[0] else math.inf
    above = _distance_to_shift(ego, 1.0, neighbour.high) if neighbour.high + CLEARANCE <= on_road[1] else math.inf
    return below, above


@inline
def _towards(ego: Ego, speed: float) -> float:
    """The acceleration that leads to a speed quickly, and overshoots little."""
    return (speed - ego.speed) / (0.2 + ego.latency)


@inline
def _stopping_within(driver: Driver, ego: Ego, room: float) -> float:
    """The most acceleration after which full braking still ends within `room`."""
    lost = ego.max_braking * (0.2 + 2.0 * ego.latency + driver.age)
    return _towards(ego, math.sqrt(lost * lost + 2.0 * ego.max_braking * max(room, 0.0)) - lost)


@inline
def _keeping_room(driver: Driver, ego: Ego, spare: float, leader_speed: float, leaving: bool) -> float:
    """The most acceleration that uses up no more than `spare` metres, even if the leader stops.

    Nothing reverses, so a vehicle that came nearer could never get round. One that is `leaving` its line creeps on.
    """
    spare += 0.5 * leader_speed * leader_speed / ego.max_braking - ego.reserve
    ratio = (max(_approach_gap(driver, ego.speed, leader_speed), 0.0) + 1.0) / max(spare + 1.0, _LEAST_GAP)
    most = min(driver.acceleration * (1.0 - ratio * ratio), _stopping_within(driver, ego, spare))
    closing = ego.speed - leader_speed
    tolerated = 0.25 * min(max(leader_speed - _FLOWING, -leader_speed, -6.0), 6.0)
    most = max(most, -0.5 * driver.braking - _MATCHING_GAIN * (closing - clip(closing, (0.0, tolerated))))
    return max(most, _towards(ego, CREEP)) if leaving else most


@inline
def _is_queueing(driver: Driver, ego: Ego, leader: Neighbour, neighbours: Table) -> bool:
    """Whether a slow leader is held up by a vehicle in its own way, with several about as slow beyond it."""
    if leader.speed > _QUEUE_SPEED:
        return False
    middle = 0.5 * (leader.low + leader.high)
    near = _QUEUE_SPACING + ego.reserve + (leader.high - leader.low) / ego.max_heading + leader.speed * driver.time_gap
    held, count = False, 0
    for other in neighbours:
        if leader.gap < other.gap < math.inf and other.speed < leader.speed + _QUEUE_SPREAD:
            held = held or (other.low < middle < other.high and other.gap - leader.gap < near)
            count += 1
            if held and count >= _QUEUE_LENGTH:
                return True
    return False


@inline
def _behind(driver: Driver, ego: Ego, leader: Neighbour, line: float, grazes: bool) -> float:
    """The acceleration behind a neighbour that blocks it. One that only `grazes` it gets comfortable braking."""
    leaving = clears(line, leader)
    # Creeping out from behind it needs no gap at rest.
    at_rest = min(driver.standstill_gap, 0.1) if leaving and leader.speed < CREEP else driver.standstill_gap
    acceleration = _free_acceleration(driver, ego) - interaction(driver, at_rest, leader.gap, ego.speed, leader.speed)
    return max(acceleration, -driver.braking) if grazes else acceleration


@inline
def _able_to_pass(driver: Driver, ego: Ego, leader: Neighbour, line: float, on_road: Span) -> float:
    """The most acceleration that leaves room to steer round a leader, if the road has a way round."""
    leaving = clears(line, leader)
    below, above = distances_to_pass(ego, leader, on_road)
    needed = (above if line > leader.high else below) if leaving else min(below, above)
    return _keeping_room(driver, ego, leader.gap - needed, leader.speed, leaving) if needed < math.inf else math.inf


@inline
def among_neighbours(driver: Driver, ego: Ego, neighbours: Table, line: float, on_road: Span, narrows: bool) -> float:
    """The acceleration of a vehicle that steers to `line`, behind whichever neighbour demands most."""
    acceleration = free = _free_acceleration(driver, ego)
    drift = drift_of(ego)
    later = clip(0.0, on_road)
    for other in neighbours:
        if other.gap == math.inf:
            continue
        overlap = min(max(drift, 0.0) - other.low, other.high - min(drift, 0.0))
        grazes = overlap < other.margin - 0.05
        merges = (other.later_low < max(later, 0.0)) & (min(later, 0.0) < other.later_high)
        if overlap > 0.0 and (other.gap > 0.0 or not grazes):
            acceleration = min(acceleration, _behind(driver, ego, other, line, grazes))
            # In a queue it closes up. If all kept room to pass there, they would fill a loop and wait for each other.
            # Where the road `narrows`, the room lets others merge.
            most = _able_to_pass(driver, ego, other, line, on_road) if driver.overtaking else math.inf
            if most < acceleration and (narrows or not _is_queueing(driver, ego, other, neighbours)):
                acceleration = most
        elif overlap <= 0.0 and merges and (other.gap > 0.0 or other.speed > CREEP):
            # The edges will bring the two into one line, so the rear one drops back. It never stops for that,
            # since the other may have stopped for good.
            yielding = free - interaction(driver, _MERGING_GAP, other.gap, ego.speed, other.speed)
            acceleration = min(acceleration, max(yielding, -0.5 * driver.braking, _towards(ego, 0.5 * CREEP)))
    return acceleration


@inline
def preview(driver: Driver, speed: float) -> float:
    """How far ahead it minds the edges: 60 m and 3 s further than it needs for a comfortable stop."""
    return 60.0 + speed * (3.0 + 0.5 * speed / driver.braking)


@kernel
def before_edges(road: Geometry, driver: Driver, ego: Ego, along: float, across: float, line: float) -> float:
    """The most acceleration where its present line leaves the road ahead, for a vehicle that steers to `line`."""
    low, high = edges_at(road, along)
    keep = ego.half_width + 0.5 * min(EDGE_CLEARANCE, across - low - ego.half_width, high - across - ego.half_width)
    near, far = 0.0, preview(driver, ego.speed)
    low, high = narrowest(road, along, along + far)
    if low + keep <= across <= high - keep:
        return math.inf
    side = 1.0 if across < low + keep else -1.0
    for _ in range(_HALVINGS):
        middle = 0.5 * (near + far)
        low, high = narrowest(road, along, along + middle)
        if low + keep <= across <= high - keep:
            near = middle
        else:
            far = middle
            side = 1.0 if across < low + keep else -1.0

    # An edge may come in more steeply than a vehicle can follow.
    near -= ego.length
    spare = near
    shift = 0.0
    longest = (road.high - road.low) / ego.max_heading
    for sample in range(_SAMPLES):
        beyond = longest * (sample / _SAMPLES) ** 2
        low, high = narrowest(road, along, along + far + longest * ((sample + 1) / _SAMPLES) ** 2)
        shift = keep + (low - across if side > 0.0 else across - high)
        spare = min(spare, near + beyond - _distance_to_shift(ego, side, shift))
    leaving = side * line > min(0.5, shift)
    return min(_keeping_room(driver, ego, spare, 0.0, leaving), _stopping_within(driver, ego, near))


@inline
def before_bends(road: Geometry, bends: Floats, driver: Driver, ego: Ego, grip: float, own: Own) -> float:
    """The most acceleration with which the grip suffices for the bends ahead."""
    distance = ego.speed * (2.0 * ego.latency + 1.0 + ego.speed / (2.0 * driver.braking))
    curvature = ahead(road, bends, own.along, distance, own.across - 1.0, own.across + 1.0).curvature
    spare_speed = math.sqrt(_BEND_SHARE * grip / curvature) - ego.speed
    return max(spare_speed / max(0.5, 2.0 * ego.latency), -1.5 * driver.braking)
