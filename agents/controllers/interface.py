"""What a user's controller is given. docs/reference/controllers.md describes it."""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.tracking import tracks as tracking
from lanefree.model.arrays import Floats
from lanefree.model.errors import InputError
from lanefree.model.roads import Road
from lanefree.model.roads.kernels import distance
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

    def __init__(self, known: Knowledge, index: int) -> None:
        welcome = known.welcome
        self._known, self._type = known, welcome.types[index]
        self._seed = welcome.random_seeds[index * RANDOM_SEED_BYTES : (index + 1) * RANDOM_SEED_BYTES]
        self.vehicle: int = welcome.vehicles[index]
        self.road: Road = known.road
        self.length = float(known.fleet.length[self._type])
        self.period: float = welcome.period
        self.set_point: float = known.controller["set_point"]
        self.interaction_radius: float = known.controller["interaction_radius"]
        self.params: dict[str, Any] = copy.deepcopy(known.controller["params"])

    @cached_property
    def rng(self) -> np.random.Generator:
        """The vehicle's own random numbers, which repeat with the scenario's seed."""
        return np.random.default_rng(int.from_bytes(self._seed, "little"))

    def _detection(
        self, neighbour: float, kind: float, age: float, d: float, along: float, across: float, *state: float
    ) -> Detection:
        fleet, (speed, heading) = self._known.fleet, state or (None, None)
        length, safety = fleet.length.item(int(kind)), fleet.safety_distance.item(self._type, int(kind))
        return Detection(int(neighbour), age, d, along, across, speed, heading, length, safety)


def observation_of(setup: Setup, time: float, own: Floats, rows: Floats) -> Observation:
    """One vehicle's observation. The tables are copied, so that they lead to no other vehicle's rows."""
    _, along, across, heading, speed = own.tolist()
    detections = tuple(
        setup._detection(*row[t.ID : t.ALONG], row[t.DISTANCE], row[t.ALONG], row[t.ACROSS], *row[t.SPEED :])
        for row in rows.tolist()
    )
    return Observation(
        time,
        setup.vehicle,
        along,
        across,
        heading,
        speed,
        detections,
        own[None].copy(),
        rows.copy(),
        setup.road,
    )


class Tracker:
    """Remembers neighbours between detections, as the built-in controllers do.

    `tracking` ("hold" or "predict") and `timeout` default to the scenario's `controller.tracking` and
    `controller.track_timeout`.
    """

    def __init__(self, setup: Setup, tracking: str | None = None, timeout: float | None = None) -> None:
        if tracking not in (None, "hold", "predict"):
            raise InputError(f"tracking = {tracking!r}: use 'hold' or 'predict'.")
        self._setup, self._tracks = setup, setup._known.tracks(1, tracking, timeout)

    def update(self, observation: Observation) -> tuple[Detection, ...]:
        """Take in an observation, and return each neighbour where it is believed to be now."""
        setup, tracks, time = self._setup, self._tracks, observation.time
        tracks.update(time, observation._own, observation._rows)
        believed = []
        for row, (along, across) in zip(
            tracks.rows.tolist(), tracks.offsets(time, observation._own).tolist(), strict=True
        ):
            weight = setup._known.fleet.lateral_weight.item(setup._type, int(row[tracking.TYPE]))
            d = distance(setup.road.geometry, observation.across, along, across, weight)
            state = (row[tracking.SPEED], row[tracking.HEADING]) if setup._known.welcome.states else ()
            age = time - row[tracking.MEASURED]
            believed.append(setup._detection(row[tracking.ID], row[tracking.TYPE], age, d, along, across, *state))
        return tuple(believed)
