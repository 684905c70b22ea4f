"""Who is at fault for a violation, judged from the true motion before it. The quotations are from docs/shield.md."""

from collections import deque
from collections.abc import Iterator
from itertools import groupby, takewhile
from typing import NamedTuple

from lanefree.base.arrays import Table
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import State, state_after
from lanefree.model.roads.bends import spacing
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign
from lanefree.model.shield import plans
from lanefree.model.shield.invariant import Strip, behind, beside, hindmost, spine
from lanefree.model.shield.rules import Car, Rules, stopping
from lanefree.scenarios.guarantee import rules_of
from lanefree.scenarios.scenario import Scenario
from lanefree.world.safety.monitor import Violation

#: Seconds. A danger that has lasted for longer is the rear one's fault, unless it braked in full until it stood.
_LOOK_BACK = 15.0
#: The look back is shorter where it would take more rows than this.
_MOST_ROWS = 2_000_000


class _Pair(NamedTuple):
    """Two vehicles at one moment. Each of the pairs of values is in the order of their ids."""

    in_line: bool
    too_near: bool
    rear: int  # 0 or 1
    lead: float
    rear_speed: float
    rear_brakes: bool  # in full, or it stands
    spines: tuple[Strip, Strip]
    strays: tuple[bool, bool]  # it has no shield, and is beyond the road's limits


#: A time, and the pair then.
_Moment = tuple[float, _Pair]


@inline
def _strays(road: Geometry, car: Car, state: State) -> bool:
    within = abs(state.relative_heading) < road.heading_limit and state.speed <= road.speed_limit
    return not car.shielded and not (within and road.low <= state.across <= road.high)


@kernel
def _pair_at(road: Geometry, rules: Rules, motion: Segment, i: int, j: int, elapsed: float) -> _Pair:
    controls: Table = motion.controls
    one, other = (
        state_after(road, motion.state[i], controls[i], elapsed),
        state_after(road, motion.state[j], controls[j], elapsed),
    )
    types, sign = motion.roster.types, across_sign(road)
    spines = (
        spine(rules.cars[types[i]], one.across, sign * one.relative_heading),
        spine(rules.cars[types[j]], other.across, sign * other.relative_heading),
    )
    lead = wrap(other.along - one.along, road.lap)
    rear, front, r, f = (one, other, i, j) if lead > 0.0 else (other, one, j, i)
    car, room = rules.cars[types[r]], rules.room_beside[types[i], types[j]]
    pose = plans.pose_of(road, rear.along, rear.across, rear.relative_heading, rear.speed, controls[r].acceleration)
    plan = plans.plan_of(road, rules, car, pose, plans.bend_before(road, rules, car, pose, 0.0)[0], -car.braking, 0.0)
    ahead = hindmost(
        road, rules, rules.cars[types[f]], abs(lead), Strip(front.across, front.across), front.speed, 0.0, 0.0
    )
    too_near = not behind(plan.course, ahead, spacing(road, rules.room_along[types[r], types[f]], room, rear.across))
    brakes = rear.speed == 0.0 or controls[r].target <= -car.braking
    strays = _strays(road, rules.cars[types[i]], one), _strays(road, rules.cars[types[j]], other)
    in_line = not beside(spines[0], spines[1], room)
    return _Pair(in_line, too_near, 0 if lead > 0.0 else 1, abs(lead), rear.speed, brakes, spines, strays)


def _moved_in(before: _Pair, after: _Pair) -> int:
    """Which of the two moved its near side further towards the other."""
    upper = int(before.spines[1].low > before.spines[0].low)
    lower = 1 - upper
    rose = after.spines[lower].high - before.spines[lower].high
    fell = before.spines[upper].low - after.spines[upper].low
    return lower if rose > fell else upper


def _braked_to_rest(danger: list[_Moment]) -> bool:
    """Whether the rear one stands at the newest of these moments, and has braked in full or stood at all of them."""
    last = danger[0][1]
    return last.rear_speed == 0.0 and all(pair.rear == last.rear and pair.rear_brakes for _, pair in danger)


class Judge:
    """Remembers the recent motion of a scenario with a shield."""

    def __init__(self, scenario: Scenario) -> None:
        self._road, self._rules = scenario.road.geometry, rules_of(scenario)
        self._types = scenario.types
        rules = self._rules
        self._response = rules.max_age + rules.longest_delay + 2 * rules.period
        self._recent: deque[tuple[float, Segment]] = deque()

    def moved(self, time: float, segment: Segment) -> None:
        """Take in a segment that began at this time."""
        recent = self._recent
        recent.append((time, segment))
        while len(recent) > 2 and (
            recent[0][0] < time - _LOOK_BACK - self._response or len(recent) * len(segment.state) > _MOST_ROWS
        ):
            recent.popleft()

    def _backwards(self, violation: Violation) -> Iterator[_Moment]:
        """The pair at the violation, and at the start of each segment before it."""
        began, last = self._recent[-1]
        moments = [(violation.time, last, violation.time - began), *((*each, 0.0) for each in reversed(self._recent))]
        for time, segment, elapsed in moments:
            rows = segment.roster.rows(violation.vehicles)
            if segment.roster.ids.take(rows, mode="clip").tolist() != violation.vehicles:
                return  # One of them had not entered.
            yield time, _pair_at(self._road, self._rules, segment, int(rows[0]), int(rows[1]), float(elapsed))

    def _out_of_sight(self, pair: _Pair, rear: int) -> bool:
        """Whether the rear one has no shield, was too fast to stop in sight, and so far back that it may be unheard."""
        road, rules = self._road, self._rules
        unheard = pair.lead > rules.sight - road.progress * pair.rear_speed * (self._response + 1.0)
        return (
            not rules.cars[self._types[rear]].shielded
            and unheard
            and stopping(road, rules, pair.rear_speed) > rules.sight
        )

    def at_fault(self, violation: Violation) -> list[int]:
        """The ids of those at fault for a violation in the last segment."""
        vehicles = violation.vehicles
        if len(vehicles) == 1:
            return vehicles
        moments = self._backwards(violation)
        danger, before = [next(moments)], None
        for time, pair in moments:
            if not (pair.in_line and pair.too_near):
                before = pair
                break
            danger.append((time, pair))
        began, first = danger[-1]
        # "Whoever began that danger is at fault."
        cut_in = before is not None and not before.in_line and not self._out_of_sight(first, vehicles[first.rear])
        guilty = {_moved_in(before, first) if before and cut_in else first.rear}
        earlier = takewhile(lambda moment: moment[0] >= began - self._response - 1e-9, moments)
        lately = [first, *([before] if before else []), *(pair for _, pair in earlier)]
        if strays := {index for pair in lately for index in (0, 1) if pair.strays[index]}:
            guilty = strays  # Nobody can allow for one that does not keep the road's limits.
        elif before is None and _braked_to_rest(danger):
            guilty = {1 - first.rear}
        return [vehicles[index] for index in sorted(guilty | self._failed_to_brake(danger))]

    def _failed_to_brake(self, danger: list[_Moment]) -> set[int]:
        """Whoever "has been the rear one in that danger for a response time, and does not brake in full"."""
        guilty = set()
        for rear, group in groupby(reversed(danger), key=lambda moment: moment[1].rear):
            moments = list(group)
            due = moments[0][0] + self._response + 1e-9
            if any(time > due and not pair.rear_brakes for time, pair in moments):
                guilty.add(rear)
        return guilty
