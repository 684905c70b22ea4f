"""For how long a vehicle may know nothing new of a neighbour in range. `sensing` is the scenario's table."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

#: The chance that a link stays silent for longer than is assumed, from any one measurement on.
_SILENCE = 1e-9
_LONGEST_SILENCE = 60.0
#: A longer silence than the usual one has this chance. It costs comfort, and never safety.
USUAL = 1e-3


def by_distance(sensing: Mapping[str, Any]) -> bool:
    """Whether loss or delay grows with distance."""
    return bool(sensing["loss_by_distance"] or sensing.get("delay_by_distance"))


def hiding(sensing: Mapping[str, Any]) -> str | None:
    """The key, if any, under which a neighbour in range can stay unseen for ever."""
    if (sensing.get("field_of_view") or math.tau) < math.tau:
        return "sensing.field_of_view"
    return "sensing.occlusion" if sensing.get("occlusion") else None


def _most_within(radius: float, table: Sequence[Sequence[float]] | None) -> float:
    if not table:
        return 0.0
    distances, values = np.transpose(table)
    return float(np.interp([radius, *distances[distances < radius]], distances, values).max())


def _lost_in_a_row(sensing: Mapping[str, Any], radius: float, chance: float) -> float:
    loss = 1 - (1 - sensing["loss"]) * (1 - _most_within(radius, sensing["loss_by_distance"]))
    burst = sensing.get("burst")
    if loss <= 0:
        return 0.0
    again = max(1 - 1 / burst, 2 - 1 / loss, _SILENCE) if burst else loss
    return 1 + max(math.log(chance / loss) / math.log(again), 0) if again < 1 else math.inf


def silent_periods(sensing: Mapping[str, Any], radius: float, period: float, chance: float | None = None) -> int:
    """For how many periods, beyond `sensing.delay`, a link no longer than `radius` may carry nothing.

    It is 0 only if the channel delivers all that is in range in every period. Otherwise the world checks it.
    """
    every = round((sensing.get("period") or period) / period)
    lost = math.ceil(min(_lost_in_a_row(sensing, radius, chance or _SILENCE), _LONGEST_SILENCE / (every * period)))
    held = math.floor(sensing["jitter"] / period) + 1 if sensing["jitter"] else 0
    late = held + math.ceil(_most_within(radius, sensing.get("delay_by_distance")) / period - 1e-9)
    silent = late + lost * every + every - 1
    # A neighbour may come into range just after a measurement. One that may be hidden is remembered for a second.
    silent += bool(silent and not lost) or bool(sensing.get("delay_by_distance"))
    return max(silent, math.ceil(1 / period) if hiding(sensing) else 0)
