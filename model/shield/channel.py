"""For how long a vehicle may know nothing new of a neighbour in range. `sensing` is the scenario's table."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np

#: The chance that a link stays silent for longer than is assumed, from any one measurement on.
_SILENCE = 1e-9
LONGEST_SILENCE = 60.0
#: A longer silence than the usual one has this chance. It costs comfort, and never safety.
USUAL = 1e-3


class TraceBounds(TypedDict):
    """All that a vehicle knows of a measured trace. It holds from any place in it, and round its end."""

    oldest: int  # the greatest age of the newest data, in periods
    usual: int  # the age that is exceeded with the chance USUAL
    held: int  # the most periods for which a detection is held
    spans: list[int]  # the most measurements that it takes for 1, 2, 3, … not to be lost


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
    if burst and sensing.get("trace") and loss < 1:
        # Those that a trace lets through need not be neighbours, so the chain may have recovered in between.
        again = max(again, loss / (1 - loss) * min(1 / burst, (1 - loss) / loss))
    return 1 + max(math.log(chance / loss) / math.log(again), 0) if again < 1 else math.inf


def _oldest(trace: TraceBounds, lost: int, every: int) -> int:
    """The greatest age in periods, if other faults lose so many in a row of those that the trace lets through."""
    if not lost:
        return trace["oldest"]
    measurements = min(math.ceil((lost + 1) / count) * span for count, span in enumerate(trace["spans"], 1))
    return trace["held"] + measurements * every - 1


def silent_periods(sensing: Mapping[str, Any], radius: float, period: float, chance: float | None = None) -> int:
    """For how many periods, beyond `sensing.delay`, a link no longer than `radius` may carry nothing.

    It is 0 only if the channel delivers all that is in range in every period. Otherwise the world checks it.
    """
    every = round((sensing.get("period") or period) / period)
    lost = math.ceil(min(_lost_in_a_row(sensing, radius, chance or _SILENCE), LONGEST_SILENCE / (every * period)))
    held = math.floor(sensing["jitter"] / period) + 1 if sensing["jitter"] else 0
    late = held + math.ceil(_most_within(radius, sensing.get("delay_by_distance")) / period - 1e-9)
    # A neighbour may come into range just after a measurement. One that may be hidden is remembered for a second.
    if not (trace := sensing.get("trace")):
        silent = late + lost * every + every - 1
        silent += bool(silent and not lost) or bool(sensing.get("delay_by_distance"))
    elif chance:
        silent = late + lost * every + trace["usual"]
    else:
        silent = late + min(_oldest(trace, lost, every), math.ceil(LONGEST_SILENCE / period)) + 1
    return max(silent, math.ceil(1 / period) if hiding(sensing) else 0)
