"""What a user's controller is given. docs/reference/controllers.md describes it."""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Turn
from lanefree.model.arrays import Floats
from lanefree.model.roads import Road
from lanefree.protocol import tables as t
from lanefree.protocol.messages import RANDOM_SEED_BYTES


class Detection(NamedTuple):
    """A neighbour, as measured `age` seconds ago or as a tracker believes it to be now."""

    id: int
    age: float
    distance: float  # the road's distance d
    along: float  # its offset in road coordinates
    across: float
    speed: float | None  # None when withheld
    heading: float | None  # relative to the road
    length: float
    safety_distance: float  # L between it and the observer

    @property
    def offset(self) -> tuple[float, float]:
        return self.along, self.across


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
    _own: Floats = field(repr=False, compare=False)
    _rows: Floats = field(repr=False, compare=False)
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
        self._seed = welcome.random_seeds[index * RANDOM_SEED_BYTES : (index + 1) * RANDOM_SEED_BYTES]
        self.vehicle = vehicle
        self.road: Road = known.road
        self.length = float(known.fleet.length[welcome.types[index]])
        self.period: float = welcome.period
        self.set_point: float = welcome.set_points[index]
        self.interaction_radius: float = known.controller["interaction_radius"]
        self.params: dict[str, Any] = copy.deepcopy(known.controller["params"])

    @cached_property
    def rng(self) -> np.random.Generator:
        """The vehicle's own random numbers, which repeat with the scenario's seed."""
        return np.random.default_rng(int.from_bytes(self._seed, "little"))


def detections_of(known: Knowledge, own_type: int, rows: list[list[float]]) -> tuple[Detection, ...]:
    """From rows of a table of detections."""
    length, safety = known.fleet.length.item, known.fleet.safety_distance[own_type].item
    return tuple(
        Detection(
            int(row[t.ID]), row[t.AGE], row[t.DISTANCE], row[t.ALONG], row[t.ACROSS],
            *(row[t.SPEED :] or (None, None)), length(int(row[t.TYPE])), safety(int(row[t.TYPE])),
        )
        for row in rows
    )  # fmt: skip


def observations_in(known: Knowledge, turn: Turn) -> list[Observation]:
    """Each vehicle's observation. The tables are copied, so that they lead to no other vehicle's rows."""
    ends = np.searchsorted(turn.detections[:, t.OBSERVER], turn.own[:, t.VEHICLE], "right").tolist()
    observations = []
    for i, (own_type, first, last) in enumerate(zip(turn.types.tolist(), [0, *ends], ends, strict=False)):
        own, rows = turn.own[i : i + 1].copy(), turn.detections[first:last].copy()
        vehicle, along, across, heading, speed = own[0].tolist()
        detections = detections_of(known, own_type, rows.tolist())
        observations.append(
            Observation(
                turn.time,
                int(vehicle),
                along,
                across,
                heading,
                speed,
                detections,
                turn.blind.item(i),
                own,
                rows,
                known.road,
            )
        )
    return observations
