"""The one interface of a vehicle's pipeline: each stage reads a turn, and fills in or changes its part."""

from dataclasses import dataclass, field

import numpy as np

from lanefree.base.arrays import Flags, Floats, Ints, Table
from lanefree.protocol.tables import MESSAGE, messages_in


@dataclass(slots=True)
class Turn:
    """One period of a batch of vehicles. All but `detections`, `heard` and `estimates` have a row for each of them."""

    time: float
    ids: Ints
    own: Table
    detections: Table
    types: Ints
    set_points: Floats
    commands: Floats
    #: Whether each one's sensor is blacked out.
    blind: Flags
    #: Whether each one's last command was lost, so that it fell back.
    missed: Flags
    #: If the scenario allows messages: the one in each detection, and the one that each vehicle sends, or NaN.
    heard: Floats | None = None
    said: Floats | None = None
    #: If vehicles have entered or left since the last turn: each one's row then, or −1. See `roster.carried`.
    former: Ints | None = None
    #: Commands from outside the pipeline, with their messages. NaN stands for none.
    given: Floats | None = None
    #: The tracker fills these in. The ith vehicle has the rows from `ends[i - 1]` to `ends[i]`.
    estimates: Table = field(init=False)
    ends: Ints = field(init=False)
    #: A shield fills these in, as `protocol.tables.SHIELD_COLUMNS` says.
    shielded: Floats | None = None
    wanted: Floats | None = None
    #: Between shields, as `protocol.tables.PROMISE_COLUMNS` says: the promise in each detection, and each one's own.
    promises: Floats | None = None
    promised: Floats | None = None
    #: The vehicle whose user's code is running, for whoever has to say that it hangs.
    current: int | None = None
    #: What the user should be told of this run.
    notes: tuple[str, ...] = ()


#: What stages remember, by name. The first column of a table is a vehicle's id, and its rows rise by that.
Memory = dict[str, Floats]


class Stage:
    """A step of a pipeline. What it does for a vehicle depends on that one's rows alone, so batches change no bit."""

    def act(self, turn: Turn) -> None:
        raise NotImplementedError

    def save(self, last: Turn) -> Memory:
        """Return all that it carries from this turn to the next."""
        return {}

    def load(self, last: Turn, memory: Memory) -> None:
        """Go on as after a turn of these vehicles, whose rows are the only ones in `memory`."""


class Given(Stage):
    """The stage at which commands from outside replace those made so far."""

    def act(self, turn: Turn) -> None:
        if turn.given is not None:
            rows = ~np.isnan(turn.given[:, 0])
            turn.commands[rows] = turn.given[rows, :MESSAGE]
            if turn.said is not None:
                turn.said[rows] = messages_in(turn.given, turn.said.shape[1])[rows]


class Release(Stage):
    """The last stage. A pipeline keeps its turn for a period, and the tables of links are most of a run's memory."""

    def act(self, turn: Turn) -> None:
        turn.detections = turn.estimates = turn.promises = np.empty(0)
