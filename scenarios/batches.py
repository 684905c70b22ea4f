"""Which runs can step together, and the one scenario in which they do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lanefree.base.arrays import joined
from lanefree.model.controllers import KINDS
from lanefree.model.motion.roster import Roster
from lanefree.scenarios.scenario import Scenario

#: With this many vehicles, a period's Python costs little beside its kernels, and its tables still fit in the cache.
_VEHICLES = 2000
#: A study hears of a batch only when it ends, so one has at most this many vehicle-steps.
_VEHICLE_STEPS = 1_000_000


def batch_size(scenario: Scenario) -> int:
    """How many seeds of this scenario should step together. It is 1 for one that must run alone."""
    settings = scenario.settings
    # A user's Python may keep state that runs would share. Queues and searches in the plane know nothing of runs.
    alone = (
        any(not key.endswith(".kind") or not KINDS[code.kind].batches for key, code in scenario.code.items())
        or settings.inflows
        or any(sensing.occlusion for sensing in scenario.sensing)
        or scenario.folds
    )
    vehicles = max(len(scenario.start), 1)
    return 1 if alone else max(min(_VEHICLES // vehicles, _VEHICLE_STEPS // max(vehicles * settings.steps, 1)), 1)


def told_complete(scenario: Scenario) -> list[bool]:
    """What each type is told of its channel. Drops can change it, and the runs of a batch must agree on it."""
    return [scenario.settings.as_sensed_by(name).complete for name in scenario.type_names]


def together(members: Sequence[Scenario]) -> Scenario:
    """One scenario of some that differ only in seeds, drops and events, and agree in `told_complete`."""
    first = members[0]
    size = len(first.start)
    ids = np.arange(len(members) * size)
    vehicles = Roster(*map(np.concatenate, zip(*(each.vehicles for each in members), strict=True)))
    events = (
        event._replace(vehicles=[run * size + vehicle for vehicle in event.vehicles])
        for run, member in enumerate(members)
        for event in member.events
    )
    return replace(
        first,
        vehicles=vehicles._replace(ids=ids, runs=ids // size),
        start=joined([each.start for each in members]),
        events=tuple(events),
        batched=tuple(members),
    )
