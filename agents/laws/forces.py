"""The sums over neighbours that every law starts from."""

from typing import NamedTuple

import numpy as np

from lanefree.agents.tracking import estimates as e
from lanefree.model.arrays import Floats, Ints
from lanefree.model.compiled import inline
from lanefree.model.energy import potentials
from lanefree.model.energy.potentials import Gains
from lanefree.model.fleet import Fleet
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import distance, distance_gradient, flow, to_law
from lanefree.model.trig import cos_sin

#: A stale, noisy or predicted distance can be below L, where V has no meaning. The law then sees this gap.
_GAP_FLOOR = 0.05
#: A gap that is measured as positive counts as it is, down to this.
_SMALLEST_GAP = 1e-6

#: A time, and the vehicle's along and across then.
Moment = tuple[float, float, float]
#: The first of a vehicle's rows among the estimates, and the one after its last.
Rows = tuple[np.uint64, np.uint64]


class Sums(NamedTuple):
    """Over the neighbours within λ. None of them depends on the vehicle's own speed or heading."""

    push_along: float  # Σ V′(d) ∂d/∂along
    push_across: float  # Σ V′(d) ∂d/∂across
    drag: float  # Σ κ
    pull_along: float  # Σ κ g₁(vⱼcⱼ), or Σ κ g₁(ωⱼ) on the ring
    pull_across: float  # Σ κ g₂(vⱼsⱼ), or Σ κ g₂(sⱼ) on the ring


class Forces(NamedTuple):
    """What acts on a vehicle, and what a law needs of its state."""

    c: float
    s: float
    v: float
    across: float
    set_point: float  # v* or ω*
    error: float  # e
    push_along: float
    push_across: float  # with U′
    viscous_along: float  # Σ κ (g₁(neighbour's) − g₁(own))
    viscous_across: float


@inline
def neighbours_move(gains: Gains, tracks: Floats) -> bool:
    """Whether the vehicle knows its neighbours' velocities, and so can move them on while it looks ahead."""
    return potentials.is_viscous(gains) or (len(tracks) > 0 and e.moves(tracks[0]))


@inline
def rows_of(ends: Ints, i: np.uint64) -> Rows:
    return np.uint64(ends[i - np.uint64(1)] if i else 0), np.uint64(ends[i])


@inline
def _flow_of(road: Geometry, along: float, across: float, track: Floats) -> tuple[float, float]:
    heading, speed = to_law(road, along, across, track[e.HEADING], track[e.SPEED])
    c, s = cos_sin(heading)
    return flow(road, across, c, s, speed)


@inline
def note_velocities(road: Geometry, gains: Gains, tracks: Floats, rows: Rows, start: Moment) -> None:
    """Of the held tracks that a viscous law moves on. `sum_neighbours` needs them, once for a period."""
    if not potentials.is_viscous(gains):
        return
    for row in range(rows[0], rows[1]):
        track = tracks[row]
        if not e.moves(track):
            along, across = start[1] + track[e.ALONG], start[2] + track[e.ACROSS]
            track[e.NOTE_ALONG], track[e.NOTE_ACROSS] = e.rates(road, along, across, track[e.HEADING], track[e.SPEED])


@inline
def _offset(road: Geometry, gains: Gains, track: Floats, start: Moment, now: Moment) -> tuple[float, float]:
    """A held track keeps its offset until the period starts, and within it too unless its velocity is known."""
    d_along, d_across = e.offset(road, track, now[0], now[1], now[2])
    if e.moves(track) or not potentials.is_viscous(gains):
        return d_along, d_across
    ahead, aside, elapsed = track[e.NOTE_ALONG], track[e.NOTE_ACROSS], now[0] - start[0]
    return d_along + (ahead * elapsed - (now[1] - start[1])), d_across + (aside * elapsed - (now[2] - start[2]))


@inline
def sum_neighbours(
    road: Geometry, fleet: Fleet, gains: Gains, own_type: int, tracks: Floats, rows: Rows, start: Moment, now: Moment
) -> Sums:
    """The sums `now`, in a period that began at `start`."""
    _, along, across = now
    push_along = push_across = drag = pull_along = pull_across = 0.0
    for row in range(rows[0], rows[1]):
        track = tracks[row]
        if not e.moves(track) and track[e.DISTANCE] >= gains.interaction_radius:
            continue
        pair = np.uint64(own_type), np.uint64(int(track[e.TYPE]))
        weight, safety = fleet.lateral_weight[pair], fleet.safety_distance[pair]
        d_along, d_across = _offset(road, gains, track, start, now)
        d = distance(road, across, d_along, d_across, weight)
        if d >= gains.interaction_radius:
            continue
        gap = track[e.DISTANCE] - safety
        floor = min(_GAP_FLOOR, 0.5 * (gains.interaction_radius - safety))
        felt = max(d, safety + (min(max(gap, _SMALLEST_GAP), floor) if gap > 0.0 else floor))
        slope = potentials.repulsion_slope(gains, felt, safety) / max(d, 1e-100)
        by_along, by_across = distance_gradient(road, across, d_along, d_across, weight)
        push_along += slope * by_along
        push_across += slope * by_across
        if potentials.is_viscous(gains):
            ahead, aside = _flow_of(road, along + d_along, across + d_across, track)
            kappa = potentials.viscosity(gains, felt, safety)
            drag += kappa
            pull_along += kappa * potentials.shaped(gains.g1, 1.0, ahead)
            pull_across += kappa * potentials.shaped(gains.g2, 1.0, aside)
    return Sums(push_along, push_across, drag, pull_along, pull_across)


@inline
def edge_push(road: Geometry, fleet: Fleet, gains: Gains, own_type: int, across: float) -> float:
    """U′, for a vehicle of this type."""
    kind = np.uint64(own_type)
    return fleet.edge_repulsion[kind] * potentials.edge_slope(road, gains, across, fleet.free_band[kind])


@inline
def forces_on(
    road: Geometry, gains: Gains, set_point: float, sums: Sums, edge: float, across: float, c: float, s: float, v: float
) -> Forces:
    ahead, aside = flow(road, across, c, s, v)
    return Forces(
        c, s, v, across, set_point, ahead - set_point, sums.push_along, sums.push_across + edge,
        sums.pull_along - sums.drag * potentials.shaped(gains.g1, 1.0, ahead),
        sums.pull_across - sums.drag * potentials.shaped(gains.g2, 1.0, aside),
    )  # fmt: skip
