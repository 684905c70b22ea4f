"""The papers' laws where the edges move. This extension is ours, and their proof does not cover it.

A vehicle takes for the road's direction that of the line which keeps its share of the width, and feels U from the
edges beside it. On top of the law's command it steers round that line's own bends.
"""

import math

from lanefree.agents.laws.discretization import Batch, lookahead_one, sample_one
from lanefree.base.jit import inline, kernel
from lanefree.model.body import Fleet
from lanefree.model.energy.potentials import Gains
from lanefree.model.roads.edges import edge_at, local_road
from lanefree.model.roads.geometry import Geometry
from lanefree.protocol.tables import STEERING

#: No line is followed more steeply than this share of the heading limit.
_STEEPEST = 0.7


@inline
def _direction(road: Geometry, along: float, share: float) -> float:
    """The heading of the line that keeps this share of the width to its right."""
    slope = (1.0 - share) * edge_at(road.right, road.lap, along)[1] + share * edge_at(road.left, road.lap, along)[1]
    return min(max(math.atan(slope), -_STEEPEST * road.heading_limit), _STEEPEST * road.heading_limit)


@kernel
def between_tapers(road: Geometry, fleet: Fleet, gains: Gains, period: float, batch: Batch) -> None:
    """Set the commands as `lookahead` does, or with a period of 0 as `sample` does."""
    for i in range(len(batch.own)):
        own = batch.own[i]
        here = local_road(road, own.along)
        share = (own.across - here.low) / (here.high - here.low)
        direction = _direction(road, own.along, share)
        if period > 0.0:
            lookahead_one(here, fleet, gains, period, batch, i, own.heading - direction)
        else:
            sample_one(here, fleet, gains, batch, i, own.heading - direction)
        distance = max(own.speed * period, 0.01)
        bend = _direction(road, own.along + distance, share) - direction
        tangent = math.tan(batch.commands[i, STEERING]) + fleet.length[batch.types[i]] * bend / distance
        batch.commands[i, STEERING] = math.atan(tangent)
