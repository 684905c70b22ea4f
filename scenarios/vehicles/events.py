"""Scripted events: who takes part in each, and what is refused."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Table
from lanefree.base.errors import InputError
from lanefree.model.roads import Road
from lanefree.scenarios.keys.schema import Event, Settings, Swing
from lanefree.scenarios.readers.traces import read_trace

Read = Callable[[str, str], bytes]


class Script(NamedTuple):
    """An event, with its ids and its end worked out. One of the last three is given."""

    start: float
    end: float
    vehicles: list[int]
    acceleration: float | None
    swing: dict[str, float] | None
    trace: list[list[float]] | None  # times from the event's start, and speeds


def foremost_and_rearmost(settings: Settings[Any], road: Road, start: Table) -> tuple[int, int]:
    """The ids of these two at time 0. On a closed road they stand on either side of a start file's longest gap."""
    along = start["along"]
    if road.lap == math.inf:
        return int(along.argmax()), int(along.argmin())
    if settings.vehicles.file is None:
        return len(start) - 1, 0
    order = np.argsort(along % road.lap, kind="stable")
    places = along[order] % road.lap
    gaps = np.diff(places, append=places[0] + road.lap)
    last = int(np.flatnonzero(gaps >= gaps.max() - 1e-6 * road.lap)[-1])
    return int(order[last]), int(order[(last + 1) % len(order)])


def scripts_of(settings: Settings[Any], road: Road, start: Table, read: Read) -> tuple[list[Script], list[str]]:
    """The events, and notes on what may not be meant."""
    scripts, notes = [], []
    for number, event in enumerate(settings.events):
        key = f"events.{number}"
        if max(event.vehicles) >= len(start) or not len(start):
            raise InputError(
                f"{key}.vehicles = {event.vehicles}, but the start has {len(start):,} vehicles, whose ids count "
                "from 0. Use those, or -1 for the foremost."
            )
        ids = {foremost_and_rearmost(settings, road, start)[0] if each < 0 else each for each in event.vehicles}
        scripts.append(script := _script(key, event, sorted(ids), read))
        notes += _check_speeds(key, script, settings.duration, road)
        first_step = math.ceil(script.start / settings.period - 1e-9)
        if first_step + 1e-9 >= min(script.end, settings.duration) / settings.period:
            notes.append(f"{key} has no effect: no period of the run begins between its start and its end.")
    _refuse_overlaps(scripts)
    return scripts, notes


def _script(key: str, event: Event, ids: list[int], read: Read) -> Script:
    if (event.acceleration is None) == (event.speed is None):
        raise InputError(f"{key}: give either acceleration or speed.")
    if (event.time_column or event.speed_column) and not isinstance(event.speed, str):
        raise InputError(f"{key}: time_column and speed_column are for a speed that is a file. Remove them.")
    swing, trace, end = None, None, event.end or math.inf
    if isinstance(event.speed, Swing):
        swing = event.speed.model_dump()
    elif event.speed is not None:
        data = read(f"{key}.speed", event.speed)
        trace = [column.tolist() for column in read_trace(event.speed, data, event.time_column, event.speed_column)]
        end = event.end or event.start + trace[0][-1]
    if end <= event.start:
        raise InputError(f"{key}: end = {end:g} must come after start = {event.start:g}.")
    return Script(event.start, end, ids, event.acceleration, swing, trace)


def _check_speeds(key: str, script: Script, duration: float, road: Road) -> list[str]:
    if swing := script.swing:
        least, most = swing["mean"] - swing["amplitude"], swing["mean"] + swing["amplitude"]
    elif script.trace:
        times, last = np.array(script.trace[0]), max(min(script.end, duration) - script.start, 0.0)
        speeds = np.interp([*times[times < last], last], times, script.trace[1])
        least, most = speeds.min(), speeds.max()
    else:
        return []
    if least < 0 or most >= road.speed_limit:
        raise InputError(
            f"{key}.speed runs from {least:.4g} to {most:.4g} m/s, and must lie from 0 to below road.speed_limit = "
            f"{road.speed_limit:g}. Change it, or raise the limit."
        )
    stops = least == 0 and not road.standstill
    return [f"{key}.speed reaches 0, which is a violation unless road.standstill is true."] if stops else []


def _refuse_overlaps(scripts: list[Script]) -> None:
    turns = sorted((each, script.start, number) for number, script in enumerate(scripts) for each in script.vehicles)
    for (vehicle, _, first), (other, begins, second) in pairwise(turns):
        if vehicle == other and begins < scripts[first].end:
            raise InputError(
                f"events.{first} and events.{second} overlap: both drive vehicle {vehicle} at t = {begins:g} s. "
                "End one before the other starts."
            )
