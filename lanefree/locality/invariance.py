"""Check 3: the whole fleet again, with the vehicles that one of them cannot sense somewhere else."""

from dataclasses import replace
from functools import partial

import numpy as np

from lanefree.base.arrays import Table
from lanefree.base.errors import RunError
from lanefree.locality.findings import Check
from lanefree.locality.forks import CleanProcesses
from lanefree.locality.recording import Recording, same, sensed
from lanefree.model.bicycle import wrap
from lanefree.model.body import distance_between, ellipse_of
from lanefree.model.motion.past import Segment
from lanefree.model.motion.roster import row_of
from lanefree.model.roads.kernels import fold, metres
from lanefree.scenarios.scenario import Scenario

_NAME = "moved"
#: Each vehicle examined costs a run of the whole fleet.
_MOST_VEHICLES = 10
_AWAY, _SHRINK = 5.0, 0.9


def _displaced(scenario: Scenario, state: Table, own: int) -> Table:
    """Every vehicle further from the one in row `own`, nearer to the road's middle, slower and straighter."""
    road, middle, moved = scenario.road, sum(scenario.road.edges) / 2, state.copy()
    away = _AWAY / metres(road.geometry, middle)
    for row in moved:
        ahead = wrap(row.along - state[own].along, road.lap) >= 0
        row.along = wrap(row.along + (away if ahead else -away), road.lap)
    moved["across"] = middle + _SHRINK * (state["across"] - middle)
    moved["speed"] *= _SHRINK
    moved["relative_heading"] *= _SHRINK
    moved["x"], moved["y"], direction = road.to_plane(moved["along"], moved["across"])
    moved["heading"] = direction + moved["relative_heading"]
    return moved


def _in_the_plane(scenario: Scenario, state: Table, own: int) -> Table:
    ahead = [fold(scenario.road.geometry, x) for x in state["x"] - state[own].x]
    return np.hypot(ahead, state["y"] - state[own].y)


def _elsewhere(scenario: Scenario, segment: Segment, vehicle: int) -> Segment:
    """With those moved who are out of `vehicle`'s range both before and after. The same object if there are none."""
    road, settings, types = scenario.road.geometry, scenario.settings, segment.roster.types
    if (own := row_of(segment.roster.ids, float(vehicle))) < 0:
        return segment
    sensing = scenario.sensing[types[own]]
    weights = scenario.fleet.lateral_weight[types[own], types]
    # A delay can look into the period, so its whole length must be out of range.
    closing = 2 * road.speed_limit * settings.period * scenario.road.distortion * np.sqrt(1 + weights)
    beyond = (sensing.radius or 0.0) + closing * bool(sensing.delay)
    moved = _displaced(scenario, segment.state, own)
    moved[own] = segment.state[own]
    ellipses = [ellipse_of(scenario.fleet, types[own], kind) for kind in types]
    before, after = (
        [distance_between(road, ellipse, state[own], other) for ellipse, other in zip(ellipses, state, strict=True)]
        for state in (segment.state, moved)
    )
    unseen = np.minimum(before, after) > beyond
    if sensing.occlusion:
        # A body that is out of range can still stand in a line of sight.
        here, there = (_in_the_plane(scenario, state, own) for state in (segment.state, moved))
        body = scenario.fleet.length.max() + scenario.fleet.width.max() + 4 * road.speed_limit * settings.period
        unseen &= np.minimum(here, there) > here[~unseen].max() + body
    return segment._replace(state=np.where(unseen, moved, segment.state)) if unseen.any() else segment


def _probe(scenario: Scenario, recording: Recording, vehicle: int) -> tuple[float | None, int]:
    """When the vehicle's command first changed, and how many of its commands were compared with some moved."""
    motion = [[_elsewhere(scenario, segment, vehicle) for segment in segments] for segments in recording.motion]
    driver, compared = recording.driver(scenario), 0
    # With the messages as recorded, since what a neighbour passes on of those further away is local.
    for observations in sensed(
        replace(scenario, start=motion[0][0].state), motion, recording.commands, recording.missed
    ):
        step, time = observations.step, observations.time
        try:
            commands = driver(observations)[0][observations.rows(range(vehicle, vehicle + 1))]
        except RunError as error:
            # Another vehicle may well object to a world that jumps about.
            return time if error.vehicle == vehicle else None, compared
        if len(commands) and not same(commands[0], recording.command(step, vehicle)):
            return time, compared
        compared += motion[step][0] is not recording.motion[step][0]
    return None, compared


def check_moved(scenario: Scenario, recording: Recording, clean: CleanProcesses) -> Check:
    ids, compared = np.array(recording.vehicles, int), 0
    spread = np.linspace(0, len(ids) - 1, min(len(ids), _MOST_VEHICLES)).round().astype(int)
    # Each type may have a controller of its own.
    _, first = np.unique(scenario.types[ids], return_index=True)
    missed = first[~np.isin(scenario.types[ids[first]], scenario.types[ids[spread]])]
    vehicles = ids[np.union1d(spread, missed[:_MOST_VEHICLES])].tolist()
    for vehicle in vehicles:
        time, more = clean.call(partial(_probe, scenario, recording, vehicle), keep_files=True)
        if time is not None:
            return Check(_NAME, False, "changed its command when vehicles out of its range were moved", vehicle, time)
        compared += more
    if not compared:
        return Check(_NAME, None, "no vehicle was ever out of another's range, so there was none to move")
    which = f"all {len(ids)}" if len(vehicles) == len(ids) else f"{len(vehicles)} of the {len(ids)}"
    return Check(
        _NAME, True, f"{compared:,} commands of {which} vehicles stayed the same when those out of range were moved"
    )
