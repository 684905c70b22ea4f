"""Whether all that the shield's proof assumes has held in this run. Only the world can tell."""

import math
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Flags, Floats, Ints, Table, dtype_of
from lanefree.base.jit import kernel
from lanefree.model import body
from lanefree.model.body import Fleet
from lanefree.model.links import find
from lanefree.model.motion.neighbours import Neighbours, Order, neighbours_within, order_for
from lanefree.model.motion.roster import Roster
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import window
from lanefree.model.shield.rules import DEVIATIONS, Rules
from lanefree.protocol.messages import Observations
from lanefree.scenarios.guarantee import beyond_the_proof, rules_of, start_not_covered
from lanefree.scenarios.scenario import Scenario


class Contact:
    """A link in range, and the last time at which it was out of range or what it carried was measured."""

    observer: float
    id: float
    last: float


_CONTACT = dtype_of(Contact)


class _Period(NamedTuple):
    """The truth at the start of a period, and what the vehicles were told."""

    step: int
    time: float
    roster: Roster
    state: Table
    near: Neighbours
    told: Table
    blind: Flags  # by row


@kernel
def _renew(
    road: Geometry,
    fleet: Fleet,
    rules: Rules,
    now: _Period,
    first: Ints,
    old: Table,
    new: Table,
    silent: Ints,
) -> int:
    """Fill in a contact for each link in range, and return their number.

    `silent` gets each run's first contact that has been silent for too long.
    """
    ids, types, near = now.roster.ids, now.roster.types, now.near
    count = before = heard = 0
    for i in range(len(ids)):
        observer, run = ids[i], now.roster.runs[i]
        # A first look must show all that is in range.
        out_of_range = now.time - rules.period if now.step > first[observer] else -math.inf
        for j in near.rows[near.starts[i] : near.starts[i + 1]]:
            ellipse = body.ellipse_of(fleet, types[i], types[j])
            if body.distance_between(road, ellipse, now.state[i], now.state[j]) <= rules.radius:
                before, known = find(old, before, observer, ids[j])
                heard, told = find(now.told, heard, observer, ids[j])
                # A blackout stops the clock by which the age is counted.
                last = (old[before].last if known else out_of_range) + now.blind[i] * rules.period
                if told:
                    last = max(last, now.time - now.told[heard].age)
                if now.time - last > rules.max_age + 1e-7:
                    silent[run] = min(silent[run], count)
                new[count].observer, new[count].id, new[count].last = observer, ids[j], last
                count += 1
    return count


class Assumptions:
    """Watches the runs, and keeps the first reason for which each is not guaranteed."""

    def __init__(self, scenario: Scenario) -> None:
        self._rules = rules = rules_of(scenario)
        self._runs = scenario.runs
        self._drops = any(sensing.drops for member in scenario.members for sensing in member.sensing)
        #: By run, the first assumption that broke.
        self._reasons = [beyond_the_proof(each) or start_not_covered(each, rules) for each in scenario.members]
        self._road, self._fleet = scenario.road.geometry, scenario.fleet
        self._window = window(self._road, float(rules.radius))
        self._order: Order | None = None
        #: By id, the step of its first look.
        self._first = np.full(len(scenario.types), np.iinfo(np.int64).max)
        self._contacts: Table = np.empty(0, _CONTACT)

    def watch(self, seen: Observations, roster: Roster, state: Table, noise: Floats) -> None:
        """Take in a period's observations. `noise` has each run's largest error so far, in standard deviations."""
        rules, step, time = self._rules, seen.step, seen.time
        for run in np.flatnonzero(noise > DEVIATIONS):
            self._broke(run, time, f"a measurement was off by more than {DEVIATIONS:g} standard deviations")
        # Where no silence is allowed for, the channel delivers all that is in range, and on time, but for drops.
        if all(self._reasons) or not (rules.silence or self._drops):
            return
        self._order = order_for(state, self._order, roster.runs)
        near = neighbours_within(self._order, state, self._road.lap, self._window)
        self._first[roster.ids] = np.minimum(self._first[roster.ids], step)
        now = _Period(step, time, roster, state, near, seen.detections, np.isin(roster.ids, seen.blind))
        old, new = self._contacts, np.empty(len(near.rows), _CONTACT)
        silent = np.full(len(self._reasons), len(new))
        count = _renew(self._road, self._fleet, rules, now, self._first, old, new, silent)
        self._contacts = new[:count]
        for run in np.flatnonzero(silent < count):
            observer, other = (int(new[silent[run]][name]) % self._runs.size for name in ("observer", "id"))
            silence = rules.max_age or rules.period  # Where all news must be fresh, one period is too long.
            what = f"the last {silence:.3g} s of vehicle {other}, which was within {rules.radius:g} m"
            self._broke(run, time, f"vehicle {observer} knew nothing of {what}")

    def sent(self, time: float, tally: Table) -> None:
        """Take in what has become of each run's commands so far."""
        for run in np.flatnonzero(tally["held"] + tally["late"]):
            self._broke(run, time, f"a command was {'lost' if tally[run].held else 'late'}")

    def _broke(self, run: Any, time: float, what: str) -> None:
        self._reasons[run] = self._reasons[run] or f"at t = {time:.6g} s {what}"

    def report(self, run: int) -> dict[str, Any]:
        return {"guaranteed": self._reasons[run] is None, "reason": self._reasons[run]}
