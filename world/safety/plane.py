"""Pairs that are far apart along a curve, but near in the plane: across a median, or where its ends cross."""

import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Ints
from lanefree.model import body
from lanefree.model.body import Fleet
from lanefree.model.motion.past import Segment
from lanefree.model.roads import Road
from lanefree.world.safety.breaches import SEPARATION, Breach
from lanefree.world.safety.separation import Closest

_NEAR = 25.0  # metres beyond the safety distance within which a pass is recorded


def _middles(fleet: Fleet, motion: Segment) -> list[Any]:
    """The middle of each body at the start and at the end, as complex numbers."""
    half = fleet.length[motion.roster.types] / 2
    return [s["x"] + 1j * s["y"] + half * np.exp(1j * s["heading"]) for s in (motion.state, motion.end)]


def near_pairs(road: Road, fleet: Fleet, motion: Segment) -> Ints:
    """The rows of each pair that could come near in the plane during a segment."""
    from scipy.spatial import KDTree

    before = _middles(fleet, motion)[0]
    reach = max(body.reach(fleet), 2 * (fleet.length + fleet.width).max()) + _NEAR + 2 * road.speed_limit * motion.span
    return KDTree(np.column_stack([before.real, before.imag])).query_pairs(reach, output_type="ndarray")


def meetings(road: Road, fleet: Fleet, motion: Segment, pairs: Ints, clock: float, closest: Closest) -> list[Breach]:
    """The separations where the road crosses itself. Each body's middle is taken to move in a straight line."""
    ids, types, along = motion.roster.ids, motion.roster.types, motion.state["along"]
    before, after = _middles(fleet, motion)
    first, last = road.geometry.spline[[0, -1], 0]
    beyond = (along < first) | (motion.end["along"] > last)
    i, j = pairs.T
    apart = np.abs(along[i] - along[j]) > 2 * np.abs(before[i] - before[j]) + math.pi * road.width / 2
    i, j = pairs[apart & (beyond[i] | beyond[j])].T
    if not len(i):
        return []
    velocity = (after - before) / np.maximum(motion.stays, 1e-300)
    offset, closing = before[j] - before[i], velocity[j] - velocity[i]
    safety = fleet.safety_distance[types[i], types[j]]
    rate = np.maximum(np.abs(closing) ** 2, 1e-300)
    nearest = -(offset * closing.conj()).real / rate
    time = nearest.clip(0, np.minimum(motion.stays[i], motion.stays[j]))
    met = np.abs(offset + time * closing) <= safety
    within = np.sqrt(np.maximum(safety**2 - np.abs(offset + nearest * closing) ** 2, 0) / rate)
    time = np.where(met, (nearest - within).clip(0, time), time)
    distance = np.abs(offset + time * closing)
    closest.gap = min(closest.gap, (distance - safety).min())
    k = distance.argmin()
    if distance[k] < closest.distance:
        closest.distance, closest.time = distance[k], clock + time[k]
        closest.first, closest.second = ids[i[k]], ids[j[k]]
    return [Breach(float(time[k]), SEPARATION, i[k], j[k]) for k in np.flatnonzero(met)]
