"""An agent drives some vehicles, each from its own observations alone. A batch has one controller and sensing."""

import math
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Memory, Stage, Turn
from lanefree.base.arrays import Floats, Ints
from lanefree.protocol.messages import ROSTER, Observations, Selection, Welcome, selection
from lanefree.protocol.tables import DETECTION, MESSAGE, OWN, PROMISE, SHIELDED, WANTED

AnyStage = TypeVar("AnyStage", bound=Stage)

#: The tables of a larger batch would not stay in the processor's cache.
_LARGEST_BATCH = 25_000


@cache
def _executor(threads: int) -> ThreadPoolExecutor:
    """Kernels release the GIL, so batches run side by side in threads."""
    return ThreadPoolExecutor(threads, "lanefree")


# A forked process has none of its parent's threads.
os.register_at_fork(after_in_child=_executor.cache_clear)


class Pipeline:
    """The stages of one batch. `vehicles` is None if that is all of its agent's."""

    def __init__(self, known: Knowledge, stages: list[Stage], vehicles: Selection | None) -> None:
        self.known = known
        self.stages = stages
        self._vehicles = vehicles
        self._shielded = known.welcome.shielded
        self.turn: Turn | None = None
        self._rows: slice | Ints = slice(None)

    def stage(self, wanted: type[AnyStage]) -> AnyStage | None:
        """Its stage of that class, if it has one."""
        return next((stage for stage in self.stages if isinstance(stage, wanted)), None)

    def drives(self, vehicle: int) -> bool:
        return self._vehicles is None or vehicle in self._vehicles

    def act(self, observations: Observations, given: Floats | None) -> Turn:
        if self._vehicles is not None:
            self._rows = observations.rows(self._vehicles)
            observations = observations.of(self._vehicles)
        self.turn = turn = self.known.turn(observations, self.turn)
        if given is not None:
            turn.given = given[self._rows]
        for stage in self.stages:
            stage.act(turn)
        return turn

    def write(self, turn: Turn, out: Floats) -> None:
        """Fill in this batch's rows of its agent's commands."""
        out[self._rows, :MESSAGE] = turn.commands
        if turn.said is not None:
            out[self._rows, MESSAGE : MESSAGE + turn.said.shape[1]] = turn.said
        if self._shielded:
            out[self._rows, PROMISE] = np.nan if turn.promised is None else turn.promised
            out[self._rows, SHIELDED] = np.nan if turn.shielded is None else turn.shielded
            out[self._rows, WANTED] = np.nan if turn.wanted is None else turn.wanted

    def save(self) -> Memory:
        if not (last := self.turn):
            return {}
        tables = {name: rows for stage in self.stages for name, rows in stage.save(last).items()}
        return tables | {"present": last.ids[:, None].astype(float)}

    def load(self, memory: Memory) -> None:
        """Go on from a memory that has all of this batch's vehicles that were on the road, and perhaps others."""
        vehicles = self.known.welcome.vehicles if self._vehicles is None else self._vehicles
        own = {name: rows[np.isin(rows[:, 0], vehicles)] for name, rows in memory.items()}
        if len(own.get("present", ())):
            present = np.zeros(len(own["present"]), OWN)
            present["vehicle"] = own["present"][:, 0]
            self.turn = self.known.turn(Observations(0, 0.0, present, np.empty(0, DETECTION)))
            for stage in self.stages:
                stage.load(self.turn, own)


def _batch_count(welcome: Welcome, vehicles: int, threads: int) -> int:
    # Where vehicles come and go, few of them may be on the road at once, and empty batches would cost time.
    each = 1 if ROSTER in welcome.needs else math.ceil(vehicles / (threads * _LARGEST_BATCH))
    return min(threads * each, vehicles)


class Agent:
    """Drives a welcome's vehicles. `stages` makes a batch's, and each controller's vehicles are split by `threads`."""

    def __init__(
        self,
        welcome: Welcome,
        stages: Callable[[Knowledge], list[Stage]],
        threads: int = 1,
        run_size: int = sys.maxsize,
    ) -> None:
        names = welcome.fleet["names"]
        tables = [(name if name in welcome.controllers else None, welcome.sensing_by_type.get(name)) for name in names]
        first_alike = np.array([tables.index(table) for table in tables])
        ids, types = np.array(welcome.vehicles, np.int64), np.array(welcome.types, np.int64)
        common = Knowledge(welcome, run_size)
        batches = []
        for kind in np.unique(first_alike).tolist():
            members = ids[first_alike[types] == kind]
            if len(members):
                known = common.of_type(names[kind])
                parts = np.array_split(members, _batch_count(welcome, len(members), threads))
                batches += [(known, part) for part in parts]
        self.pipelines = [
            Pipeline(known, stages(known), selection(part) if len(batches) > 1 else None) for known, part in batches
        ]
        self.welcome = welcome
        self._columns = welcome.command_columns
        self._threads = threads
        #: What the user should be told, each once.
        self.notes: dict[str, None] = {}

    @property
    def current(self) -> int | None:
        """The vehicle whose user's code is running."""
        running = (pipeline.turn.current for pipeline in self.pipelines if pipeline.turn)
        return next((vehicle for vehicle in running if vehicle is not None), None)

    def act(self, observations: Observations, given: Floats | None = None) -> Floats:
        """A command for each row of the own states. Those `given` replace the controllers', NaN standing for none."""
        out = np.empty((len(observations.own), self._columns))
        each = _executor(self._threads).map if self._threads > 1 else map
        turns = each(lambda pipeline: pipeline.act(observations, given), self.pipelines)
        for pipeline, turn in zip(self.pipelines, turns, strict=True):
            pipeline.write(turn, out)
            self.notes.update(dict.fromkeys(turn.notes))
        return out
