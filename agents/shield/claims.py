"""Whether a claim passes: the test on which safety rests. The quotations are from docs/shield.md.

`passes` holds a claim to the rules, and to the bounds that `survey.py` has put on each neighbour. Every `along` of a
course counts from the claimant.
"""

from typing import NamedTuple

from lanefree.base.arrays import Table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model.roads.bends import Bend
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield import plans
from lanefree.model.shield.invariant import Course, Strip, behind, beside, holds
from lanefree.model.shield.plans import Pose
from lanefree.model.shield.rules import ROUNDING, Car, Rules, reach_at

#: Radians. A heading that rounding leaves this far from 0 is straight.
_STRAIGHT = 1e-9


class Claim(NamedTuple):
    """A command for one period, and a strip for the plan that it begins."""

    acceleration: float
    curvature: float
    strip: Strip


class Claimant(NamedTuple):
    """A vehicle that is about to claim, as it will be when the command starts to act."""

    type: int
    pose: Pose
    strip: Strip  # of its last claim
    widest: Strip  # no strip may reach beyond this, by rule 2 and by its promises
    bend: Bend  # no plan leaves it
    farthest: float  # no plan goes further in `along`
    sight: float  # the `along` that rule 4 allows
    time: float
    unheard: float  # for so many more seconds, others may act without having heard that it entered
    sideways_for: float  # no plan moves sideways for longer


class Neighbour:
    """What is sure of a neighbour, whatever it has done. On a closed road it can be both ahead and alongside."""

    id: float
    across: float  # as measured
    unshielded: float
    # For a shielded neighbour, these two both hold its strip now and any that it may claim in this period.
    strip: Strip  # holds an unshielded one for as long as the claimant can move sideways
    strip_now: Strip  # holds an unshielded one until this period ends
    room_beside: float
    ahead: float  # 1 if the claimant may be Behind it now; only then are the next two set
    hindmost: Course
    room_behind: float
    below: float  # 1 if it is alongside, and may be Beside the claimant at a lower `across`
    above: float


NEIGHBOUR = dtype_of(Neighbour)


@kernel
def passes(road: Geometry, rules: Rules, me: Claimant, neighbours: Table, claim: Claim) -> bool:
    """Whether a claim keeps the rules, and passes for each neighbour."""
    car = rules.cars[me.type]
    plan = plans.plan_of(road, rules, car, me.pose, me.bend, claim.acceleration, rules.period)
    end = plans.heading_after(road, me.pose, plan, claim.curvature)
    if not (
        -car.braking <= claim.acceleration <= car.acceleration
        and abs(claim.curvature) <= plan.max_curvature
        and plans.follows_bend(plan)
        and plans.keeps_limits(rules, plan, end)
        and plans.stops_in_sight(plan, me.sight)
        and plans.on_road(road, car, me.pose, plan, claim.strip)
        and holds(me.widest, claim.strip)
        and holds(claim.strip, plans.swept(me.pose, plan, end))
    ):
        return False
    for other in neighbours:  # noqa: SIM110, since a kernel cannot hold a generator
        if not _passes_for(other, me.strip, claim.strip, plan.course, end):
            return False
    return True


@inline
def _passes_for(other: Neighbour, old: Strip, new: Strip, course: Course, end: float) -> bool:
    """The test for one neighbour. Those that are surely Behind the claimant pass by (a), and `survey` left them out.

    "(a) It is surely Beside or Behind that neighbour, or that neighbour is surely Behind it."
    "(b) The vehicle certainly is not Behind it now, and its strip does not widen on any side on which the neighbour
    may be."
    One without a shield may also be overtaken, by "(c): the neighbour is surely Beside it until this period ends. In
    (b) and (c) it must end the period not pointing at the neighbour."
    """
    if beside(new, other.strip, other.room_beside):
        return True
    if other.unshielded and points_at(other, new, course, end):
        return False
    if overtakes(other, course) and not beside(new, other.strip_now, other.room_beside):
        return False
    return not (other.below and new.low < old.low) and not (other.above and new.high > old.high)


@inline
def overtakes(other: Neighbour, course: Course) -> bool:
    """Whether the claimant may be Behind a neighbour now, and would not surely stay so on this course."""
    return bool(other.ahead) and not behind(course, other.hindmost, other.room_behind)


@inline
def points_at(other: Neighbour, strip: Strip, course: Course, end: float) -> bool:
    """Whether the heading `end` points to a side on which a neighbour is alongside, or is being overtaken."""
    below = other.below or (overtakes(other, course) and other.across < strip.high)
    above = other.above or (overtakes(other, course) and other.across > strip.low)
    return bool((below and end < -_STRAIGHT) or (above and end > _STRAIGHT))


@inline
def widest_strip(road: Geometry, rules: Rules, car: Car, pose: Pose) -> Strip:
    """Rule 2, for the width: "Its strip lies within B of where it is." """
    reach, margin = reach_at(rules, car, pose.speed), car.to_edge + ROUNDING
    return Strip(max(pose.across - reach, road.low + margin), min(pose.across + reach, road.high - margin))
