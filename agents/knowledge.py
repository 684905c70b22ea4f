"""A welcome, as the objects that a stage works with."""

import copy
import sys
from pathlib import Path
from typing import Any

import numpy as np

from lanefree.agents.stage import Turn
from lanefree.base.arrays import Ints
from lanefree.model.body import fleet_from
from lanefree.model.motion.limits import limits_table
from lanefree.model.motion.roster import former_rows
from lanefree.model.roads import road_from
from lanefree.protocol.messages import RANDOM_SEED_BYTES, ROSTER, Observations, Welcome
from lanefree.protocol.tables import COMMAND_COLUMNS


class Knowledge:
    """What the vehicles with one controller and sensing know from the start. `of_type` narrows a new one to a type."""

    def __init__(self, welcome: Welcome, run_size: int = sys.maxsize) -> None:
        self.welcome = welcome
        self.road = road_from(welcome.road_kind, welcome.road)
        self.fleet = fleet_from(welcome.fleet)
        self.widths = set(self.fleet.width.tolist())
        self.limits = limits_table(welcome.actuation)
        self.controller: dict[str, Any] = welcome.controller
        #: Where `controller.files` are on this machine, once the user's code has been loaded.
        self.files: list[Path] = []
        #: Where the controller's table stands in the scenario.
        self.key = "controller"
        #: Where stages keep what is the same for every controller of an agent, by their class.
        self.shared: dict[type, Any] = {}
        #: Where runs step together, a vehicle's id within its run is its id modulo this.
        self.run_size = run_size
        self._ids = np.array(welcome.vehicles, np.int64)
        self._types = np.array(welcome.types, np.int64)
        self._set_points = np.array(welcome.set_points, float)
        self._roster_is_fixed = ROSTER not in welcome.needs

    def of_type(self, name: str) -> "Knowledge":
        """The knowledge of one type, with its `controller` and `sensing`. It shares all else, which can be large."""
        known = copy.copy(self)
        known.welcome = self.welcome.as_sensed_by(name)
        if name in self.welcome.controllers:
            known.controller = self.welcome.controllers[name]
            known.key = f"vehicles.types.{name}.controller"
        return known

    def index(self, vehicles: Ints | int) -> Ints:
        """Where some vehicles stand in the welcome's lists."""
        return np.searchsorted(self._ids, vehicles)

    def seed(self, vehicle: int) -> bytes:
        """What a vehicle's own random numbers start from."""
        first = int(self.index(vehicle)) * RANDOM_SEED_BYTES
        return self.welcome.random_seeds[first : first + RANDOM_SEED_BYTES]

    def turn(self, seen: Observations, last: Turn | None = None) -> Turn:
        """A turn of the vehicles that were sent this. The `last` one saves looking them up again."""
        own = seen.own
        former = None
        if last and (self._roster_is_fixed or np.array_equal(last.ids, own["vehicle"])):
            ids, types, set_points, commands = last.ids, last.types, last.set_points, last.commands
        else:
            ids = own["vehicle"].astype(np.int64)
            index = self.index(ids)
            types, set_points = self._types[index], self._set_points[index]
            commands = np.zeros((len(own), len(COMMAND_COLUMNS)))
            former = former_rows(last.ids, ids) if last else None
        return Turn(
            time=seen.time,
            ids=ids,
            own=own,
            detections=seen.detections,
            types=types,
            set_points=set_points,
            commands=commands,
            blind=np.isin(ids, seen.blind) if seen.blind else np.zeros(len(own), bool),
            missed=np.isin(ids, seen.missed) if seen.missed else np.zeros(len(own), bool),
            promises=seen.promises,
            heard=seen.messages,
            said=None if seen.messages is None else np.full((len(own), seen.messages.shape[1]), np.nan),
            former=former,
        )
