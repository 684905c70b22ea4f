"""When each vehicle entered and left, and so who is on the road."""

import math

import numpy as np

from lanefree.base.arrays import Ints, Table, rows_of
from lanefree.model.motion.roster import Roster, carried, former_rows
from lanefree.scenarios.scenario import Scenario
from lanefree.world.safety.monitor import Violation
from lanefree.world.traffic.entrance import Entrance

#: A new roster, the states, and each vehicle's former row or −1.
Change = tuple[Roster, Table, Ints]


class Register:
    def __init__(self, scenario: Scenario) -> None:
        count = len(scenario.types)
        self._all = scenario.vehicles
        self._exit = scenario.exit
        self._entrance = Entrance(scenario) if scenario.settings.inflows else None
        #: By id. A time that has not come is NaN; one who was `removed` has `left` too.
        self.entered, self.left, self.removed = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool)
        self.entered[: len(scenario.start)] = 0.0
        #: The time of each violation, and the `along` of the foremost vehicle in it.
        self.violations: list[tuple[float, float]] = []

    def note_violation(self, time: float, vehicles: list[int], roster: Roster, state: Table) -> None:
        self.violations.append((time, float(state["along"][roster.rows(vehicles)].max())))

    def remove(self, violations: list[Violation], roster: Roster, state: Table) -> Change:
        for violation in violations:
            self.left[violation.vehicles], self.removed[violation.vehicles] = violation.time, True
        rows = np.flatnonzero(~self.removed[roster.ids])
        return roster.only(rows), rows_of(state, rows), rows

    def between_periods(self, time: float, roster: Roster, state: Table, more: bool) -> Change | None:
        """Let those go who have passed the road's end and, if `more` periods follow, let arrivals in."""
        if self._exit == math.inf and not self._entrance:
            return None
        time, stays = float(f"{time:.15g}"), state["along"] < self._exit
        ids, states = self._entrance.admit(time, roster.types, state) if self._entrance and more else ([], [])
        if not ids and stays.all():
            return None
        self.left[roster.ids[~stays]], self.entered[ids] = time, time
        now = self._all.only(np.union1d(roster.ids[stays], np.array(ids, np.int64)))
        former = former_rows(roster.ids, now.ids)
        state = carried(state, former, 0.0)
        for row, entrant in zip(now.rows(ids), states, strict=True):
            state[row] = entrant
        return now, state, former
