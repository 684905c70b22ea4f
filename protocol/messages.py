"""The messages. docs/reference/protocol.md describes them for people who write an agent.

agent  Hello ──▶  ◀── Welcome or Refusal                              world
       Ready ──▶
                  ◀── Observations, Commands ──▶   once a period
       Failure ──▶ in place of Ready or Commands
                  ◀── End
"""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from lanefree.model.arrays import Floats, Ints
from lanefree.protocol.tables import OBSERVER

VERSION = 1
SECRET_BYTES = 16
RANDOM_SEED_BYTES = 16


class Hello(NamedTuple):
    """Asks for the seats of some vehicles, in rising order; `secrets` is their secrets, joined."""

    vehicles: list[int]
    secrets: bytes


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


class Ready(NamedTuple):
    token: bytes


class Observations(NamedTuple):
    step: int
    time: float
    own: Floats
    detections: Floats

    def of(self, vehicles: slice | Ints) -> "Observations":
        """The part of the whole fleet's observations that belongs to these vehicles."""
        observers = self.detections[:, OBSERVER]
        if not isinstance(vehicles, slice):
            return Observations(self.step, self.time, self.own[vehicles], self.detections[np.isin(observers, vehicles)])
        first = bisect_left(observers, vehicles.start)
        seen = self.detections[first : bisect_left(observers, vehicles.stop, first)]
        return Observations(self.step, self.time, self.own[vehicles], seen)


class Commands(NamedTuple):
    token: bytes
    step: int
    commands: Floats


class Failure(NamedTuple):
    token: bytes
    reason: str


class End(NamedTuple):
    status: str


Message = Hello | Refusal | Welcome | Ready | Observations | Commands | Failure | End
