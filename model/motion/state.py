"""The table of true states, a row per vehicle, and how it moves."""

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import along_arc
from lanefree.model.motion.drivetrain import top_speed, travel
from lanefree.model.roads import Road
from lanefree.model.roads.geometry import STRAIGHT, Geometry
from lanefree.model.roads.kernels import fold, locate, metres

STATE_COLUMNS = ("x", "y", "heading", "speed", "along", "across", "relative_heading")
X, Y, HEADING, SPEED, ALONG, ACROSS, RELATIVE_HEADING = range(7)

#: The table of controls in force. The acceleration is that of the moment, and follows TARGET with the time LAG.
ACCELERATION, STEERING, CURVATURE, TARGET, LAG = range(CONTROLS := 5)

Row = tuple[float, float, float, float, float, float, float]


def state_table(road: Road, x: Floats, y: Floats, heading: Floats, speed: Floats) -> Floats:
    """The states of vehicles at these poses in the plane."""
    heading = heading - 2 * np.pi * np.round(heading / (2 * np.pi))
    along, across, relative = road.from_plane(x, y, heading)
    return np.column_stack([along if road.geometry.kind == STRAIGHT else x, y, heading, speed, along, across, relative])


@inline
def drive_of(state: Floats, controls: Floats, i: int) -> tuple[float, float, float, float]:
    """What `drivetrain` needs of vehicle i."""
    return state[i, SPEED], controls[i, ACCELERATION], controls[i, TARGET], controls[i, LAG]


@inline
def state_after(road: Geometry, state: Floats, controls: Floats, i: int, time: float) -> Row:
    """Vehicle i's row after it has held its controls for `time`."""
    speed, a, u, lag = drive_of(state, controls, i)
    way, new_speed, _ = travel(speed, a, u, lag, time, road.standstill)
    x, y, heading = along_arc(state[i, X], state[i, Y], state[i, HEADING], controls[i, CURVATURE], way)
    near = state[i, ALONG] + 0.5 * (speed + new_speed) * time / metres(road, state[i, ACROSS])
    along, across, relative = locate(road, x, y, heading, near)
    return fold(road, x), y, heading, new_speed, along, across, relative


@inline
def peaks_within(road: Geometry, state: Floats, controls: Floats, i: int, time: float) -> tuple[float, float]:
    """Vehicle i's top speed while it holds its controls for `time`, and a bound on the size of its acceleration."""
    speed, a, u, lag = drive_of(state, controls, i)
    top = top_speed(speed, a, u, lag, time, road.standstill)
    return top, max(abs(a), abs(u)) if top > 0.0 else 0.0


@kernel
def fill_advanced(road: Geometry, state: Floats, controls: Floats, time: float, out: Floats) -> None:
    for i in range(len(state)):
        row = state_after(road, state, controls, i, time)
        out[i, X], out[i, Y], out[i, HEADING], out[i, SPEED] = row[:4]
        out[i, ALONG], out[i, ACROSS], out[i, RELATIVE_HEADING] = row[4:]


def advance(road: Geometry, state: Floats, controls: Floats, time: float) -> Floats:
    """The states after every vehicle has held its controls for `time`."""
    out = np.empty_like(state)
    fill_advanced(road, state, controls, time, out)
    return out
