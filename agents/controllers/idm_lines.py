"""Which line an overtaking IDM vehicle takes, on a road without lanes. This part is ours.

Lines are offsets in `across` from the vehicle itself.
"""

import math

from lanefree.model.arrays import Floats
from lanefree.model.compiled import inline

#: A neighbour. It is in the way of the lines from LOW to HIGH, and in danger from those within MARGIN of that.
#: GAP is s if it is ahead, and PACE the speed that could be had behind it.
LOW, HIGH, MARGIN, GAP, SPEED, PACE = range(COLUMNS := 6)
#: Metres. A line is free this far beyond LOW and HIGH, and is aimed at twice as far.
SPARE = 0.15
#: The gain in m/s for which a vehicle moves sideways by a metre.
_PRICE = 0.15


@inline
def clears(line: float, neighbour: Floats) -> bool:
    return not neighbour[LOW] - SPARE < line < neighbour[HIGH] + SPARE


@inline
def _worth(line: float, bound_for: float, free: float, neighbours: Floats) -> float:
    for neighbour in neighbours:
        if neighbour[PACE] < free and not clears(line, neighbour):
            free = neighbour[PACE]
    return free - _PRICE * abs(line - bound_for)


@inline
def best_lines(
    neighbours: Floats, free: float, bound_for: float, road: tuple[float, float], corridor: tuple[float, float]
) -> tuple[float, float]:
    """The best line within the `corridor` that it can enter now, and the best of the whole `road`.

    `free` is the speed that it wants. Counting the price from where it is `bound_for` keeps it from dithering.
    """
    low, high = corridor
    target = goal = min(max(0.0, low), high) if low <= high else min(max(0.5 * (low + high), road[0]), road[1])
    best = most = _worth(target, bound_for, free, neighbours)
    for neighbour in neighbours:
        if neighbour[PACE] < free:
            for edge in (neighbour[HIGH] + 2.0 * SPARE, neighbour[LOW] - 2.0 * SPARE):
                line = min(max(edge, road[0]), road[1])
                if free - _PRICE * abs(line - bound_for) > best:
                    worth = _worth(line, bound_for, free, neighbours)
                    if worth > most:
                        goal, most = line, worth
                    if worth > best and low - SPARE < line < high + SPARE:
                        target, best = line, worth
    return target, goal


@inline
def shift_past(neighbour: Floats, line: float, road: tuple[float, float]) -> float:
    """How far sideways a vehicle must go to pass: towards `line` if that is clear, else by the nearer side."""
    up, down = neighbour[HIGH], -neighbour[LOW]
    if clears(line, neighbour):
        return up if line > neighbour[HIGH] else down
    nearer = min(up if up + SPARE <= road[1] else math.inf, down if -down - SPARE >= road[0] else math.inf)
    return nearer if nearer < math.inf else -math.inf
