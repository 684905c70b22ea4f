"""Check 3: the whole fleet again, with the vehicles that one of them cannot sense somewhere else."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lanefree.engines.stepping.local import agent_for
from lanefree.locality.findings import Check
from lanefree.locality.forks import CleanProcesses
from lanefree.locality.recording import Recording, sensed
from lanefree.model.arrays import Floats
from lanefree.model.bicycle import wrap
from lanefree.model.energy.survey import pair_distance
from lanefree.model.errors import RunError
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import ACROSS, ALONG, HEADING, RELATIVE_HEADING, SPEED, X, Y
from lanefree.model.roads.kernels import metres
from lanefree.scenarios.scenario import Scenario

_NAME = "moved"
#: Each vehicle examined costs a run of the whole fleet.
_MOST_VEHICLES = 10
_AWAY, _SHRINK = 5.0, 0.9


def _displaced(scenario: Scenario, state: Floats, vehicle: int) -> Floats:
    """Every vehicle further from `vehicle`, nearer to the road's middle, slower and straighter."""
    road, middle, moved = scenario.road, sum(scenario.road.edges) / 2, state.copy()
    away = _AWAY / metres(road.geometry, middle)
    for row in moved:
        ahead = wrap(row[ALONG] - state[vehicle, ALONG], road.lap) >= 0
        row[ALONG] = wrap(row[ALONG] + (away if ahead else -away), road.lap)
    moved[:, ACROSS] = middle + _SHRINK * (state[:, ACROSS] - middle)
    moved[:, [SPEED, RELATIVE_HEADING]] *= _SHRINK
    moved[:, X], moved[:, Y], direction = road.to_plane(moved[:, ALONG], moved[:, ACROSS])
    moved[:, HEADING] = direction + moved[:, RELATIVE_HEADING]
    return moved


def _elsewhere(scenario: Scenario, recording: Recording, vehicle: int, counts: list[int]) -> Iterator[list[Segment]]:
    """The recorded motion, with those moved who are out of `vehicle`'s range both before and after."""
    road, settings = scenario.road.geometry, scenario.settings
    weights = scenario.fleet.lateral_weight[scenario.types[vehicle], scenario.types]
    # A delay can look into the period, so its whole length must be out of range.
    closing = 2 * road.speed_limit * settings.period * scenario.road.distortion * np.sqrt(1 + weights)
    beyond = (settings.sensing.radius or 0.0) + closing * bool(settings.sensing.delay)
    for segments in recording.motion:
        changed = []
        for segment in segments:
            moved = _displaced(scenario, segment.state, vehicle)
            moved[vehicle] = segment.state[vehicle]
            before, after = (
                [pair_distance(road, state, vehicle, other, weight) for other, weight in enumerate(weights)]
                for state in (segment.state, moved)
            )
            unseen = np.minimum(before, after) > beyond
            counts.append(int(unseen.sum()))
            changed.append(segment._replace(state=np.where(unseen[:, None], moved, segment.state)))
        yield changed


def _probe(scenario: Scenario, recording: Recording, vehicle: int) -> tuple[float | None, int]:
    """When the vehicle's command first changed, and how many of its commands were compared with some moved."""
    counts: list[int] = []
    motion = list(_elsewhere(scenario, recording, vehicle, counts))
    agent, compared = agent_for(scenario, range(len(scenario.start))), 0
    for observations in sensed(replace(scenario, start=motion[0][0].state), motion):
        try:
            commands = recording.act(agent, observations)
        except RunError as error:
            # Another vehicle may well object to a world that jumps about.
            return observations.time if str(error).startswith(f"vehicle {vehicle} ") else None, compared
        if not np.array_equal(commands[vehicle], recording.commands[observations.step][vehicle]):
            return observations.time, compared
        compared += counts[observations.step * len(motion[0])] > 0
    return None, compared


def check_moved(scenario: Scenario, recording: Recording, clean: CleanProcesses) -> Check:
    count, compared = len(scenario.start), 0
    vehicles = np.unique(np.linspace(0, count - 1, _MOST_VEHICLES).round().astype(int)).tolist()
    for vehicle in vehicles:
        time, more = clean.call(partial(_probe, scenario, recording, vehicle), keep_files=True)
        if time is not None:
            return Check(_NAME, False, "changed its command when vehicles out of its range were moved", vehicle, time)
        compared += more
    if not compared:
        return Check(_NAME, None, "no vehicle was ever out of another's range, so there was none to move")
    which = f"all {count}" if len(vehicles) == count else f"{len(vehicles)} of the {count}"
    return Check(
        _NAME, True, f"{compared:,} commands of {which} vehicles stayed the same when those out of range were moved"
    )
