"""The springs as one vehicle's function, which Numba compiles."""

import math
from typing import Any

import lanefree


@lanefree.compiled(params={"stiffness": 0.5})
def springs(me: Any, neighbours: Any, params: Any, memory: Any) -> tuple[float, float]:
    along = me.set_point - me.speed
    for other in neighbours:
        along -= math.copysign(params.stiffness * max(0.0, 15.0 - other.distance), other.along)
    return lanefree.drive(me, along, -0.5 * me.sideways_speed)
