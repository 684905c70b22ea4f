"""Which line an IDM vehicle takes, on a road without lanes. This part is ours.

Lines are offsets in `across` from the vehicle itself, and a `Span` is the least and greatest of some.
"""

import math

from lanefree.agents.controllers.idm_speed import CREEP, Ego, run_for
from lanefree.base.arrays import Floats
from lanefree.base.jit import inline

Span = tuple[float, float]
#: A neighbour. It is in the way of the lines from LOW to HIGH, of which MARGIN on each side is for doubt, and of those
#: from FROM to TO once the edges have made it move over. GAP is s, and PACE the speed that could be had behind it.
LOW, HIGH, FROM, TO, MARGIN, GAP, SPEED, PACE = range(COLUMNS := 8)
#: Metres. A line is free this far beyond a neighbour's, and is aimed at twice as far.
SPARE = 0.15
#: The gain in m/s for which a vehicle moves sideways by a metre.
_PRICE = 0.15


@inline
def within(line: float, span: Span) -> float:
    return min(max(line, span[0]), span[1])


@inline
def clears(line: float, neighbour: Floats) -> bool:
    return not neighbour[LOW] - SPARE < line < neighbour[HIGH] + SPARE


@inline
def runs_past(ego: Ego, neighbour: Floats, road: Span) -> tuple[float, float]:
    """The metres in which a vehicle can get below and above a neighbour; infinite where the `road` has no room."""
    below = run_for(ego, -1.0, -neighbour[LOW]) if neighbour[LOW] - SPARE >= road[0] else math.inf
    return below, run_for(ego, 1.0, neighbour[HIGH]) if neighbour[HIGH] + SPARE <= road[1] else math.inf


@inline
def _worth(line: float, bound_for: float, pace: float, neighbours: Floats) -> float:
    for neighbour in neighbours:
        if neighbour[PACE] < pace and neighbour[FROM] - SPARE < line < neighbour[TO] + SPARE:
            pace = min(pace, max(neighbour[PACE], CREEP)) if clears(line, neighbour) else neighbour[PACE]
    return pace - _PRICE * abs(line - bound_for)


@inline
def fastest_line(neighbours: Floats, free: float, bound_for: float, line: float, road: Span, corridor: Span) -> float:
    """`line`, or a better one just beside a slow neighbour, that is on the `road` and within the `corridor`.

    `free` is the speed that it wants. Counting the price from where it is `bound_for` keeps it from dithering.
    """
    best = _worth(line, bound_for, free, neighbours)
    for neighbour in neighbours:
        if neighbour[PACE] < free:
            for edge in (neighbour[TO] + 2.0 * SPARE, neighbour[FROM] - 2.0 * SPARE):
                other = within(within(edge, corridor), road)
                if corridor[0] <= other <= corridor[1] and free - _PRICE * abs(other - bound_for) > best:
                    worth = _worth(other, bound_for, free, neighbours)
                    if worth > best:
                        line, best = other, worth
    return line
