"""Pairs that are far apart along an open curve, but meet in the plane where it runs on beyond its ends."""

import math

import numpy as np

from lanefree.model import body
from lanefree.model.body import Fleet
from lanefree.model.motion.past import Segment
from lanefree.model.roads import Road
from lanefree.world.safety.separation import Closest

_NEAR = 25.0  # metres beyond the safety distance within which a pass is recorded


def first_meeting(road: Road, fleet: Fleet, motion: Segment, clock: float, closest: Closest) -> tuple[float, int, int]:
    """As `first_separation`, but each moves in a straight line, and the distance is that of the bodies' middles."""
    start, end, span = motion.state, motion.end, motion.span
    if span <= 0 or len(start) < 2:
        return math.inf, -1, -1
    from scipy.spatial import KDTree

    ids, types = motion.roster.ids, motion.roster.types
    before, after = (s["x"] + 1j * s["y"] + fleet.length[types] / 2 * np.exp(1j * s["heading"]) for s in (start, end))
    moved, along = after - before, start["along"]
    reach = body.reach(fleet) + _NEAR + 2 * np.abs(moved).max()
    i, j = KDTree(np.column_stack([before.real, before.imag])).query_pairs(reach, output_type="ndarray").T
    first, last = road.geometry.spline[[0, -1], 0]
    beyond = (along < first) | (end["along"] > last)
    apart = np.abs(along[i] - along[j]) > 2 * np.abs(before[i] - before[j]) + math.pi * road.width / 2
    i, j = (rows[apart & (beyond[i] | beyond[j])] for rows in (i, j))
    if not len(i):
        return math.inf, -1, -1
    offset, closing, safety = before[j] - before[i], moved[j] - moved[i], fleet.safety_distance[types[i], types[j]]
    rate = np.maximum(np.abs(closing) ** 2, 1e-300)
    nearest = -(offset * closing.conj()).real / rate
    share = nearest.clip(0, 1)
    distance = np.abs(offset + share * closing)
    if met := bool((distance <= safety).any()):
        half = np.sqrt(np.maximum(safety**2 - np.abs(offset + nearest * closing) ** 2, 0) / rate)
        share = np.where(distance <= safety, (nearest - half).clip(0, 1), np.inf)
        k = int(share.argmin())
        distance[k] = min(abs(offset[k] + share[k] * closing[k]), safety[k])
    else:
        k = int(distance.argmin())
    closest.gap = min(closest.gap, distance[k] - safety[k])
    if distance[k] < closest.distance:
        closest.distance, closest.time = distance[k], clock + share[k] * span
        closest.first, closest.second = ids[i[k]], ids[j[k]]
    return (float(share[k] * span), int(i[k]), int(j[k])) if met else (math.inf, -1, -1)
