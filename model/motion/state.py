"""The true states of the vehicles, the controls that act on them, and the motion that follows."""

from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Table, as_table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import along_arc
from lanefree.model.motion.drivetrain import top_speed, travel
from lanefree.model.roads import Road
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import fold, locate, metres


class State(NamedTuple):
    """A vehicle's pose in the plane, its speed, and the same pose in road coordinates."""

    x: float
    y: float
    heading: float
    speed: float
    along: float
    across: float
    relative_heading: float


class Controls:
    """What acts on a vehicle. The acceleration is that of the moment, and follows the target with the time `lag`."""

    acceleration: float
    steering: float
    curvature: float
    target: float
    lag: float


STATE, CONTROLS = dtype_of(State), dtype_of(Controls)


def state_table(road: Road, x: Floats, y: Floats, heading: Floats, speed: Floats) -> Table:
    """The states of vehicles at these poses in the plane."""
    heading = heading - 2 * np.pi * np.round(heading / (2 * np.pi))
    along, across, relative = road.from_plane(x, y, heading)
    x = along if road.plane_lap < np.inf else x
    return as_table(np.column_stack([x, y, heading, speed, along, across, relative]), STATE)


@inline
def drive_of(state: State, controls: Controls) -> tuple[float, float, float, float]:
    """The speed, acceleration, target and lag, as `drivetrain` takes them."""
    return state.speed, controls.acceleration, controls.target, controls.lag


@inline
def state_after(road: Geometry, state: State, controls: Controls, time: float) -> State:
    """A vehicle's state after it has held its controls for `time`."""
    speed, a, u, lag = drive_of(state, controls)
    length, new_speed, _ = travel(speed, a, u, lag, time, road.standstill)
    x, y, heading = along_arc(state.x, state.y, state.heading, controls.curvature, length)
    near = state.along + 0.5 * (speed + new_speed) * time / metres(road, state.across)
    along, across, relative = locate(road, x, y, heading, near)
    return State(fold(road, x), y, heading, new_speed, along, across, relative)


@inline
def peaks_within(road: Geometry, state: State, controls: Controls, time: float) -> tuple[float, float]:
    """A vehicle's top speed while it holds its controls for `time`, and a bound on the size of its acceleration."""
    speed, a, u, lag = drive_of(state, controls)
    top = top_speed(speed, a, u, lag, time, road.standstill)
    if not road.standstill:  # It can reverse, where violations are only counted.
        top = max(top, -speed - min(a, u, 0.0) * time) if speed <= 0.0 else top
    return top, max(abs(a), abs(u)) if top > 0.0 else 0.0


@inline
def _store(state: State, row: Any) -> None:
    row.x, row.y, row.heading, row.speed, row.along, row.across, row.relative_heading = state


@kernel
def _advance(road: Geometry, state: Table, controls: Table, times: Floats, out: Table) -> None:
    for i in range(len(state)):
        _store(state_after(road, state[i], controls[i], times[i]), out[i])


def advance(road: Geometry, state: Table, controls: Table, time: float | Floats) -> Table:
    """The states after every vehicle has held its controls for a time, which may be its own."""
    out = np.empty_like(state)
    _advance(road, state, controls, time if isinstance(time, np.ndarray) else np.full(len(state), float(time)), out)
    return out
