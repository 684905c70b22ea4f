"""With `actuation.on_loss = "fallback"`, a shielded vehicle whose command is lost runs its shield's fallback."""

import math

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.jit import kernel
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield import plans
from lanefree.model.shield.rules import Rules
from lanefree.protocol.tables import ACCELERATION, STEERING

#: This stands for the fallback among commands on their way. Its steering is known only when it is due.
FALLBACK = math.inf


@kernel
def fall_back(road: Geometry, rules: Rules, types: Ints, state: Table, controls: Table, due: Floats) -> None:
    """Replace each FALLBACK among the commands that are due."""
    for i in range(len(state)):
        if due[i, ACCELERATION] == FALLBACK:
            car, own = rules.cars[types[i]], state[i]
            pose = plans.pose_of(road, own.along, own.across, own.relative_heading, own.speed, controls[i].acceleration)
            due[i, ACCELERATION] = -car.braking
            due[i, STEERING] = math.atan(car.length * plans.fallback_curvature(road, rules, car, pose))
