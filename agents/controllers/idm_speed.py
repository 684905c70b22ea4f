"""How fast an IDM vehicle goes: the model's formula, and our rule that keeps room to steer round what is ahead.

F = a [1 − (v/v₀)⁴ − (s*/s)²]      s* = s₀ + max(0, vT + v Δv / (2√(ab)))      s = Δalong − L
"""

import math
from typing import NamedTuple

from lanefree.base.jit import inline

#: In m/s. So slow a vehicle can take its steepest heading, and so needs the least room to get round something.
CREEP = 2.0
_LEAST_GAP = 0.01
#: To win back room it brakes by half of b, and by so much more for each m/s at which it closes in.
_MATCHING = 4.0
#: In m/s. Behind a faster vehicle than this, which is far from stopping, it may close in a little; else it drops back.
_FLOWING = 19.0


class Driver(NamedTuple):
    time_gap: float  # T
    standstill_gap: float  # s₀
    acceleration: float  # a
    braking: float  # b
    overtaking: bool
    period: float
    age: float  # of its estimates, as a rule
    doubt: float  # metres of noise that it allows for


class Ego(NamedTuple):
    """A vehicle in this period."""

    speed: float
    free: float  # v₀
    tilt: float  # its heading, counted towards growing `across`
    slope: float  # the steepest tilt that it takes
    agility: float  # the curvature that it has for changing line
    hardest: float  # braking
    late: float  # seconds until a command is felt
    reserve: float  # metres that it keeps in hand for pulling out


@inline
def _closing(driver: Driver, speed: float, front: float) -> float:
    return speed * (speed - front) / (2.0 * math.sqrt(driver.acceleration * driver.braking))


@inline
def crowding(driver: Driver, standstill_gap: float, gap: float, speed: float, front: float) -> float:
    """a (s*/s)²: the braking that a vehicle at the speed `front` demands."""
    wanted = standstill_gap + max(0.0, speed * driver.time_gap + _closing(driver, speed, front))
    return driver.acceleration * (wanted / max(gap, _LEAST_GAP)) ** 2


@inline
def unhindered(driver: Driver, ego: Ego) -> float:
    return driver.acceleration * (1.0 - (ego.speed / ego.free) ** 4)


@inline
def run_for(ego: Ego, side: float, shift: float) -> float:
    """The metres of road in which a creeping vehicle turns to one side, 1 or −1, and moves over by `shift`."""
    turn = max(ego.slope - side * ego.tilt, 0.0)
    return (shift + 0.5 * turn * turn / ego.agility) / ego.slope if shift > 0.0 else 0.0


@inline
def towards(ego: Ego, speed: float) -> float:
    """The acceleration that leads to a speed quickly, and overshoots little."""
    return (speed - ego.speed) / (0.2 + ego.late)


@inline
def stopping_within(driver: Driver, ego: Ego, room: float) -> float:
    """The most acceleration after which full braking still ends within `room`."""
    lost = ego.hardest * (0.2 + 2.0 * ego.late + driver.age)
    return towards(ego, math.sqrt(lost * lost + 2.0 * ego.hardest * max(room, 0.0)) - lost)


@inline
def standing_off(driver: Driver, ego: Ego, spare: float, front: float, leaving: bool) -> float:
    """The most acceleration that uses up no more than `spare` metres, even if what is ahead stops.

    Nothing reverses, so a vehicle that came nearer could never get round. One that is `leaving` its line creeps on.
    """
    spare += 0.5 * front * front / ego.hardest - ego.reserve
    gentle = (max(_closing(driver, ego.speed, front), 0.0) + 1.0) / max(spare + 1.0, _LEAST_GAP)
    most = min(driver.acceleration * (1.0 - gentle * gentle), stopping_within(driver, ego, spare))
    faster, tolerated = ego.speed - front, 0.25 * min(max(front - _FLOWING, -front, -6.0), 6.0)
    most = max(most, -0.5 * driver.braking - _MATCHING * (faster - min(max(faster, 0.0), tolerated)))
    return max(most, towards(ego, CREEP)) if leaving else most
