"""Check 1: the bytes delivered, read without the codec and held against the true motion."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import msgpack
import numpy as np

from lanefree.base.arrays import Floats, Table
from lanefree.locality.findings import Check
from lanefree.locality.recording import Recording
from lanefree.model.body import distance_between, ellipse_of
from lanefree.protocol import tables as t
from lanefree.scenarios.scenario import Scenario

_NAME = "delivered"
_KEYS = {"version", "type", "step", "time", "own", "detections"}
_ROUNDING = 1e-7
_OBSERVER, _ID, _AGE = map(t.detection_columns(False).index, ("observer", "id", "age"))


def _hidden(scenario: Scenario, state: Table, rows: dict[int, int], observer: int, other: int) -> str | None:
    """Why one vehicle cannot see another. By other means than the world's: a body's corners against the line."""
    sensing, road, own = scenario.sensing[scenario.types[observer]], scenario.road, rows[observer]
    places = state["x"] - state[own].x + 1j * (state["y"] - state[own].y)
    if road.plane_lap < math.inf:
        places -= road.lap * np.round(places.real / road.lap)
    line, facing = places[rows[other]], np.exp(1j * state["heading"])
    if abs(np.angle(line / facing[own])) > (sensing.field_of_view or math.tau) / 2 + _ROUNDING:
        return "outside its field of view"
    # They meet unless one of three axes parts them: the body's two, or the one across the line.
    types = scenario.types[list(rows)]
    lengths, half = scenario.fleet.length[types], scenario.fleet.width[types] / 2
    corners = places + facing * np.array([1j * half, -1j * half] * 2)
    corners[2:] += facing * lengths
    meets = np.full(len(state), sensing.occlusion)
    for axis in facing, 1j * facing, 1j * line / abs(line):
        body, ends = (corners / axis).real, np.multiply.outer([0, 1], np.real(line / axis) + 0 * lengths)
        meets &= (body.max(axis=0) > ends.min(axis=0) + _ROUNDING) & (body.min(axis=0) < ends.max(axis=0) - _ROUNDING)
    meets[[own, rows[other]]] = False
    return f"behind vehicle {list(rows)[meets.argmax()]}" if meets.any() else None


def _boards(recording: Recording, said_in: Callable[[Floats], Floats]) -> list[dict[int, Floats]]:
    """For each step, what each vehicle had said last before it."""
    boards: list[dict[int, Floats]] = [{}]
    for commands, segments in zip(recording.commands, recording.motion, strict=True):
        said = zip(segments[0].roster.ids.tolist(), said_in(commands), strict=True)
        boards.append(boards[-1] | {vehicle: row for vehicle, row in said if not math.isnan(row[0])})
    return boards


def _carries(boards: list[dict[int, Floats]], period: float, time: float, seen: Table, sent: list[Any]) -> bool:
    """Whether a table that was sent has just what these detections should carry."""
    table = np.full((len(seen), sent[0]), np.nan)
    for row, (other, age) in enumerate(seen[:, [_ID, _AGE]].tolist()):
        table[row] = boards[math.floor((time - age) / period + 1e-6)].get(other, np.nan)
    return np.array_equal(table.ravel(), np.frombuffer(sent[1], "<f8"), equal_nan=True)


def check_delivered(scenario: Scenario, recording: Recording) -> Check:
    tables, period, road = scenario.sensing, scenario.settings.period, scenario.road.geometry
    length = scenario.settings.sensing.message_length
    boards = {"messages": _boards(recording, lambda commands: t.messages_in(commands, length))} if length else {}
    if scenario.shielded:
        boards["promises"] = _boards(recording, lambda commands: t.promises_in(commands, length))

    @lru_cache(maxsize=256)
    def state_at(time: float) -> tuple[Table, dict[int, int]]:
        """The true state, and the row of each id."""
        step = min(math.floor(time / period + 1e-9), len(recording.motion) - 1)
        within = max(time - step * period, 0.0)
        segment = [segment for segment in recording.motion[step] if segment.offset <= within][-1]
        roster, state = segment.at(road, within - segment.offset)
        return state, {vehicle: row for row, vehicle in enumerate(roster.ids.tolist())}

    count, keys = 0, _KEYS | set(boards)
    farthest: dict[float, float] = {}  # by radius
    for step, messages in enumerate(recording.messages):
        time = step * period
        for vehicle, data in messages.items():
            message, sensing = msgpack.unpackb(data), tables[scenario.types[vehicle]]
            assert sensing.radius is not None
            columns = len(t.detection_columns(bool(sensing.states)))
            own, seen = (
                np.frombuffer(message[key][1], "<f8").reshape(-1, message[key][0]) for key in ("own", "detections")
            )
            if (
                message.keys() - {"blind", "missed"} != keys
                or seen.shape[1] != columns
                or own.shape[1] != len(t.OWN_COLUMNS)
            ):
                return Check(_NAME, False, "was sent a field that should be withheld", vehicle, time)
            if len(own) != 1 or {
                *own[:, 0],
                *seen[:, _OBSERVER],
                *message.get("blind", ()),
                *message.get("missed", ()),
            } != {vehicle}:
                return Check(_NAME, False, "was sent another vehicle's observation", vehicle, time)
            if not all(_carries(said, period, time, seen, message[name]) for name, said in boards.items()):
                return Check(_NAME, False, "was sent a message that its detection did not carry", vehicle, time)
            for other, age in seen[:, [_ID, _AGE]].tolist():
                ellipse = ellipse_of(scenario.fleet, scenario.types[vehicle], scenario.types[int(other)])
                state, rows = state_at(max(time - age, 0.0))
                if not rows.keys() >= {vehicle, other}:
                    return Check(_NAME, False, f"learned of vehicle {other:.0f} with one off the road", vehicle, time)
                d = distance_between(road, ellipse, state[rows[vehicle]], state[rows[other]])
                if d > sensing.radius + _ROUNDING:
                    return Check(_NAME, False, f"learned of vehicle {other:.0f}, {d:.4g} m away", vehicle, time)
                if sensing.hides and (why := _hidden(scenario, state, rows, vehicle, int(other))):
                    return Check(_NAME, False, f"learned of vehicle {other:.0f}, which was {why}", vehicle, time)
                count += 1
                farthest[sensing.radius] = max(farthest.get(sensing.radius, 0.0), d)
    if not count:
        return Check(_NAME, None, "no vehicle ever detected another")
    told = any(sensing.states for sensing in tables)
    fields = "with speed and heading, as sensing.states allows" if told else "none with speed or heading"
    fields += "; none out of sight" * any(sensing.hides for sensing in tables)
    reaches = " and ".join(f"{d:.3f} m of {radius:g} m" for radius, d in sorted(farthest.items()))
    return Check(_NAME, True, f"{count:,} detections, the farthest at {reaches}; {fields}")
