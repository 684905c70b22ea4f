"""An agent drives some vehicles, each from its own observations alone. Those with one controller are a batch."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Memory, Stage, Turn
from lanefree.base.arrays import Floats, Ints
from lanefree.base.parallel import side_by_side
from lanefree.protocol.messages import Observations, Selection, Welcome, selection
from lanefree.protocol.tables import MESSAGE, SHIELDED

_LARGEST_BATCH, _NONE = 25_000, np.empty((0, 0))


class Pipeline:
    """The stages of one batch. `vehicles` is None if that is all of its agent's."""

    def __init__(self, known: Knowledge, stages: list[Stage], vehicles: Selection | None) -> None:
        self.known, self.stages, self._vehicles = known, stages, vehicles
        self._shielded = known.welcome.shielded
        self.turn: Turn | None = None
        self._rows: slice | Ints = slice(None)

    def drives(self, vehicle: int) -> bool:
        return self._vehicles is None or vehicle in self._vehicles

    def act(self, observations: Observations, given: Floats | None) -> Turn:
        if self._vehicles is not None:
            self._rows, observations = observations.rows(self._vehicles), observations.of(self._vehicles)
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
            out[self._rows, SHIELDED] = np.nan if turn.shielded is None else turn.shielded

    def save(self) -> Memory:
        if not (last := self.turn):
            return {}
        tables = {name: rows for stage in self.stages for name, rows in stage.save(last).items()}
        return tables | {"present": last.ids[:, None].astype(float)}

    def load(self, memory: Memory) -> None:
        """From the memory of any vehicles, among which are all of this batch's that were on the road."""
        vehicles = self.known.welcome.vehicles if self._vehicles is None else self._vehicles
        own = {name: rows[np.isin(rows[:, 0], vehicles)] for name, rows in memory.items()}
        if len(own.get("present", ())):
            self.turn = self.known.turn(Observations(0, 0.0, own["present"], np.empty((0, 0))))
            for stage in self.stages:
                stage.load(self.turn, own)


def _parts(vehicles: int, threads: int) -> int:
    return min(threads * math.ceil(vehicles / (threads * _LARGEST_BATCH)), vehicles)


class Agent:
    """`stages` makes those of a batch. With several `threads`, each controller's vehicles are split among them."""

    def __init__(self, welcome: Welcome, stages: Callable[[Knowledge], list[Stage]], threads: int = 1) -> None:
        tables = [name if name in welcome.controllers else None for name in welcome.fleet["names"]]
        ids, types = np.array(welcome.vehicles, np.int64), np.array(welcome.types, np.int64)
        batches = []
        for name in dict.fromkeys(tables):
            members = ids[np.isin(types, [kind for kind, table in enumerate(tables) if table == name])]
            if len(members):
                known = Knowledge(welcome, name)
                batches += [(known, part) for part in np.array_split(members, _parts(len(members), threads))]
        self.pipelines = [
            Pipeline(known, stages(known), selection(part) if len(batches) > 1 else None) for known, part in batches
        ]
        self.welcome, self._columns = welcome, welcome.command_columns
        self._threads, self.keeps_estimates = threads, False
        #: What the user should be told, each once.
        self.notes: dict[str, None] = {}

    @property
    def current(self) -> int | None:
        """The vehicle whose user's code is running."""
        running = (pipeline.turn.current for pipeline in self.pipelines if pipeline.turn)
        return next((vehicle for vehicle in running if vehicle is not None), None)

    def act(self, observations: Observations, given: Floats | None = None) -> Floats:
        """A command for each row of the own states. Those `given` replace the controllers', NaN standing for none."""
        if len(self.pipelines) == 1 and self._columns == MESSAGE:
            return self._act(self.pipelines[0], observations, given).commands.copy()
        out = np.empty((len(observations.own), self._columns))
        if self._threads > 1:
            shares = (self.pipelines[first :: self._threads] for first in range(self._threads))
            side_by_side([partial(self._fill, share, observations, given, out) for share in shares])
        else:
            self._fill(self.pipelines, observations, given, out)
        return out

    def _fill(self, pipelines: list[Pipeline], observations: Observations, given: Floats | None, out: Floats) -> None:
        for pipeline in pipelines:
            pipeline.write(self._act(pipeline, observations, given), out)

    def _act(self, pipeline: Pipeline, observations: Observations, given: Floats | None) -> Turn:
        turn = pipeline.act(observations, given)
        if turn.notes:
            self.notes |= dict.fromkeys(turn.notes)
        if not self.keeps_estimates:
            turn.estimates = turn.detections = _NONE  # What comes next can then have their memory.
        return turn
