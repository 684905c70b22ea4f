"""Proposes the claim that is nearest to the wanted command: first in acceleration, then in steering.

Safety does not depend on this file, since `claims.passes` has the last word. A poor proposal only costs a fallback.
"""

import math
from typing import NamedTuple

from lanefree.agents.shield.claims import Claim, Claimant, overtakes, points_at
from lanefree.agents.shield.manners import NOBODY
from lanefree.base.arrays import Table
from lanefree.base.jit import inline, kernel
from lanefree.model.roads.edges import edges_at, edges_move, narrowest
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign
from lanefree.model.shield import plans
from lanefree.model.shield.invariant import Strip, beside, common, hull
from lanefree.model.shield.plans import Plan, Pose
from lanefree.model.shield.rules import ROUNDING, Car, Rules

_HALVINGS = 9
#: Metres that a mended steering leaves to a wall. Pressed against one, a vehicle could not gather speed.
_CUSHION = 0.04
#: A vehicle is taken to get round a narrowing with this share of the heading limit, after so many metres.
_SLOPE, _STANDOFF = 0.5, 3.0
_SAMPLES = 8


class Proposal(NamedTuple):
    found: bool
    claim: Claim
    blame: float  # the neighbour for whom it is not the wanted command, or NOBODY


class _Walls(NamedTuple):
    """The widest strip that can pass, and the neighbour for whom it ends on each side."""

    low: float
    high: float
    below: float
    above: float


@inline
def _narrowed(walls: _Walls, low: float, high: float, neighbour: float) -> _Walls:
    below = neighbour if low > walls.low else walls.below
    above = neighbour if high < walls.high else walls.above
    return _Walls(max(walls.low, low), min(walls.high, high), below, above)


@inline
def _barred(strip: Strip, room_beside: float) -> Strip:
    """A strip that stays out of this one is surely Beside a neighbour's `strip`."""
    return Strip(strip.low - room_beside - ROUNDING, strip.high + room_beside + ROUNDING)


@inline
def _walls_alongside(me: Claimant, neighbours: Table) -> _Walls:
    """The walls for any plan. A strip widens towards a neighbour alongside only as far as is surely Beside it."""
    walls = _Walls(me.widest.low, me.widest.high, NOBODY, NOBODY)
    for other in neighbours:
        barred = _barred(other.strip, other.room_beside)
        low = min(barred.high, me.strip.low) if other.below else -math.inf
        high = max(barred.low, me.strip.high) if other.above else math.inf
        walls = _narrowed(walls, low, high, other.id)
    return walls


@inline
def _walls_ahead(road: Geometry, car: Car, pose: Pose, plan: Plan, neighbours: Table, walls: _Walls) -> _Walls:
    """The walls for one plan. It stays on the road, and Beside each neighbour ahead that it is not surely Behind."""
    for other in neighbours:
        if overtakes(other, plan.course):
            barred = _barred(other.strip_now, other.room_beside)
            if other.across < pose.across:
                walls = _narrowed(walls, barred.high, math.inf, other.id)
            else:
                walls = _narrowed(walls, -math.inf, barred.low, other.id)
    low, high = plans.between_edges(road, car, pose, plan)
    return _narrowed(walls, low + ROUNDING, high - ROUNDING, NOBODY)


@inline
def _passable(road: Geometry, car: Car, start: float, end: float) -> tuple[float, float]:
    """The lines that can be driven from `start` to `end`. The very line of an edge that comes in is not one of them."""
    low, high = narrowest(road, start, end + car.to_front)
    low_here, high_here = edges_at(road, start)
    cushion = min(_CUSHION, 0.25 * (high - low))
    room = cushion + car.to_edge
    return low + room if low > low_here else low, high - room if high < high_here else high


@kernel
def _closing_side(road: Geometry, rules: Rules, car: Car, pose: Pose, stop: float) -> float:
    """1 if the high edge would shut in a vehicle that stopped `stop` further along its line, −1 if the low, else 0."""
    slope = _SLOPE * rules.heading_limit
    start = pose.along + stop + _STANDOFF + slope / car.curvature
    low, high = _passable(road, car, pose.along, start + (road.high - road.low) / slope)
    depth = max(pose.across - high, low - pose.across)
    for sample in range(_SAMPLES if depth > 0.0 else 0):
        shift = depth * sample / _SAMPLES
        low, high = _passable(road, car, pose.along, start + shift / slope)
        if not low <= pose.across + shift or not pose.across - shift <= high:
            return 1.0 if pose.across - high > low - pose.across else -1.0
    return 0.0


@inline
def _away_from(road: Geometry, rules: Rules, pose: Pose, plan: Plan, side: float, wanted: float) -> float:
    """The wanted curvature, or one that turns from a closing side more firmly."""
    heading = min(0.9 * plan.max_heading, _SLOPE * rules.heading_limit)
    away = plans.curvature_for(road, pose, plan.length, -side * heading, plan.max_curvature)
    return away if side * across_sign(road) * (wanted - away) > 0.0 else wanted


@inline
def _fits(road: Geometry, rules: Rules, pose: Pose, plan: Plan, walls: _Walls, curvature: float) -> tuple[bool, float]:
    """Whether a plan with this curvature keeps its limits and stays between the walls, and who is to blame if not."""
    end = plans.heading_after(road, pose, plan, curvature)
    path = plans.swept(pose, plan, end)
    if not path.high <= walls.high:
        return False, walls.above
    if not path.low >= walls.low:
        return False, walls.below
    return plans.keeps_limits(rules, plan, end), NOBODY


@inline
def _steepest_within(plan: Plan, start: float, room: float) -> float:
    """About the steepest heading with which the span can end, and the plan take no more than this room."""
    room -= 0.5 * plan.length * start + plan.bend_drift + plan.heading_error * plan.length
    if room < 0.0:
        return room / max(3.0 * plan.stride, 0.5) - plan.heading_error
    half = 0.5 * (plan.length + plan.stride)
    steepest = plan.straightening * (math.sqrt(half * half + 2.0 * room / plan.straightening) - half)
    if plan.lead:
        steepest = min(steepest, (room - plan.front_drift) / (plan.lead + half + 0.5 * steepest / plan.straightening))
    return steepest - plan.heading_error


@inline
def _steer(
    road: Geometry, rules: Rules, pose: Pose, plan: Plan, walls: _Walls, wanted: float
) -> tuple[bool, float, float]:
    """Whether a curvature was found that fits, that curvature, and for whom the wanted one did not fit."""
    curvature = min(max(wanted, -plan.max_curvature), plan.max_curvature)
    found, blame = _fits(road, rules, pose, plan, walls, curvature)
    if found:
        return True, curvature, blame
    cushion = min(_CUSHION, 0.5 * (walls.high - walls.low) - plan.bend_drift)
    end = plans.heading_after(road, pose, plan, curvature)
    end = min(end, _steepest_within(plan, pose.heading, walls.high - pose.across - cushion))
    end = max(end, -_steepest_within(plan, -pose.heading, pose.across - walls.low - cushion))
    for heading in (min(max(end, -0.999 * plan.max_heading), 0.999 * plan.max_heading), 0.0):
        curvature = plans.curvature_for(road, pose, plan.length, heading, plan.max_curvature)
        if _fits(road, rules, pose, plan, walls, curvature)[0]:
            return True, curvature, blame
    return False, curvature, blame


@inline
def _pointed_at(road: Geometry, pose: Pose, plan: Plan, neighbours: Table, curvature: float) -> float:
    """An unshielded neighbour whom a plan may meet, and at whom it would end the period pointing; or NOBODY."""
    for other in neighbours:
        if other.unshielded:
            end = plans.heading_after(road, pose, plan, curvature)
            path = plans.swept(pose, plan, end)
            if points_at(other, path, plan.course, end) and not beside(path, other.strip, other.room_beside + ROUNDING):
                return float(other.id)
    return NOBODY


@inline
def _clear_of_the_unshielded(pose: Pose, neighbours: Table, path: Strip, strip: Strip) -> Strip:
    """As much of a strip as is surely Beside each unshielded neighbour that the path is."""
    for other in neighbours:
        barred = _barred(other.strip, other.room_beside)
        if other.unshielded and beside(path, barred, 0.0):
            free = Strip(barred.high, math.inf) if other.across < pose.across else Strip(-math.inf, barred.low)
            strip = common(strip, free)
    return strip


@inline
def _attempt(road: Geometry, rules: Rules, me: Claimant, neighbours: Table, walls: _Walls, wanted: Claim) -> Proposal:
    """Look for a claim with the wanted acceleration."""
    car, pose = rules.cars[me.type], me.pose
    plan = plans.plan_of(road, rules, car, pose, me.bend, wanted.acceleration, rules.period)
    possible = plan.starts_within_limits and plan.max_heading > 0.0
    if not (possible and plans.follows_bend(plan) and plans.stops_in_sight(plan, me.sight)):
        return Proposal(False, wanted, NOBODY)
    walls = _walls_ahead(road, car, pose, plan, neighbours, walls)
    # Nothing reverses, so a vehicle that stopped against a narrowing would stay there. It turns away in time, and if a
    # neighbour keeps it from that, it waits while there is room.
    side = _closing_side(road, rules, car, pose, plan.course.stop) if edges_move(road) else 0.0
    curvature = _away_from(road, rules, pose, plan, side, wanted.curvature) if side else wanted.curvature
    found, curvature, blame = _steer(road, rules, pose, plan, walls, curvature)
    waits = side != 0.0 and blame != NOBODY
    unshielded = _pointed_at(road, pose, plan, neighbours, curvature)
    if unshielded != NOBODY:
        curvature = plans.curvature_for(road, pose, plan.length, 0.0, plan.max_curvature)
        found = found and _pointed_at(road, pose, plan, neighbours, curvature) == NOBODY
    path = plans.swept(pose, plan, plans.heading_after(road, pose, plan, curvature))
    strip = hull(path, common(Strip(walls.low, walls.high), wanted.strip))
    strip = _clear_of_the_unshielded(pose, neighbours, path, strip)
    return Proposal(found and not waits, Claim(wanted.acceleration, curvature, strip), max(blame, unshielded))


@kernel
def propose(road: Geometry, rules: Rules, me: Claimant, neighbours: Table, wanted: Claim) -> Proposal:
    """Try the wanted acceleration, then full braking, and then bisect between the two.

    The strip is as much of the wanted one as can pass, and wider where the path needs it.
    """
    walls = _walls_alongside(me, neighbours)
    braking = -rules.cars[me.type].braking
    best, blame = wanted, NOBODY
    acceleration = too_high = wanted.acceleration
    for attempt in range(2 + _HALVINGS):
        trial = _attempt(road, rules, me, neighbours, walls, Claim(acceleration, wanted.curvature, wanted.strip))
        if (trial.found and attempt == 0) or (not trial.found and acceleration == braking):
            return trial
        if trial.found:
            best = trial.claim
        else:
            too_high, blame = acceleration, trial.blame
        acceleration = braking if attempt == 0 else 0.5 * (best.acceleration + too_high)
    return Proposal(True, best, blame)
