"""What a command becomes in a vehicle: saturation, the drivetrain's lag, and the tyres' grip."""

import math

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import kernel
from lanefree.model.motion import limits as car
from lanefree.model.motion.drivetrain import top_speed, travel
from lanefree.model.motion.state import ACCELERATION, ACROSS, ALONG, CURVATURE, LAG, SPEED, STEERING, TARGET, drive_of
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import lane_curvature
from lanefree.model.trig import tan
from lanefree.protocol import tables as t


@kernel
def first_controls(road: Geometry, lengths: Floats, limits: Floats, types: Ints, state: Floats, out: Floats) -> None:
    """Until its first command arrives, a vehicle keeps its speed, and the curvature of the line that it starts on."""
    for i in range(len(state)):
        curvature = lane_curvature(road, state[i, ALONG], state[i, ACROSS])
        out[i, ACCELERATION], out[i, TARGET], out[i, LAG] = 0.0, 0.0, limits[types[i], car.LAG]
        out[i, CURVATURE], out[i, STEERING] = curvature, math.atan(curvature * lengths[types[i]])


@kernel
def engage(
    standstill: bool,
    lengths: Floats,
    limits: Floats,
    types: Ints,
    state: Floats,
    span: float,
    commands: Floats,
    old: Floats,
    new: Floats,
) -> tuple[int, float]:
    """The controls of the next `span`, NaN standing for no command. Returns how many saturate, and the most asked."""
    saturated, asked = 0, 0.0
    for i in range(np.uint64(len(state))):
        own, length = limits[np.uint64(types[i])], lengths[np.uint64(types[i])]
        speed, a, u, lag = drive_of(state, old, i)
        steering, curvature = old[i, STEERING], old[i, CURVATURE]
        wanted, wanted_steering = commands[i, t.ACCELERATION], commands[i, t.STEERING]
        if not math.isnan(wanted):
            u = min(max(wanted, -own[car.MAX_BRAKING]), own[car.MAX_ACCELERATION])
            steering = min(max(wanted_steering, -own[car.MAX_STEERING]), own[car.MAX_STEERING])
            curvature, asked = tan(steering) / length, max(asked, abs(wanted))
        if lag == 0.0:
            a = 0.0 if standstill and speed == 0.0 and u < 0.0 else u
        if own[car.GRIP] < math.inf:
            sharpest = own[car.GRIP] / top_speed(speed, a, u, lag, span, standstill) ** 2
            if abs(curvature) > sharpest:
                curvature = math.copysign(sharpest, curvature)
                steering = math.atan(curvature * length)
        saturated += not math.isnan(wanted) and (u != wanted or steering != wanted_steering)
        new[i, ACCELERATION], new[i, TARGET], new[i, LAG] = a, u, lag
        new[i, STEERING], new[i, CURVATURE] = steering, curvature
    return saturated, asked


@kernel
def follow_drivetrain(standstill: bool, state: Floats, time: float, controls: Floats) -> None:
    """Change the accelerations to what they are `time` after this state."""
    for i in range(len(state)):
        a, u, lag = controls[i, ACCELERATION], controls[i, TARGET], controls[i, LAG]
        controls[i, ACCELERATION] = travel(state[i, SPEED], a, u, lag, time, standstill)[2]
