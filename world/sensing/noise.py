"""Measurement noise."""

from lanefree.base.arrays import Floats
from lanefree.base.jit import kernel
from lanefree.model import draws
from lanefree.model.bicycle import wrap
from lanefree.model.fleet import Fleet
from lanefree.model.motion.roster import Roster, row_of
from lanefree.model.motion.state import ACROSS
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import distance, metres
from lanefree.protocol import tables as t


@kernel
def add_noise(
    road: Geometry,
    fleet: Fleet,
    roster: Roster,
    then: Floats,
    seed: int,
    step: int,
    sizes: tuple[float, float, float],
    detections: Floats,
) -> float:
    """Add normal errors: in metres along and across the road, in speed, and in heading.

    Returns the largest in a position or a speed, in standard deviations.
    """
    position, speed, heading = sizes
    worst = 0.0
    for row in detections:
        link = int(row[t.OBSERVER]), int(row[t.ID])
        if position > 0.0:
            i, j = row_of(roster.ids, link[0]), row_of(roster.ids, link[1])
            ahead, aside = draws.normal_pair(seed, draws.POSITION_NOISE, step, *link)
            row[t.ALONG] = wrap(row[t.ALONG] + position * ahead / metres(road, then[j, ACROSS]), road.lap)
            row[t.ACROSS] += position * aside
            worst = max(worst, abs(ahead), abs(aside))
            # The true distance would give the noise away.
            weight = fleet.lateral_weight[roster.types[i], roster.types[j]]
            row[t.DISTANCE] = distance(road, then[i, ACROSS], row[t.ALONG], row[t.ACROSS], weight)
        if len(row) > t.SPEED and (speed > 0.0 or heading > 0.0):
            faster, turned = draws.normal_pair(seed, draws.STATE_NOISE, step, *link)
            row[t.SPEED] += speed * faster
            row[t.HEADING] += heading * turned
            worst = max(worst, abs(faster) * (speed > 0.0))
    return worst
