"""Measurement noise."""

import math

from lanefree.base.arrays import Table
from lanefree.base.jit import kernel
from lanefree.model import body, draws
from lanefree.model.bicycle import wrap
from lanefree.model.body import Fleet
from lanefree.model.motion.roster import Roster, row_of
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import metres
from lanefree.model.runs import Runs, draw_key, run_of


@kernel
def add_noise(
    road: Geometry,
    fleet: Fleet,
    roster: Roster,
    then: Table,
    runs: Runs,
    step: int,
    deviations: tuple[float, float, float],
    detections: Table,
    tally: Table,
) -> None:
    """Add normal errors in metres along and across the road, in speed and in heading. The `tally` notes the worst."""
    position, speed, heading = deviations
    for seen in detections:
        seed, observer, target = draw_key(runs, seen.observer, seen.id)
        counts = tally[run_of(runs, seen.observer)]
        if position > 0.0:
            i, j = row_of(roster.ids, seen.observer), row_of(roster.ids, seen.id)
            ahead, aside = draws.normal_pair(seed, draws.POSITION_NOISE, step, observer, target)
            seen.along = wrap(seen.along + position * ahead / metres(road, then[j].across), road.lap)
            seen.across += position * aside
            counts.worst_noise = max(counts.worst_noise, abs(ahead), abs(aside))
            # The true distance would give the noise away.
            ellipse = body.ellipse_of(fleet, roster.types[i], roster.types[j])
            seen.distance = body.distance(road, ellipse, then[i].across, seen.along, seen.across)
        if not math.isnan(seen.speed) and (speed > 0.0 or heading > 0.0):
            faster, turned = draws.normal_pair(seed, draws.STATE_NOISE, step, observer, target)
            seen.speed += speed * faster
            seen.heading += heading * turned
            if speed > 0.0:
                counts.worst_noise = max(counts.worst_noise, abs(faster))
