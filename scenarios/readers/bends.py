"""What a centreline's tightest bend asks of the other keys, with values that would do."""

import math

from lanefree.base.errors import InputError
from lanefree.model.roads import Road


def _down(value: float) -> float:
    """The value, rounded down to two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / step) * step


def roomy_values(room: float, width: float, speed_limit: float, closed: bool) -> list[str]:
    """Settings for a road no wider than `room`, its least radius. L at most doubles, and v_max loses a third."""
    narrower = [f"road.width = {_down(room):g}"] if room < width else []
    # A closed road spreads its vehicles over the lap, but an open one packs them too closely for twice L.
    spacing = ["vehicles.spacing = 30"] if narrower and not closed else []
    return [*narrower, *spacing, f"controller.set_point = {_down(0.6 * speed_limit):g} or less"]


def check_bend(road: Road, largest_safety: float, interaction_radius: float) -> None:
    """Refuse an interaction radius that only the bends make too short for the built-in laws."""
    given = largest_safety / road.distortion
    if road.tightest_bend and given < interaction_radius <= largest_safety:
        x, y, radius = road.tightest_bend
        room = radius * min(1.0, 1.6 * (1 - given / interaction_radius))
        raise InputError(
            f"road.centreline: the bend near x = {x:.1f}, y = {y:.1f} has a radius of {radius:.3g} m. "
            f"At road.width = {road.width:g} it stretches the safety distance from {given:.4g} to "
            f"{largest_safety:.4g} m, and controller.interaction_radius = {interaction_radius:g} must exceed that. "
            f"Ease the bend, or set {', '.join(roomy_values(room, road.width, road.speed_limit, road.lap < math.inf))}."
        )
