"""What a command becomes in a vehicle: saturation, the drivetrain's lag, and the tyres' grip."""

import math

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.jit import inline, kernel
from lanefree.model.motion.drivetrain import top_speed, travel
from lanefree.model.motion.limits import Limits
from lanefree.model.motion.roster import Roster
from lanefree.model.motion.state import Controls, drive_of
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import lane_curvature
from lanefree.protocol.tables import ACCELERATION, STEERING


@kernel
def first_controls(road: Geometry, lengths: Floats, limits: Table, types: Ints, state: Table, out: Table) -> None:
    """Until its first command arrives, a vehicle keeps its speed, and the curvature of the line that it starts on."""
    for i in range(len(state)):
        controls = out[i]
        controls.acceleration = controls.target = 0.0
        controls.lag = limits[types[i]].lag
        controls.curvature = lane_curvature(road, state[i].along, state[i].across)
        controls.steering = math.atan(controls.curvature * lengths[types[i]])


@inline
def _saturate(car: Limits, length: float, acceleration: float, steering: float, controls: Controls) -> None:
    controls.target = min(max(acceleration, -car.max_braking), car.max_acceleration)
    controls.steering = min(max(steering, -car.max_steering), car.max_steering)
    controls.curvature = math.tan(controls.steering) / length


@inline
def _keep_grip(car: Limits, length: float, top_speed: float, controls: Controls) -> None:
    sharpest = car.max_lateral_acceleration / top_speed**2 if top_speed > 0.0 else math.inf
    if abs(controls.curvature) > sharpest:
        controls.curvature = math.copysign(sharpest, controls.curvature)
        controls.steering = math.atan(controls.curvature * length)


@kernel
def engage(
    standstill: bool,
    lengths: Floats,
    limits: Table,
    roster: Roster,
    state: Table,
    span: float,
    due: Floats,
    out: Table,
    tally: Table,
) -> None:
    """Change the controls in `out` to those of the next `span`. A command of NaN leaves the last one in force."""
    for i in range(len(state)):
        car, length = limits[roster.types[i]], lengths[roster.types[i]]
        controls, counts = out[i], tally[roster.runs[i]]
        acceleration, steering = due[i, ACCELERATION], due[i, STEERING]
        commanded = not math.isnan(acceleration)
        if commanded:
            _saturate(car, length, acceleration, steering, controls)
            counts.asked = max(counts.asked, abs(acceleration))
        if controls.lag == 0.0:
            held_by_brakes = standstill and state[i].speed == 0.0 and controls.target < 0.0
            controls.acceleration = 0.0 if held_by_brakes else controls.target
        if car.max_lateral_acceleration < math.inf:
            _keep_grip(car, length, top_speed(*drive_of(state[i], controls), span, standstill), controls)
        if commanded and (controls.target != acceleration or controls.steering != steering):
            counts.saturated += 1.0


@kernel
def follow_drivetrain(standstill: bool, state: Table, times: Floats, controls: Table) -> None:
    """Change the accelerations to what they are so long after these states."""
    for i in range(len(state)):
        controls[i].acceleration = travel(*drive_of(state[i], controls[i]), times[i], standstill)[2]
