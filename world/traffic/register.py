"""What has become of each vehicle of a run, and so who is on the road."""

import math

import numpy as np

from lanefree.base.arrays import Flags, Ints, Table, rows_of
from lanefree.model.motion.roster import Roster, carried, former_rows
from lanefree.scenarios.scenario import Scenario
from lanefree.world.safety.monitor import Violation
from lanefree.world.traffic.entrance import Entrance

#: A new roster, the states, and each vehicle's former row or −1.
Change = tuple[Roster, Table, Ints]


class Register:
    """The record of one run, by the ids that its vehicles have within it."""

    def __init__(self, scenario: Scenario) -> None:
        count = len(scenario.types)
        #: A time that has not come is NaN. One who was `removed` has `left` too.
        self.entered = np.full(count, np.nan)
        self.left = np.full(count, np.nan)
        self.removed = np.zeros(count, bool)
        self.entered[: len(scenario.start)] = 0.0
        self.first_violation: Violation | None = None
        #: Each violation, and the `along` of the foremost vehicle in it.
        self.violations: list[tuple[Violation, float]] = []


class Traffic:
    """Lets vehicles on and off the road, and keeps each run's `Register`."""

    def __init__(self, scenario: Scenario) -> None:
        self.registers = [Register(member) for member in scenario.members]
        self._all = scenario.vehicles
        self._size = scenario.runs.size
        self._exit = scenario.exit
        self._removes = scenario.settings.on_violation == "remove"
        self._entrance = Entrance(scenario) if scenario.settings.inflows else None

    def note(self, violation: Violation, roster: Roster, state: Table) -> None:
        register = self.registers[violation.vehicles[0] // self._size]
        vehicles = [vehicle % self._size for vehicle in violation.vehicles]
        at_fault = violation.at_fault and [vehicle % self._size for vehicle in violation.at_fault]
        along = float(state["along"][roster.rows(violation.vehicles)].max())
        register.violations.append((violation._replace(vehicles=vehicles, at_fault=at_fault), along))
        register.first_violation = register.violations[0][0]
        if self._removes:
            register.left[vehicles] = violation.time
            register.removed[vehicles] = True

    def between_periods(self, time: float, roster: Roster, state: Table, more: bool) -> Change | None:
        """Let those go who have passed the road's end and, if `more` periods follow, let arrivals in."""
        if self._exit == math.inf and not self._entrance:
            return None
        time, stays = float(f"{time:.15g}"), state["along"] < self._exit
        ids, states = self._entrance.admit(time, roster, state) if self._entrance and more else ([], [])
        if not ids and stays.all():
            return None
        for vehicle in roster.ids[~stays].tolist():
            self.registers[vehicle // self._size].left[vehicle % self._size] = time
        self.registers[0].entered[ids] = time  # A run with inflows is on its own.
        now = self._all.only(np.union1d(roster.ids[stays], np.array(ids, np.int64)))
        former = former_rows(roster.ids, now.ids)
        state = carried(state, former, 0.0)
        for row, entrant in zip(now.rows(ids), states, strict=True):
            state[row] = entrant
        return now, state, former


def without(gone: Flags, roster: Roster, state: Table) -> Change:
    """The change by which some rows leave the road."""
    rows = np.flatnonzero(~gone)
    return roster.only(rows), rows_of(state, rows), rows


def shields_at_fault(scenario: Scenario, register: Register) -> int:
    """The number of a run's violations for which a shielded vehicle is at fault."""
    shielded = np.array([scenario.settings.controller_of(name).shield for name in scenario.type_names])
    return sum(bool(shielded[scenario.types[each.at_fault or []]].any()) for each, _ in register.violations)
