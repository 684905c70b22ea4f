"""One law as a class, and as a compiled function. It drives both lanefree's cars and SUMO's."""

from collections.abc import Iterable
from typing import Any

import lanefree

#: A car senses its neighbours within this many metres. On the dense loop there are about 40.
RADIUS = 100.0
#: A neighbour is in the way if it is less than this many metres to the side.
CORRIDOR = 2.8
SPACING_AT_REST = 8.0
TIME_GAP = 1.2


def acceleration(speed: float, neighbours: Iterable[tuple[float, float, float]]) -> float:
    """Cruise at 30 m/s, or keep a time gap. A neighbour is its offsets along and across the road, and its speed."""
    wanted = 0.5 * (30.0 - speed)
    for along, across, other_speed in neighbours:
        if along > 0 and abs(across) < CORRIDOR:
            spacing_error = along - SPACING_AT_REST - TIME_GAP * speed
            wanted = min(wanted, 0.5 * spacing_error + other_speed - speed)
    return min(max(wanted, -8.0), 3.0)


class Follower:
    def __init__(self, setup: Any) -> None:
        pass

    def act(self, me: Any) -> tuple[float, float]:
        neighbours = ((other.along, other.across, other.speed) for other in me.detections)
        return acceleration(me.speed, neighbours), 0.0


def follower(me: Any, neighbours: Any, params: Any, memory: Any) -> tuple[float, float]:
    return acceleration(me.speed, [(other.along, other.across, other.speed) for other in neighbours]), 0.0


# The class is also measured on releases that have no compiled form.
if hasattr(lanefree, "compiled"):
    lanefree.compiled(follower)
