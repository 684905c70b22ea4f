"""The stage at which a scripted event takes a vehicle over. The vehicle keeps its line, at the script's speed."""

import math

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Memory, Stage, Turn
from lanefree.base.arrays import Floats, Ints, Table, count_up_to, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model.motion.limits import Limits
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign, lane_curvature, metres
from lanefree.protocol.tables import ACCELERATION, STEERING, Own


class Script:
    """One vehicle's part in one event. Rows rise by vehicle, then by start."""

    vehicle: float
    start: float
    end: float
    line: float  # its `across` when the event began, and NaN until then
    acceleration: float  # NaN if the event gives a speed
    mean_speed: float  # NaN unless that speed is a sinusoid
    amplitude: float
    frequency: float
    trace_start: float  # otherwise it is in these columns of the traces
    trace_end: float


@inline
def _speed(script: Script, traces: Floats, elapsed: float) -> float:
    """The scripted speed. `traces` has a row of times and a row of speeds."""
    if not math.isnan(script.mean_speed):
        return script.mean_speed + script.amplitude * math.sin(2.0 * math.pi * script.frequency * elapsed)
    first, last = int(script.trace_start), int(script.trace_end)
    times, speeds = traces[0, first:last], traces[1, first:last]
    k = count_up_to(times, elapsed)
    if k == 0 or k == len(times):
        return float(speeds[max(k - 1, 0)])
    return float((speeds[k] - speeds[k - 1]) / (times[k] - times[k - 1]) * (elapsed - times[k - 1]) + speeds[k - 1])


@inline
def _acceleration(script: Script, traces: Floats, car: Limits, period: float, elapsed: float, speed: float) -> float:
    """A feedforward that leads the profile by the delay and undoes the lag, plus feedback on the error of speed."""
    if not math.isnan(script.acceleration):
        return script.acceleration
    felt = elapsed + car.delay
    before, start = _speed(script, traces, felt - period), _speed(script, traces, felt)
    end, after = _speed(script, traces, felt + period), _speed(script, traces, felt + 2.0 * period)
    feedforward = (end - start) / period + car.lag * (after - end - start + before) / (2.0 * period**2)
    return feedforward + (_speed(script, traces, elapsed) - speed) / (period + 3.0 * (car.lag + car.delay))


@inline
def _curvature(road: Geometry, own: Own, line: float, period: float, delay: float) -> float:
    """Steer towards `across` = `line`. This works by distance, so at any speed, and does not overshoot."""
    preview = max(own.speed * max(0.4, 2.0 * period + 3.0 * delay), 1.0)
    steepest = 0.6 * road.heading_limit
    heading = min(max((line - own.across) * across_sign(road) / (4.0 * preview), -steepest), steepest)
    midway = own.along + own.speed * (delay + 0.5 * period) / metres(road, own.across)
    return lane_curvature(road, midway, own.across) + (heading - own.heading) / preview


@kernel
def _take_over(
    road: Geometry,
    lengths: Floats,
    limits: Table,
    period: float,
    scripts: Table,
    traces: Floats,
    time: float,
    ids: Ints,
    own: Table,
    types: Ints,
    commands: Floats,
) -> None:
    for script in scripts:
        if not script.start <= time + 1e-9 * period < script.end:
            continue
        i = count_up_to(ids, script.vehicle) - 1
        if i < 0 or ids[i] != script.vehicle:  # It has left the road, or is in another batch.
            continue
        if math.isnan(script.line):
            script.line = own[i].across
        car = limits[types[i]]
        commands[i, ACCELERATION] = _acceleration(script, traces, car, period, time - script.start, own[i].speed)
        commands[i, STEERING] = math.atan(lengths[types[i]] * _curvature(road, own[i], script.line, period, car.delay))


class Events(Stage):
    """Replaces the commands of the vehicles that are in an event. It remembers the line that each keeps."""

    def __init__(self, known: Knowledge) -> None:
        rows = []
        times: list[float] = []
        speeds: list[float] = []
        for event in known.welcome.events:
            acceleration = math.nan if event["acceleration"] is None else event["acceleration"]
            swing = [(event["swing"] or {}).get(key, math.nan) for key in ("mean", "amplitude", "frequency")]
            first = len(times)
            if event["trace"]:
                times += event["trace"][0]
                speeds += event["trace"][1]
            script = event["start"], event["end"], math.nan, acceleration, *swing, first, len(times)
            rows += [(vehicle, *script) for vehicle in event["vehicles"]]
        self._scripts = np.array(sorted(rows), dtype_of(Script))
        model = known.road.geometry, known.fleet.length, known.limits
        self._fixed = *model, float(known.welcome.period), self._scripts, np.array([times, speeds], float)

    def act(self, turn: Turn) -> None:
        _take_over(*self._fixed, turn.time, turn.ids, turn.own, turn.types, turn.commands)

    def save(self, last: Turn) -> Memory:
        # An event is known by its start, since its place in the welcome depends on the agent's other vehicles.
        begun = self._scripts[~np.isnan(self._scripts["line"])]
        return {"lines": np.column_stack([begun["vehicle"], begun["start"], begun["line"]])}

    def load(self, last: Turn, memory: Memory) -> None:
        lines = {(vehicle, start): line for vehicle, start, line in memory.get("lines", ())}
        self._scripts["line"] = [lines.get((script.vehicle, script.start), math.nan) for script in self._scripts]
