"""The command that passes and is nearest to the wanted one: first in acceleration, then in steering.

Safety rests on `_fits` and the walls alone. The rest only proposes commands.
"""

import math
from typing import NamedTuple

from lanefree.agents.shield.edges import away_from, closing_side
from lanefree.agents.shield.neighbours import NOBODY, Walls, walls_for, within
from lanefree.base.arrays import Floats
from lanefree.base.jit import inline
from lanefree.model.roads.bends import Bend
from lanefree.model.roads.edges import edges_move, narrowest
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign
from lanefree.model.shield import plans
from lanefree.model.shield.plans import Plan, Pose
from lanefree.model.shield.rules import ROUNDING, Car, Rules

_HALVINGS = 9
#: Metres that a mended steering leaves to a wall. Pressed against one, a vehicle could not gather speed.
_CUSHION = 0.04


class Choice(NamedTuple):
    acceleration: float
    curvature: float  # NaN if there is none that passes
    low: float  # the strip that it claims
    high: float
    blame: float  # NaN if the wanted command passed, else for whom it did not


@inline
def _fits(road: Geometry, rules: Rules, pose: Pose, plan: Plan, walls: Walls, curvature: float) -> float:
    """NaN if the plan keeps the rules and stays between the walls, else for whom it does not."""
    end = pose.tilt + across_sign(road) * (curvature - pose.lane) * plan.length
    if not pose.across + plans.sweep(plan, pose.tilt, end) <= walls.high:
        return walls.above
    if not pose.across - plans.sweep(plan, -pose.tilt, -end) >= walls.low:
        return walls.below
    return math.nan if plans.keeps_rules(rules, plan, end) else NOBODY


@inline
def _tilt_towards(plan: Plan, start: float, room: float) -> float:
    """About the steepest tilt with which the span can end, and the plan take no more than this room."""
    room -= 0.5 * plan.length * start + plan.creep + plan.error * plan.length
    if room < 0.0:
        return room / max(3.0 * plan.stride, 0.5) - plan.error
    half = 0.5 * (plan.length + plan.stride)
    return plan.righting * (math.sqrt(half * half + 2.0 * room / plan.righting) - half) - plan.error


@inline
def _steer(road: Geometry, rules: Rules, pose: Pose, plan: Plan, walls: Walls, wanted: float) -> tuple[float, float]:
    """A curvature that passes, or NaN, and the blame."""
    curvature = min(max(wanted, -plan.sharpest), plan.sharpest)
    blame = _fits(road, rules, pose, plan, walls, curvature)
    if math.isnan(blame):
        return curvature, blame if curvature == wanted else NOBODY
    cushion = min(_CUSHION, 0.5 * (walls.high - walls.low) - plan.creep)
    end = pose.tilt + across_sign(road) * (curvature - pose.lane) * plan.length
    end = min(end, _tilt_towards(plan, pose.tilt, walls.high - pose.across - cushion))
    end = max(end, -_tilt_towards(plan, -pose.tilt, pose.across - walls.low - cushion))
    for tilt in (min(max(end, -0.999 * plan.steepest), 0.999 * plan.steepest), 0.0):
        curvature = plans.curvature_for(road, pose, plan.length, tilt, plan.sharpest)
        if math.isnan(_fits(road, rules, pose, plan, walls, curvature)):
            return curvature, blame
    return math.nan, blame


@inline
def choose(
    road: Geometry,
    rules: Rules,
    car: Car,
    pose: Pose,
    bend: Bend,
    sight: float,
    walls: Walls,
    leaders: Floats,
    wanted: tuple[float, float],
) -> Choice:
    """`wanted` is an acceleration and a curvature within the car's limits. A plan must stop within `sight`."""
    best, blame = Choice(-car.braking, math.nan, 0.0, 0.0, NOBODY), math.nan
    trial = failed = wanted[0]
    for attempt in range(2 + _HALVINGS):
        plan = plans.plan(road, rules, car, pose, bend, trial, rules.period)
        curvature, fault = math.nan, NOBODY
        if plan.possible and plan.course.stop <= sight:
            near, aim, side = walls_for(plan.course, walls, leaders), wanted[1], 0.0
            if edges_move(road):
                low, high = narrowest(road, pose.along, pose.along + plan.course.stop)
                near = within(near, low + ROUNDING, high - ROUNDING, NOBODY)
                side = closing_side(road, rules, car, pose, plan.course.stop)
                away = away_from(road, rules, pose, plan, side)
                aim = away if side * across_sign(road) * (aim - away) > 0.0 else aim
            curvature, fault = _steer(road, rules, pose, plan, near, aim)
            if side != 0.0 and fault > NOBODY:
                curvature = math.nan  # A neighbour keeps it from turning away, so it waits while there is room.
            elif aim != wanted[1] and math.isnan(fault):
                fault = NOBODY
            if not math.isnan(curvature):
                best = Choice(trial, curvature, near.low, near.high, fault)
                if attempt == 0:
                    return best
        if math.isnan(curvature):
            failed, blame = trial, fault
            if trial == -car.braking:
                break
        trial = -car.braking if attempt == 0 else 0.5 * (best.acceleration + failed)
    return Choice(best.acceleration, best.curvature, best.low, best.high, blame)
