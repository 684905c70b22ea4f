"""What an IDM vehicle makes of the edges ahead. This part is ours."""

import math

from lanefree.agents.controllers.idm_speed import Driver, Ego, run_for, standing_off, stopping_within
from lanefree.base.jit import inline, kernel
from lanefree.model.roads.edges import edges_at, edges_move, narrowest
from lanefree.model.roads.geometry import Geometry

#: Metres that it keeps from an edge.
EDGE = 0.3
#: It looks so many metres and seconds further than it needs for a comfortable stop.
_AHEAD, _SECONDS = 60.0, 3.0
_HALVINGS, _SAMPLES = 12, 8


@inline
def preview(driver: Driver, speed: float) -> float:
    return _AHEAD + speed * (_SECONDS + 0.5 * speed / driver.braking)


@kernel
def lasting_lines(road: Geometry, along: float, across: float, ahead: float) -> tuple[float, float]:
    """The least and greatest line that are road for so far `ahead`, as offsets from `across`."""
    low, high = narrowest(road, along, along + ahead)
    # Where the whole road swings aside, few lines last or none. It then looks less far.
    for _ in range(4 * _SAMPLES if edges_move(road) else 0):
        here, there = edges_at(road, along), edges_at(road, along + ahead)
        if high - low >= 0.6 * min(here[1] - here[0], there[1] - there[0]) or _is_a_neck(
            road, along, ahead, high - low
        ):
            break
        ahead *= 0.85
        low, high = narrowest(road, along, along + ahead)
    keep = min(EDGE, 0.5 * (high - low))
    return low + keep - across, high - keep - across


@inline
def _is_a_neck(road: Geometry, along: float, ahead: float, width: float) -> bool:
    """Whether the road itself is about that narrow somewhere ahead."""
    for points in (road.left, road.right):
        for point in points:
            if (point[0] - along) % road.lap <= ahead:
                low, high = edges_at(road, point[0])
                if width >= 0.6 * (high - low):
                    return True
    return False


@kernel
def before_the_edge(road: Geometry, driver: Driver, ego: Ego, along: float, across: float, line: float) -> float:
    """The most acceleration where its own line ends ahead, for a vehicle that steers to the offset `line`."""
    low, high = edges_at(road, along)
    keep = 0.5 * min(EDGE, across - low, high - across)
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
            far, side = middle, 1.0 if across < low + keep else -1.0

    # An edge may come in more steeply than a vehicle can follow.
    spare, shift, longest = near, 0.0, (road.high - road.low) / ego.slope
    for sample in range(2 * _SAMPLES):
        beyond = longest * (sample / (2 * _SAMPLES)) ** 2
        low, high = narrowest(road, along, along + far + longest * ((sample + 1) / (2 * _SAMPLES)) ** 2)
        shift = keep + (low - across if side > 0.0 else across - high)
        spare = min(spare, near + beyond - run_for(ego, side, shift))
    leaving = side * line > min(0.5, shift)
    return min(standing_off(driver, ego, spare, 0.0, leaving), stopping_within(driver, ego, near))
