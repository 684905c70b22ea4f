"""Whether all that the shield's proof assumes has held in this run. Only the world can tell."""

import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table, dtype_of
from lanefree.base.jit import kernel
from lanefree.model.links import first_link, next_link
from lanefree.model.motion.roster import Roster
from lanefree.model.runs import Runs, run_of
from lanefree.model.shield.rules import DEVIATIONS
from lanefree.protocol.messages import Observations
from lanefree.scenarios.guarantee import beyond_the_proof, rules_of, start_not_covered
from lanefree.scenarios.scenario import Scenario
from lanefree.world.sensing.scan import Scanner


class Contact:
    """A link in range, and the last time at which it was out of range or what it carried was measured."""

    observer: float
    id: float
    last: float


_CONTACT = dtype_of(Contact)


@kernel
def _renew(period: float, time: float, step: int, first: Ints, near: Table, old: Table, new: Table) -> None:
    """Fill in a contact for each link that is `near`."""
    link = first_link(old, near)
    while link.exists:
        if link.in_new:
            contact = new[link.new]
            contact.observer, contact.id = near[link.new].observer, near[link.new].id
            if link.in_old:
                contact.last = old[link.old].last
            else:  # A first look must show all that is in range.
                contact.last = time - period if step > first[int(link.observer)] else -math.inf
        link = next_link(old, near, link)


@kernel
def _find_silent(
    runs: Runs, max_age: float, time: float, step: int, excused: Ints, told: Table, contacts: Table, silent: Ints
) -> None:
    """Take in the detections that were `told`, and fill in each run's first contact that has been silent too long."""
    link = first_link(contacts, told)
    while link.exists:
        if link.in_old:
            contact = contacts[link.old]
            if link.in_new:
                contact.last = max(contact.last, time - told[link.new].age)
            if time - contact.last > max_age + 1e-7 and step >= excused[int(link.observer)]:
                run = run_of(runs, link.observer)
                silent[run] = min(silent[run], link.old)
        link = next_link(contacts, told, link)


class Assumptions:
    """Watches the runs, and keeps the first reason for which each is not guaranteed."""

    def __init__(self, scenario: Scenario) -> None:
        self._rules = rules = rules_of(scenario)
        self._runs = scenario.runs
        #: By run, the first assumption that broke.
        self._reasons = [beyond_the_proof(each) or start_not_covered(each, rules) for each in scenario.members]
        self._scanner = Scanner(scenario.road.geometry, scenario.fleet, rules.radius, states=False)
        #: By id, the step until which a vehicle falls back after a blackout, and so need not have heard.
        self._excused = np.zeros(len(scenario.types), np.int64)
        #: By id, the step of its first look.
        self._first = np.full(len(scenario.types), np.iinfo(np.int64).max)
        self._contacts: Table = np.empty(0, _CONTACT)

    def watch(self, seen: Observations, roster: Roster, state: Table, noise: Floats) -> None:
        """Take in a period's observations. `noise` has each run's largest error so far, in standard deviations."""
        rules, step, time = self._rules, seen.step, seen.time
        for run in np.flatnonzero(noise > DEVIATIONS):
            self._broke(run, time, f"a measurement was off by more than {DEVIATIONS:g} standard deviations")
        # With no periods to recover in, the channel delivers all that is in range, and on time.
        if all(self._reasons) or not rules.recovery:
            return
        near = self._scanner.scan(seen.own, roster, state, 0.0)
        self._excused[list(seen.blind)] = step + 1 + rules.recovery
        self._first[roster.ids] = np.minimum(self._first[roster.ids], step)
        old, self._contacts = self._contacts, np.empty(len(near), _CONTACT)
        _renew(rules.period, time, step, self._first, near, old, self._contacts)
        silent = np.full(len(self._reasons), len(near))
        _find_silent(self._runs, rules.max_age, time, step, self._excused, seen.detections, self._contacts, silent)
        for run in np.flatnonzero(silent < len(near)):
            observer, other = (int(near[silent[run]][name]) % self._runs.size for name in ("observer", "id"))
            what = f"the last {rules.max_age:.3g} s of vehicle {other}, which was within {rules.radius:g} m"
            self._broke(run, time, f"vehicle {observer} knew nothing of {what}")

    def sent(self, time: float, tally: Table) -> None:
        """Take in what has become of each run's commands so far."""
        for run in np.flatnonzero(tally["lost"] + tally["late"]):
            self._broke(run, time, f"a command was {'lost' if tally[run].lost else 'late'}")

    def _broke(self, run: Any, time: float, what: str) -> None:
        self._reasons[run] = self._reasons[run] or f"at t = {time:.6g} s {what}"

    def report(self, run: int) -> dict[str, Any]:
        return {"guaranteed": self._reasons[run] is None, "reason": self._reasons[run]}
