"""The messages. docs/reference/protocol.md describes them for people who write an agent.

agent  Hello ──▶  ◀── Welcome or Refusal                              world
       Ready ──▶
                  ◀── Observations, Commands ──▶   once a period
                  ◀── Save, Saved ──▶   for a checkpoint
       Failure ──▶ in place of Ready or Commands
                  ◀── End
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Flags, Floats, Ints, Table, rows_of
from lanefree.protocol.tables import COMMAND_COLUMNS, PROMISE_COLUMNS, SHIELD_COLUMNS

VERSION = 1
SECRET_BYTES = 16
RANDOM_SEED_BYTES = 16

#: What an agent must say that it understands, before it may drive in a scenario that has it.
ROSTER, EDGES = "roster", "edges"
FEATURES = {ROSTER: "vehicles that enter and leave", EDGES: "edges that move"}

#: Some vehicles' ids, rising. A range is quicker to find in a table.
Selection = range | Ints


def selection(vehicles: Sequence[int] | Ints) -> Selection:
    if not len(vehicles):
        return range(0)
    unbroken = vehicles[-1] - vehicles[0] + 1 == len(vehicles)
    return range(vehicles[0], vehicles[-1] + 1) if unbroken else np.array(vehicles)


def _rows(ids: Floats, vehicles: Selection) -> slice | Ints:
    if isinstance(vehicles, range):
        return slice(*ids.searchsorted((float(vehicles.start), float(vehicles.stop))).tolist())
    # A search costs what is on the road, however many vehicles are still to come.
    return np.flatnonzero(vehicles.take(vehicles.searchsorted(ids.astype(np.int64)), mode="clip") == ids)


class Hello(NamedTuple):
    """Asks for the seats of some vehicles, in rising order; `secrets` is their secrets, joined."""

    vehicles: list[int]
    secrets: bytes
    understands: Sequence[str] = ()


class Refusal(NamedTuple):
    reason: str


class Welcome(NamedTuple):
    """All that an agent ever learns, apart from its observations."""

    token: bytes
    vehicles: list[int]
    types: list[int]
    random_seeds: bytes
    period: float
    road_kind: str
    road: dict[str, Any]
    fleet: dict[str, Any]
    controller: dict[str, Any]
    states: bool  # detections have speed and heading
    complete: bool  # no detection is lost or held back, so a neighbour that is missing is out of range
    realtime: bool
    set_points: list[float]
    controllers: dict[str, Any]  # of the types that have a table of their own, by name
    actuation: list[dict[str, float]]  # by type
    sensing: dict[str, Any]
    events: list[dict[str, Any]]  # those that these vehicles take part in
    needs: list[str]  # of FEATURES
    #: If any type has a `sensing` table of its own, this has each type's `states`, `complete` and `sensing`, by name.
    #: Above, `states` and `complete` then say what holds for all of these vehicles.
    sensing_by_type: dict[str, Any] = {}  # noqa: RUF012

    def as_sensed_by(self, name: str) -> "Welcome":
        """The welcome as it holds for the vehicles of one type."""
        if not (told := self.sensing_by_type.get(name)):
            return self
        own = {key: told[key] for key in ("states", "complete", "sensing")}
        return self._replace(**own, sensing_by_type={})

    @property
    def types_withhold_states(self) -> bool:
        """Whether sensing goes by type, and none of these vehicles is told its neighbours' speed and heading."""
        names, told = self.fleet["names"], self.sensing_by_type
        return bool(told) and not any(told[names[kind]]["states"] for kind in set(self.types))

    @property
    def message_length(self) -> int:
        return int(self.sensing["message_length"])

    @property
    def shields(self) -> list[bool]:
        """Whether each type has a shield."""
        return [bool(self.controllers.get(name, self.controller).get("shield")) for name in self.fleet["names"]]

    @property
    def shielded(self) -> bool:
        return any(self.shields)

    @property
    def command_columns(self) -> int:
        return len(COMMAND_COLUMNS) + self.message_length + len(PROMISE_COLUMNS + SHIELD_COLUMNS) * self.shielded


class Ready(NamedTuple):
    token: bytes


class Observations(NamedTuple):
    step: int
    time: float
    own: Table
    detections: Table
    blind: Sequence[int] = ()  # the vehicles whose sensor is blacked out
    messages: Floats | None = None  # a row for each detection, if the scenario allows any
    states: bool = True  # the detections' speed and heading are sent, as NaN to an observer from whom they are withheld
    promises: Floats | None = None  # a row for each detection, where there is a shield
    missed: Sequence[int] = ()  # the vehicles whose last command was lost, and that fall back in its place

    def rows(self, vehicles: Selection) -> slice | Ints:
        """Where these vehicles stand in `own`."""
        return _rows(self.own["vehicle"], vehicles)

    def of(self, vehicles: Selection) -> "Observations":
        """The part that belongs to these vehicles."""
        blind, missed = ([vehicle for vehicle in listed if vehicle in vehicles] for listed in (self.blind, self.missed))
        seen = self.only_detections(_rows(self.detections["observer"], vehicles))
        return seen._replace(own=rows_of(self.own, self.rows(vehicles)), blind=blind, missed=missed)

    def only_detections(self, rows: slice | Ints | Flags) -> "Observations":
        """With only these rows of the detections, and of what travels with them."""
        messages, promises = (None if table is None else table[rows] for table in (self.messages, self.promises))
        return self._replace(detections=rows_of(self.detections, rows), messages=messages, promises=promises)


class Commands(NamedTuple):
    token: bytes
    step: int
    commands: Floats
    notes: Sequence[str] = ()  # for the user, about this run
    seconds: float = 0.0  # that the agent has spent on its commands so far


class Save(NamedTuple):
    """Between two periods of a run with checkpoints. Only lanefree's own agents are asked."""


class Saved(NamedTuple):
    token: bytes
    state: bytes  # the world stores it unread


class Failure(NamedTuple):
    token: bytes
    reason: str


class End(NamedTuple):
    status: str


Message = Hello | Refusal | Welcome | Ready | Observations | Commands | Save | Saved | Failure | End
