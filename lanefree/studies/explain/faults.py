"""The faults that a scenario has, and the changes that switch each off."""

import json
import math
from typing import Any

from lanefree.scenarios import dotted
from lanefree.scenarios.source import Source

LOSS, DROPS, TRACE = "sensing.loss", "sensing.drops", "sensing.trace"
ONLY_DROPS = "sensing.drops_only"
#: The faults that lose messages which a vehicle cannot tell from silence.
LOSSY = LOSS, DROPS, TRACE
#: A search tries to do without these in this order. Limits, the lag, the radius and the period belong to the vehicle.
_FAULTS = (
    LOSS,
    DROPS,
    "sensing.position_noise",
    "sensing.speed_noise",
    "sensing.heading_noise",
    "actuation.loss",
    "sensing.jitter",
    TRACE,
    "sensing.blackouts",
    "sensing.occlusion",
    "sensing.field_of_view",
    "sensing.delay_by_distance",
    "actuation.delay",
    "sensing.delay",
)
_RANDOM_LOSS = LOSS, "sensing.loss_by_distance"


def where_set(source: Source, key: str) -> dict[str, Any]:
    """The values of a key in the scenario's table and in those of types, by their full keys."""
    found = {".".join(names): value for names, value in dotted.find(source.data, key)}
    for names, value in dotted.find(source.data, f"vehicles.types.*.{key}"):
        found[f"vehicles.types.{json.dumps(names[2], ensure_ascii=False)}.{key}"] = value
    return found


def faults_of(source: Source) -> dict[str, list[str]]:
    """For each fault that is on, the keys that must be unset to switch it off."""
    found = {}
    for fault in _FAULTS:
        keys = _RANDOM_LOSS if fault == LOSS else (fault,)
        values = {full: value for key in keys for full, value in where_set(source, key).items()}
        if fault == "sensing.field_of_view":
            on = any(value < math.tau for value in values.values())
        else:
            on = any(values.values())
        if fault == LOSS:
            only = where_set(source, ONLY_DROPS)
            on = on and not (only.get(ONLY_DROPS) and all(only.values()))
            values |= where_set(source, "sensing.burst")
        if on:
            found[fault] = list(values)
    return found
