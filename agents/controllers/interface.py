"""What a user's controller is given. docs/reference/controllers.md describes it."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Turn
from lanefree.base.arrays import Floats, Ints, Table, copy_of
from lanefree.model.motion.steering import command_for
from lanefree.model.roads import Road

Message = tuple[float, ...]


class _Measured(NamedTuple):
    id: int
    age: float
    distance: float  # the road's distance d
    along: float  # its offset in road coordinates
    across: float
    speed: float | None  # None when withheld
    heading: float | None  # relative to the road
    length: float
    safety_distance: float  # L between it and the observer


class Detection(_Measured):
    """A neighbour, as measured `age` seconds ago or as a tracker believes it to be now."""

    #: What it had broadcast last by then. This is no field, since programs unpack the nine above.
    message: Message | None = None
    #: No field either. Setting it takes time, so a detection has its own only where it differs from this.
    width: float = 1.8

    def _replace(self, **changes: Any) -> "Detection":
        changed = super()._replace(**changes)
        vars(changed).update(vars(self))
        return changed

    @property
    def offset(self) -> tuple[float, float]:
        return self.along, self.across


#: Makes a detection from a tuple. The constructor's checks would cost more than a simple controller.
detection_of = partial(tuple.__new__, Detection)


def give_widths(known: Knowledge, detections: list[Detection], table: Table) -> None:
    """Give each detection the width of the type in its row of the table."""
    if known.widths != {Detection.width}:
        for detection, width in zip(detections, known.fleet.width[table["type"].astype(int)].tolist(), strict=True):
            detection.width = width


@dataclass(frozen=True)
class Observation:
    """A vehicle's own state, which is always current, and the detections delivered in this period."""

    time: float
    vehicle: int
    along: float
    across: float
    heading: float  # relative to the road
    speed: float
    detections: tuple[Detection, ...]
    blind: bool  # its sensor is blacked out
    #: Copies of its rows of the two tables. A view of those would lead to other vehicles' rows.
    _own: Table = field(repr=False, compare=False)
    _rows: Table = field(repr=False, compare=False)
    _road: Road = field(repr=False, compare=False)

    @property
    def x(self) -> float:
        return float(self._road.to_plane(self.along, self.across)[0])

    @property
    def y(self) -> float:
        return float(self._road.to_plane(self.along, self.across)[1])


class Setup:
    """What a vehicle knows from the start."""

    def __init__(self, known: Knowledge, vehicle: int) -> None:
        welcome, index = known.welcome, int(known.index(vehicle))
        self._known = known
        self._type = welcome.types[index]
        self._seed = known.seed(vehicle)
        self.vehicle = vehicle
        self.road: Road = known.road
        self.length = float(known.fleet.length[self._type])
        self.width = float(known.fleet.width[self._type])
        self.period: float = welcome.period
        self.set_point: float = welcome.set_points[index]
        self.interaction_radius: float = known.controller["interaction_radius"]
        self.params: dict[str, Any] = copy.deepcopy(known.controller["params"])
        #: Its car's limits, infinite where there is none, and the lag of its drivetrain.
        car = known.limits[self._type]
        self.max_acceleration, self.max_braking = float(car.max_acceleration), float(car.max_braking)
        self.max_lateral_acceleration = float(car.max_lateral_acceleration)
        self.lag = float(car.lag)

    def drive(self, observation: Observation, along: float, across: float) -> tuple[float, float]:
        """The acceleration and steering that give these accelerations along and across the road, in m/s²."""
        road, me = self.road, observation
        bend = road.curvature(me.along, me.across) if road.geometry.bend else 0.0
        car = self.length, self.period, road.heading_limit
        return command_for(me.speed, me.heading, bend, *car, along, road.across_sign * across)

    @cached_property
    def rng(self) -> np.random.Generator:
        """The vehicle's own random numbers, which repeat with the scenario's seed."""
        return np.random.default_rng(int.from_bytes(self._seed, "little"))

    @property
    def files(self) -> list[Path]:
        """Where each of `controller.files` is on this machine."""
        return list(self._known.files)


def _if_told(known: Knowledge, values: Floats) -> Iterable[float | None]:
    """The neighbours' speeds or headings, with None for those that are withheld."""
    if known.welcome.states:
        told: list[float] = values.tolist()
        return told
    if known.welcome.sensing_by_type:
        return [None if math.isnan(value) else value for value in values.tolist()]
    return repeat(None)


def _detections(known: Knowledge, turn: Turn, counts: Ints) -> Iterator[Any]:
    table = turn.detections
    kinds, own_kinds = table["type"].astype(np.int64), np.repeat(turn.types, counts)
    states = [_if_told(known, table[name]) for name in ("speed", "heading")]
    columns = (
        table["id"].astype(np.int64).tolist(),
        *(table[name].tolist() for name in ("age", "distance", "along", "across")),
        *states,
        known.fleet.length[kinds].tolist(),
        known.fleet.safety_distance[own_kinds, kinds].tolist(),
    )
    return map(detection_of, zip(*columns, strict=False))


def _give_messages(detections: list[Detection], heard: Floats) -> None:
    for detection, numbers in zip(detections, heard.tolist(), strict=True):
        detection.message = tuple(number for number in numbers if number == number) or None


def observations_in(known: Knowledge, turn: Turn) -> Iterator[Observation]:
    """Each vehicle's observation, one at a time. Many detections at once would keep the garbage collector busy."""
    ends = np.searchsorted(turn.detections["observer"], turn.own["vehicle"], "right")
    unread = _detections(known, turn, np.diff(ends, prepend=0))
    first = 0
    for i, (own, blind, last) in enumerate(zip(turn.own.tolist(), turn.blind.tolist(), ends.tolist(), strict=True)):
        vehicle, along, across, heading, speed = own
        detections, rows = list(islice(unread, last - first)), turn.detections[first:last]
        give_widths(known, detections, rows)
        if turn.heard is not None:
            _give_messages(detections, turn.heard[first:last])
        # A frozen class's own constructor is several times slower.
        observation = object.__new__(Observation)
        vars(observation).update(
            time=turn.time,
            vehicle=int(vehicle),
            along=along,
            across=across,
            heading=heading,
            speed=speed,
            detections=tuple(detections),
            blind=blind,
            _road=known.road,
            _own=copy_of(turn.own[i : i + 1]),
            _rows=copy_of(rows),
        )
        yield observation
        first = last
