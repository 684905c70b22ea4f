"""The queue of each inflow. Its first vehicle enters as soon as there is a safe place, as near as can be to its own."""

import math
from collections import deque
from functools import partial

import numpy as np

from lanefree.base.arrays import Ints, Table, joined, rows_of
from lanefree.base.jit import kernel
from lanefree.model.body import Fleet, room_abreast, room_along
from lanefree.model.motion.roster import Roster
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield.rules import unheard_for
from lanefree.model.shield.start import Fault, rule_out_entries
from lanefree.scenarios.guarantee import entry_claims, rules_of, shields_sensing
from lanefree.scenarios.scenario import Scenario
from lanefree.scenarios.vehicles.arrivals import ENTRY_SPACING, entry_states

#: Of two vehicles in line, the rear one gets this many seconds, besides all delays, and need then
#: brake no harder than this.
_HEADWAY, _BRAKING = 0.8, 3.0


@kernel
def _first_free(
    road: Geometry, fleet: Fleet, headway: float, braking: float, kind: int, places: Table, types: Ints, state: Table
) -> int:
    """The first row of `places` at which a vehicle of this type has room, or −1."""
    for k in range(len(places)):
        free = True
        for j in range(len(state)):
            ahead, aside = state[j].along - places[k].along, state[j].across - places[k].across
            rear, front = (places[k].speed, state[j].speed) if ahead > 0.0 else (state[j].speed, places[k].speed)
            needed = road.progress * (rear * headway + max(rear * rear - front * front, 0.0) / (2.0 * braking))
            room = room_along(fleet, kind, types[j]) if ahead > 0.0 else room_along(fleet, types[j], kind)
            beside = room_abreast(fleet, kind, types[j])
            if fleet.boxes:  # The front of a box is off its line, by its heading and in a bend.
                longer = max(fleet.length[kind], fleet.length[types[j]])
                room *= road.progress
                beside += fleet.length[types[j]] * abs(state[j].relative_heading) + 0.5 * road.bend * longer**2
            if abs(ahead) <= room + ENTRY_SPACING + needed:
                later = aside + 2.0 * headway * state[j].speed * math.sin(state[j].relative_heading)
                if aside * later <= 0.0 or min(abs(aside), abs(later)) <= beside + ENTRY_SPACING:
                    free = False
                    break
        if free:
            return k
    return -1


class Entrance:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        settings, limits = scenario.settings, scenario.limits
        # The vehicle behind an entrant may be of any type, so the slowest channel counts.
        slowest = max(
            _HEADWAY + each.delay + each.jitter + each.usual_hold * settings.period for each in scenario.sensing
        )
        headway = slowest + float((limits["delay"] + limits["lag"]).max())
        braking = min(_BRAKING, float(limits["max_braking"].min()))
        self._first_free = partial(_first_free, scenario.road.geometry, scenario.fleet, headway, braking)
        #: By inflow and type.
        self._places = {
            (number, kind): entry_states(scenario.road, inflow, scenario.fleet, kind)
            for number, inflow in enumerate(settings.inflows)
            for kind in np.unique(scenario.types[len(scenario.start) :]).tolist()
        }
        #: With a shield, by inflow and type: the first claim at each place.
        self._claims: dict[tuple[int, int], Table] = {}
        if scenario.shielded:
            self._rules = rules = rules_of(scenario)
            self._claims = entry_claims(scenario, rules)
            delay = shields_sensing(settings, scenario.type_names).delay
            self._rule_out = partial(rule_out_entries, scenario.road.geometry, rules, delay + 2 * rules.period)
        self._queues: list[deque[int]] = [deque() for _ in settings.inflows]
        self._arrived = 0

    def _choices(self, number: int, arrival: int, kind: int, types: Ints, state: Table) -> Table:
        """The places that the shield allows, from the nearest to the one that this arrival would like."""
        places = self._places[number, kind]
        wanted = self._scenario.arrivals.place[arrival] * len(places) - 0.5
        order = np.argsort(np.abs(np.arange(len(places)) - wanted), kind="stable")
        if self._claims:
            claims = self._claims[number, kind]
            free = claims["fault"] == Fault.NONE.value
            self._rule_out(claims, types, state, free)
            order = order[free[order]]
        return rows_of(places, order)

    def _goes_unseen(self, time: float, along: float, ids: list[int], state: Table) -> bool:
        """Whether a blackout would keep a vehicle in range from hearing of an entrant in time."""
        near = np.array(ids, np.int64)[np.abs(state["along"] - along) <= self._rules.radius]
        for kind, sensing in enumerate(self._scenario.sensing):
            observers = near[self._scenario.types[near] == kind]
            for blackout in sensing.blackouts:
                soon = blackout.start <= time + unheard_for(self._rules) + self._rules.period and time < blackout.end
                if soon and len(
                    observers if blackout.vehicles is None else np.intersect1d(observers, blackout.vehicles)
                ):
                    return True
        return False

    def admit(self, time: float, roster: Roster, state: Table) -> tuple[list[int], list[Table]]:
        """The ids and states of those who enter now, among these vehicles."""
        scenario, arrivals = self._scenario, self._scenario.arrivals
        first, types = len(scenario.start), roster.types
        while self._arrived < len(arrivals.time) and arrivals.time[self._arrived] <= time:
            self._queues[arrivals.inflow[self._arrived]].append(self._arrived)
            self._arrived += 1
        ids: list[int] = []
        states = []
        # Whoever has waited longest goes first. If it finds no room, later arrivals keep clear of all its places, or
        # an inflow that needs less room would take every gap.
        kept_types, kept_places = types[:0], state[:0]
        waiting = [number for number, queue in enumerate(self._queues) if queue]
        while waiting:
            number = min(waiting, key=lambda number: self._queues[number][0])
            queue = self._queues[number]
            kind = int(scenario.types[first + queue[0]])
            places = self._choices(number, queue[0], kind, types, state)
            free = self._first_free(kind, places, np.append(types, kept_types), joined([state, kept_places]))
            if free >= 0 and self._claims and self._goes_unseen(time, places[free].along, [*roster.ids, *ids], state):
                free = -1
            if free >= 0:
                ids.append(first + queue.popleft())
                states.append(places[free])
                types, state = np.append(types, kind), joined([state, places[free : free + 1]])
            elif len(waiting) > 1:
                kept_types = np.append(kept_types, np.full(len(self._places[number, kind]), kind))
                kept_places = joined([kept_places, self._places[number, kind]])
            if free < 0 or not queue:
                waiting.remove(number)
        return ids, states
