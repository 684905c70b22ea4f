"""The one interface of a vehicle's pipeline: each stage reads a turn, and fills in or changes its part."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from lanefree.model.arrays import Flags, Floats, Ints


@dataclass(slots=True)
class Turn:
    """One period of a batch of vehicles. All but `detections` and `estimates` have a row for each of them."""

    time: float
    ids: Ints
    own: Floats
    detections: Floats
    types: Ints
    set_points: Floats
    commands: Floats
    #: Whose sensor is blacked out.
    blind: Flags
    #: If vehicles have entered or left since the last turn: each one's row then, or −1. See `roster.carried`.
    former: Ints | None = None
    #: Commands from outside the pipeline, NaN standing for none.
    given: Floats | None = None
    #: From the tracker. Those of the ith vehicle are the rows from `ends[i - 1]` to `ends[i]`.
    estimates: Floats = field(init=False)
    ends: Ints = field(init=False)
    #: From a shield, as `protocol.tables.SHIELD_COLUMNS` says.
    shielded: Floats | None = None
    #: The vehicle whose user's code is running, for whoever has to say that it hangs.
    current: int | None = None
    #: What the user should be told of this run.
    notes: tuple[str, ...] = ()


class Stage(Protocol):
    """What it does for one vehicle must depend on that vehicle's rows alone, so that batches change no bit."""

    def act(self, turn: Turn) -> None: ...


class Given:
    """The stage at which commands from outside replace those made so far."""

    def act(self, turn: Turn) -> None:
        if turn.given is not None:
            np.copyto(turn.commands, turn.given, where=~np.isnan(turn.given))
