"""Repeats a run to hear which messages it lost, and writes lost messages as `sensing.drops`."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.progress import Progress
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.local import LocalDriver
from lanefree.scenarios.scenario import Scenario
from lanefree.world.world import World

#: A search starts from at most so many messages, since each of its first runs carries a list of them.
MOST_MESSAGES = 20_000


class Message(NamedTuple):
    """A lost measurement. It was made at `start`, and the next on its link at `end`."""

    observer: int
    target: int
    start: float
    end: float


class Violation(NamedTuple):
    kind: str
    vehicles: list[int]
    time: float

    @staticmethod
    def of(found: dict[str, Any]) -> "Violation":
        return Violation(found["kind"], sorted(map(int, found["vehicles"])), float(found["time"]))

    def is_like(self, other: "Violation") -> bool:
        """Whether the two count as the same violation: of one kind, and of the same vehicles, at any time."""
        return (self.kind, self.vehicles) == (other.kind, other.vehicles)

    def repeats(self, other: "Violation") -> bool:
        """Whether they also have the same time. Another processor may change its last digits."""
        return self.is_like(other) and abs(self.time - other.time) <= 1e-6

    def __str__(self) -> str:
        who = f"vehicle{'s' * (len(self.vehicles) > 1)} {' and '.join(map(str, self.vehicles))}"
        return f"{self.kind} of {who} at t = {self.time:.6g} s"


class Heard(NamedTuple):
    violation: Violation | None
    #: By link, and then by time.
    messages: list[Message]
    #: How many were lost in all. It can be more than `messages` holds.
    lost: int


def listen(scenario: Scenario, timeout: float, progress: Progress) -> Heard:
    """Run up to the first violation, in this process."""
    parts = [np.empty((0, 3))]
    progress("repeating the run")
    with Interrupts() as interrupts:
        world, driver = World(scenario), LocalDriver(scenario, interrupts, timeout)
        while not (world.over or world.violation):
            interrupts.check()
            seen = world.observe()
            parts.append(np.array(world.lost_messages(), float).reshape(-1, 3))
            world.advance(driver(seen)[0])
    if not world.violation:
        return Heard(None, [], 0)
    violation, table = Violation.of(world.violation._asdict()), np.concatenate(parts)
    lost, settings = len(table), scenario.settings
    # While the delay passes, the measurement of time 0 is repeated. A drop cannot name one of those repeats.
    table = table[table[:, 0] > 1e-6 * settings.period]
    # If they are too many, those of the violation's own vehicles are kept first, and then the latest.
    table = table[np.lexsort((table[:, 0], np.isin(table[:, 1], violation.vehicles)))[-MOST_MESSAGES:]]
    every = [settings.as_sensed_by(name).steps_in_a_measurement * settings.period for name in scenario.type_names]
    messages = (
        Message(int(observer), int(target), round(made, 10), round(made + every[scenario.types[int(observer)]], 10))
        for made, observer, target in table.tolist()
    )
    return Heard(violation, sorted(messages), lost)


def outages(messages: Iterable[Message]) -> list[dict[str, Any]]:
    """A row for each unbroken run of these sorted messages on a link, with their `count`."""
    rows: list[dict[str, Any]] = []
    for message in messages:
        last = rows[-1] if rows else None
        if last and (last["observer"], last["target"]) == message[:2] and abs(last["end"] - message.start) < 1e-9:
            last["end"] = message.end
            last["count"] += 1
        else:
            rows.append(message._asdict() | {"count": 1})
    return rows


def as_drops(messages: Iterable[Message]) -> list[dict[str, Any]]:
    return [{key: row[key] for key in ("start", "end", "observer", "target")} for row in outages(messages)]
