"""The roads, their coordinates and their distance."""

from typing import Any

from lanefree.model.roads.base import Road
from lanefree.model.roads.curve import Curve
from lanefree.model.roads.ring import Ring
from lanefree.model.roads.straight import Straight

__all__ = ["Curve", "Ring", "Road", "Straight", "road_from"]

_KINDS: dict[str, type[Road]] = {"straight": Straight, "ring": Ring, "curve": Curve}


def road_from(kind: str, description: dict[str, Any]) -> Road:
    shape = dict(description)
    options = {key: shape.pop(key) for key in ("standstill", "left_edge", "right_edge") if key in shape}
    return _KINDS[kind](**shape).with_options(**options)
