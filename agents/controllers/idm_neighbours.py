"""What an IDM vehicle makes of its neighbours: where they bar it from going, and how they slow it."""

import math

from lanefree.agents.controllers import idm_lines as n
from lanefree.agents.controllers.idm_lines import Span
from lanefree.agents.controllers.idm_speed import CREEP, Driver, Ego, crowding, standing_off, towards, unhindered
from lanefree.agents.tracking import estimates as e
from lanefree.base.arrays import Floats
from lanefree.base.jit import inline
from lanefree.model.body import Fleet
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign, metres
from lanefree.model.shield.rules import SIDEWAYS, reach

#: Seconds: for so long a sideways motion is expected to go on, and in so long a spare gap to be used up.
FORESIGHT, _PATIENCE = 0.7, 8.0
#: Metres: of the gap that it opens for one who must merge, and of s below which one at its side still counts as behind.
_INVITATION, _OVERLAP = 6.0, 1.5


@inline
def _too_near(driver: Driver, gap: float, speed: float, front: float, pressed: bool) -> bool:
    """Whether a vehicle so far behind another would have to brake too hard."""
    return crowding(driver, driver.standstill_gap, gap, speed, front) > driver.braking * (2.0 if pressed else 1.0)


@inline
def _barred_ahead(driver: Driver, ego: Ego, neighbour: Floats, road: Span, forced: bool) -> tuple[bool, bool]:
    """Whether a neighbour ahead bars the vehicle from moving down, and from moving up, further into its way."""
    gap, its, below, above = neighbour[n.GAP], neighbour[n.SPEED], neighbour[n.LOW] >= 0.0, neighbour[n.HIGH] <= 0.0
    if (below or above) and _too_near(driver, gap, ego.speed, its, forced):
        return above, below
    down, up = n.runs_past(ego, neighbour, road)
    if forced or not driver.overtaking or min(down, up) == math.inf:
        return False, False
    # Once there is too little room for the longer way round, it holds to the shorter one.
    longer = min(max(down, up), (neighbour[n.HIGH] - neighbour[n.LOW]) / ego.slope)
    short = gap + 0.5 * (its * its - ego.speed * ego.speed) / ego.hardest < longer + ego.reserve
    return short and up <= down, short and down < up


@inline
def look(
    road: Geometry, fleet: Fleet, driver: Driver, ego: Ego, kind: int, time: float, own: Floats, lasting: Span,
    estimates: Floats, neighbours: Floats,
) -> Span:  # fmt: skip
    """Fill in the `neighbours`, and return the corridor: the lines to which the vehicle can move without trouble."""
    speed, scale, low, high = ego.speed, metres(road, own.across), -math.inf, math.inf
    forced = abs(n.within(0.0, lasting)) > n.SPARE
    for row in range(len(estimates)):
        estimate, neighbour, other = estimates[row], neighbours[row], int(estimates[row].type)
        along, across = e.offset(road, estimate, time, own.along, own.across)
        if not e.moves(estimate):  # Or it would steer on for as long as the news takes.
            across -= speed * ego.tilt * (time - estimate.measured)
        its, safety = max(estimate.speed, 0.0), fleet.safety_distance[kind, other]
        beside, aside = (
            safety / math.sqrt(fleet.lateral_weight[kind, other]),
            across_sign(road) * its * estimate.heading,
        )
        # As wide as a shield would ask for, so that it need not step in.
        since = max(driver.period, driver.age)
        margin = reach(driver.period) + min(SIDEWAYS, ego.slope * (its + 2.0 * since)) * since + driver.doubt
        least, most = across + min(aside, 0.0) * FORESIGHT, across + max(aside, 0.0) * FORESIGHT
        width, goal = beside + margin, n.within(across, lasting)
        neighbour[n.LOW], neighbour[n.HIGH] = least - width, most + width
        neighbour[n.FROM], neighbour[n.TO] = min(least, goal) - width, max(most, goal) + width
        # On a closed road, one that is behind is also ahead.
        gap, back = (along if along > 0.0 else along + road.lap) * scale - safety, -along * scale - safety
        neighbour[n.MARGIN], neighbour[n.GAP], neighbour[n.SPEED] = margin, gap, its
        neighbour[n.PACE] = (
            its + (gap - max(driver.standstill_gap + its * driver.time_gap, width / ego.slope)) / _PATIENCE
        )

        # One that is behind, and already has this vehicle in its way, is waiting for it.
        follows = neighbour[n.LOW] < 0.0 < neighbour[n.HIGH] and back > (-_OVERLAP if its < 0.1 else 0.0)
        follows = follows and (abs(across) < beside or its < speed + CREEP)
        pressed = forced or speed < 2.0 * CREEP
        if gap <= 0.0 or (along <= 0.0 and not follows and _too_near(driver, back, its, speed, pressed)):
            if across > 0.0:
                high = min(high, neighbour[n.LOW] - n.SPARE)
            else:
                low = max(low, neighbour[n.HIGH] + n.SPARE)
        elif gap < math.inf:
            down, up = _barred_ahead(driver, ego, neighbour, lasting, forced)
            low = max(low, min(neighbour[n.HIGH] + n.SPARE, 0.0)) if down else low
            high = min(high, max(neighbour[n.LOW] - n.SPARE, 0.0)) if up else high
    return low, high


@inline
def _behind(driver: Driver, ego: Ego, neighbour: Floats, line: float, lasting: Span, grazes: bool) -> float:
    """The acceleration behind a neighbour in its way."""
    gap, its, leaving = neighbour[n.GAP], neighbour[n.SPEED], n.clears(line, neighbour)
    # Creeping out from behind it needs no gap at rest.
    at_rest = min(driver.standstill_gap, 0.1) if leaving and its < CREEP else driver.standstill_gap
    push = unhindered(driver, ego) - crowding(driver, at_rest, gap, ego.speed, its)
    if grazes:
        push = max(push, -driver.braking)
    if driver.overtaking:
        down, up = n.runs_past(ego, neighbour, lasting)
        run = (up if line > neighbour[n.HIGH] else down) if leaving else min(down, up)
        if run < math.inf:
            return min(push, standing_off(driver, ego, gap - run, its, leaving))
    return push


@inline
def among(driver: Driver, ego: Ego, neighbours: Floats, line: float, lasting: Span) -> float:
    """The acceleration of a vehicle that steers to `line`: what the neighbour that demands most allows."""
    push, bound_for, goal = unhindered(driver, ego), ego.speed * ego.tilt * FORESIGHT, n.within(0.0, lasting)
    for neighbour in neighbours:
        gap, its = neighbour[n.GAP], neighbour[n.SPEED]
        if gap == math.inf:
            continue
        depth = min(max(bound_for, 0.0) - neighbour[n.LOW], neighbour[n.HIGH] - min(bound_for, 0.0))
        grazes = depth < neighbour[n.MARGIN] - 0.05
        merges = neighbour[n.FROM] < max(goal, 0.0) and min(goal, 0.0) < neighbour[n.TO]
        if depth > 0.0 and (gap > 0.0 or not grazes):
            push = min(push, _behind(driver, ego, neighbour, line, lasting, grazes))
        elif depth <= 0.0 and merges and (gap > 0.0 or its > CREEP):
            # The edges will bring the two into one line, so the rear one drops back. It never stops for that,
            # since the other may have stopped for good.
            yielding = unhindered(driver, ego) - crowding(driver, _INVITATION, gap, ego.speed, its)
            push = min(push, max(yielding, -0.5 * driver.braking, towards(ego, 0.5 * CREEP)))
    return push
