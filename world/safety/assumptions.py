"""Whether all that the shield's proof assumes has held in this run. Only the world can tell."""

import math
from functools import partial
from typing import Any

import numpy as np

from lanefree.base.arrays import Buffer, Floats, Ints
from lanefree.base.jit import kernel
from lanefree.model.motion.roster import Roster
from lanefree.model.shield.rules import DEVIATIONS
from lanefree.protocol import tables as t
from lanefree.protocol.messages import Observations
from lanefree.scenarios.coverage import not_covered, rules_of
from lanefree.scenarios.scenario import Scenario
from lanefree.world.sensing.links import link_key
from lanefree.world.sensing.scan import Scanner

# A link in range: its key, and the last time at which it was out of range or what it carried was measured.
_KEY, _LAST = range(2)


@kernel
def _first_silent(
    memory: float, period: float, time: float, step: int, first: Ints, excused: Ints, near: Floats, told: Floats,
    old: Floats, new: Floats,
) -> int:  # fmt: skip
    """Renew the links, and return the first row of `near` that has been silent for too long, or −1."""
    cursor, row, silent = 0, 0, -1
    for link in range(len(near)):
        key, observer = link_key(near[link, t.OBSERVER], near[link, t.ID]), int(near[link, t.OBSERVER])
        # A first look must show all that is in range.
        before = time - period if step > first[observer] else -math.inf
        while cursor < len(old) and old[cursor, _KEY] < key:
            cursor += 1
        while row < len(told) and link_key(told[row, t.OBSERVER], told[row, t.ID]) < key:
            row += 1
        last = old[cursor, _LAST] if cursor < len(old) and old[cursor, _KEY] == key else before
        if row < len(told) and link_key(told[row, t.OBSERVER], told[row, t.ID]) == key:
            last = max(last, time - told[row, t.AGE])
        new[link, _KEY], new[link, _LAST] = key, last
        if silent < 0 and time - last > memory + 1e-7 and step >= excused[observer]:
            silent = link
    return silent


class Assumptions:
    def __init__(self, scenario: Scenario) -> None:
        self._rules = rules = rules_of(scenario)
        #: The first assumption that broke.
        self.reason = not_covered(scenario)
        self._scanner = Scanner(scenario.road.geometry, scenario.fleet, rules.radius, states=False)
        self._first_silent = partial(_first_silent, rules.memory, rules.period)
        #: By id, the step until which a vehicle falls back after a blackout, and so need not have heard.
        self._excused = np.zeros(len(scenario.types), np.int64)
        #: By id, the step of its first look.
        self._first = np.full(len(scenario.types), np.iinfo(np.int64).max)
        self._spare, self._current = Buffer(2), Buffer(2)
        self._links: Floats = self._current.rows

    def watch(self, seen: Observations, roster: Roster, state: Floats, noise: float) -> None:
        """Take in a period's observations. `noise` is the largest error so far, in standard deviations."""
        rules, step, time = self._rules, seen.step, seen.time
        if not self.reason and noise > DEVIATIONS:
            self.reason = f"at t = {time:.6g} s a measurement was off by more than {DEVIATIONS:g} standard deviations"
        # With no periods to recover in, the channel delivers all that is in range, and on time.
        if self.reason or not rules.recovery:
            return
        near = self._scanner.scan(roster, state, state, 0.0)[1]
        self._excused[list(seen.blind)] = step + 1 + rules.recovery
        self._first[roster.ids] = np.minimum(self._first[roster.ids], step)
        new = self._current.first(len(near))
        silent = self._first_silent(time, step, self._first, self._excused, near, seen.detections, self._links, new)
        self._links, self._current, self._spare = new, self._spare, self._current
        if silent >= 0:
            self.reason = (
                f"at t = {time:.6g} s vehicle {near[silent, t.OBSERVER]:.0f} knew nothing of the last "
                f"{rules.memory:.3g} s of vehicle {near[silent, t.ID]:.0f}, which was within {rules.radius:g} m"
            )

    def sent(self, time: float, counts: dict[str, Any]) -> None:
        """Take in the `counts` of what has become of the commands so far."""
        if (counts["lost"] or counts["late"]) and not self.reason:
            self.reason = f"at t = {time:.6g} s a command was {'lost' if counts['lost'] else 'late'}"

    def report(self) -> dict[str, Any]:
        return {"guaranteed": self.reason is None, "reason": self.reason}
