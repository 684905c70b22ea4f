"""The sums over neighbours that every law starts from."""

from typing import NamedTuple

import numpy as np

from lanefree.agents.tracking import estimates as e
from lanefree.base.arrays import Floats
from lanefree.base.jit import inline
from lanefree.model.bicycle import wrap
from lanefree.model.body import Fleet
from lanefree.model.energy import potentials
from lanefree.model.energy.potentials import Gains
from lanefree.model.roads.geometry import CURVE, STRAIGHT, Geometry
from lanefree.model.roads.kernels import distance, distance_gradient, flow, to_law
from lanefree.model.trig import cos_sin

#: A stale, noisy or predicted distance can be below L, where V has no meaning. The law then sees this gap.
_GAP_FLOOR = 0.05
#: A gap that is measured as positive counts as it is, down to this.
_SMALLEST_GAP = 1e-6

#: A time, and the vehicle's along and across then.
Moment = tuple[float, float, float]
#: A note holds what is known of a neighbour for a whole period. NEAREST is the least distance that the law feels.
#: The second group is there if `neighbours_move`, and the third if the law is viscous.
ALONG, ACROSS, WEIGHT, SAFETY, NEAREST = range(5)
RATE_ALONG, RATE_ACROSS, MEASURED = range(5, 8)
HEADING, COS, SIN, SPEED = range(8, NOTE_LENGTH := 12)


class Sums(NamedTuple):
    """Over the neighbours within λ. None of them depends on the vehicle's own speed or heading."""

    push_along: float  # Σ V′(d) ∂d/∂along
    push_across: float  # Σ V′(d) ∂d/∂across
    drag: float  # Σ κ
    pull_along: float  # Σ κ g₁(vⱼcⱼ), or Σ κ g₁(ωⱼ) on the ring
    pull_across: float  # Σ κ g₂(vⱼsⱼ), or Σ κ g₂(sⱼ) on the ring


NO_SUMS = Sums(0.0, 0.0, 0.0, 0.0, 0.0)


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
def neighbours_move(gains: Gains, predicted: bool) -> bool:
    """Whether the vehicle knows its neighbours' velocities, and so can move them on while it looks ahead."""
    return predicted | potentials.is_viscous(gains)


@inline
def take_note(
    road: Geometry, fleet: Fleet, gains: Gains, predicted: bool, own_type: np.uint64, start: Moment, track: Floats,
    note: Floats,
) -> None:  # fmt: skip
    pair = own_type, np.uint64(np.uint32(track.type))
    safety = fleet.safety_distance[pair]
    gap, floor = track.distance - safety, min(_GAP_FLOOR, 0.5 * (gains.interaction_radius - safety))
    note[ALONG], note[ACROSS] = track.along, track.across
    note[WEIGHT], note[SAFETY] = fleet.lateral_weight[pair], safety
    note[NEAREST] = safety + (min(max(gap, _SMALLEST_GAP), floor) if gap > 0.0 else floor)
    if predicted:
        note[RATE_ALONG], note[RATE_ACROSS] = track.rate_along, track.rate_across
        note[MEASURED] = track.measured
    if potentials.is_viscous(gains):
        heading, speed = note[HEADING], note[SPEED] = track.heading, track.speed
        note[COS], note[SIN] = cos_sin(heading)
        if not predicted:
            along, across = start[1] + track.along, start[2] + track.across
            note[RATE_ALONG], note[RATE_ACROSS] = e.rates(road, along, across, heading, speed)


@inline
def _offset(
    road: Geometry, gains: Gains, predicted: bool, note: Floats, start: Moment, now: Moment
) -> tuple[float, float]:
    """A held neighbour keeps its offset until the period starts, and within it too unless its velocity is known."""
    along, across, ahead, aside = note[ALONG], note[ACROSS], note[RATE_ALONG], note[RATE_ACROSS]
    age, elapsed = now[0] - note[MEASURED], now[0] - start[0]
    if predicted:
        return wrap(along - now[1] + ahead * age, road.lap), across - now[2] + aside * age
    if not potentials.is_viscous(gains):
        return along, across
    return along + (ahead * elapsed - (now[1] - start[1])), across + (aside * elapsed - (now[2] - start[2]))


@inline
def _flow_of(road: Geometry, along: float, across: float, note: Floats) -> tuple[float, float]:
    if road.kind != CURVE:
        return flow(road, across, note[COS], note[SIN], note[SPEED])
    heading, speed = to_law(road, along, across, note[HEADING], note[SPEED])
    return flow(road, across, *cos_sin(heading), speed)


@inline
def terms_of(
    road: Geometry, gains: Gains, predicted: bool, note: Floats, absent: bool, start: Moment, now: Moment
) -> Sums:
    """A neighbour's part of the sums `now`, in a period that began at `start`. An `absent` one's note is stale."""
    # The papers' V′ and κ are 0 at λ. On the straight road, working out such zeros is quicker than a branch.
    skips = (road.kind != STRAIGHT) | (gains.dV | gains.kappa | gains.g1 | gains.g2 != 0)
    if skips & absent:
        return NO_SUMS
    _, along, across = now
    d_along, d_across = _offset(road, gains, predicted, note, start, now)
    weight, safety = note[WEIGHT], note[SAFETY]
    d = distance(road, across, d_along, d_across, weight)
    beyond, nearest = absent | (d >= gains.interaction_radius), note[NEAREST]
    if skips & beyond:
        return NO_SUMS
    felt = max(gains.interaction_radius if beyond else d, nearest)
    slope = potentials.repulsion_slope(gains, felt, safety) / max(d, 1e-100)
    by_along, by_across = distance_gradient(road, across, d_along, d_across, weight)
    if not potentials.is_viscous(gains):
        return Sums(slope * by_along, slope * by_across, 0.0, 0.0, 0.0)
    ahead, aside = _flow_of(road, along + d_along, across + d_across, note)
    kappa = potentials.viscosity(gains, felt, safety)
    ahead, aside = potentials.shaped(gains.g1, 1.0, ahead), potentials.shaped(gains.g2, 1.0, aside)
    return Sums(slope * by_along, slope * by_across, kappa, kappa * ahead, kappa * aside)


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
