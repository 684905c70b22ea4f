"""What the energy at the start guarantees. In continuous time H never rises, so no term of it exceeds H(0)."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from lanefree.agents.controllers.papers import PapersLaw
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.tracking.tracks import Tracks
from lanefree.model.energy import potentials
from lanefree.model.energy.functions import compiled_functions
from lanefree.model.energy.potentials import NCC, Gains
from lanefree.model.energy.survey import survey_of
from lanefree.scenarios.building import load
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.welcome import Welcomer
from lanefree.world.world import World

_SHARES = np.unique(np.concatenate([np.geomspace(1e-12, 1e-2, 200), np.linspace(1e-2, 1, 400)]))


class Guarantees(NamedTuple):
    energy: float  # H(0)
    energy_rate: float  # dH/dt at the start
    separation: float | None  # the least d; None for a lone vehicle
    gap: float | None  # the least d − L
    edge_margin: float
    heading: float
    acceleration: float | None  # for the straight road's inviscid NCC only


def _clearance(potential: Callable[..., float], parameter: float, pole: float, end: float, energy: float) -> float:
    """How near to its pole `potential(x, parameter)` first falls to `energy`. It need not be monotone."""

    def excess(share: float) -> float:
        return potential(pole + share * (end - pole), parameter) - energy

    before = 0.0
    for share in _SHARES:
        if excess(share) <= 0:
            return float(before and brentq(excess, before, share, xtol=1e-15) * abs(end - pole))
        before = share
    return abs(end - pole)


def energy_rate(scenario: Scenario) -> float:
    """dH/dt at the start, under the continuous law with perfect sensing."""
    changes: dict[str, object] = {"sensing": None, "actuation": None, "controller.discretization": "sample"}
    if types := {name: {"sensing": None} for name, kind in scenario.settings.vehicles.types.items() if kind.sensing}:
        changes["vehicles.types"] = types
    ideal = load(scenario, changes)
    known = Knowledge(Welcomer(ideal)(ideal.roster.ids.tolist()))
    turn, law = known.turn(World(ideal).observe()), PapersLaw(known, ideal.functions)
    Tracks(known).act(turn)
    law.act(turn)
    return law.energy_rate


def guarantees(scenario: Scenario) -> Guarantees:
    """The bounds for one of the papers' laws, with perfect sensing and actuation."""
    functions = compiled_functions(scenario.functions)
    gains, road, fleet = functions.attach(scenario.gains), scenario.road.geometry, scenario.fleet
    energy = survey_of(road, fleet, gains, scenario.roster, scenario.start).energy
    kinds, counts = np.unique(scenario.types, return_counts=True)
    pairs = ~np.diag(counts == 1)
    gaps = {
        safety: _clearance(partial(potentials.repulsion, gains), safety, safety, gains.interaction_radius, energy)
        for safety in np.unique(fleet.safety_distance[np.ix_(kinds, kinds)][pairs]).tolist()
    }
    edge = min(
        _clearance(partial(potentials.edge, road, gains), band, near, far, energy / factor)
        for band, factor in set(zip(fleet.free_band[kinds], fleet.edge_repulsion[kinds], strict=True))
        for near, far in ((road.low, road.high - 1e-9), (road.high, road.low + 1e-9))
    )
    cosine = road.law_heading_cosine + 1 / (energy / gains.heading_barrier + 1 / (1 - road.law_heading_cosine))
    # On the inside of a bend the real heading is steeper than the law's.
    heading = math.atan(scenario.road.distortion * math.tan(math.acos(min(cosine, 1.0))))
    bounded = scenario.settings.road.bounds_acceleration() and gains.law == NCC and not potentials.is_viscous(gains)
    return Guarantees(
        energy,
        energy_rate(scenario),
        min((safety + gap for safety, gap in gaps.items()), default=None),
        min(gaps.values(), default=None),
        edge,
        heading,
        _largest_acceleration(scenario, gains, gaps, cosine) if bounded else None,
    )


def _largest_acceleration(scenario: Scenario, gains: Gains, gaps: dict[float, float], cosine: float) -> float:
    """|F| ≤ k_max v_max; [S] (3.19), (3.22)."""
    reach, v_max, v_set = gains.interaction_radius, scenario.road.speed_limit, gains.set_point
    force = 0.0
    if gaps:
        # Ellipses of half the least separation round the neighbours do not overlap, and lie within λ of that.
        weights, least = scenario.fleet.lateral_weight, min(safety + gap for safety, gap in gaps.items())
        room = (2 * reach / least + 1) ** 2 * math.sqrt(weights.max() / weights.min())
        force = min(len(scenario.start) - 1, math.floor(room) - 1) * max(
            abs(potentials.repulsion_slope(gains, d, safety))
            for safety, gap in gaps.items()
            for d in np.linspace(safety + gap, reach, 400, endpoint=False)
        )
    ramp = max(potentials.ramp(gains, x) for x in np.linspace(-force, force, 401))
    return v_max * (gains.speed_gain + force / v_set + v_max * cosine * ramp / (v_set * (v_max * cosine - v_set)))


def _rounded(value: float, up: bool, places: int = 4) -> str:
    """The value, rounded towards the side on which the guarantee stays true."""
    if not 0 < value < math.inf:
        return f"{value:g}"
    unit = 10.0 ** (math.floor(math.log10(value)) - places + 1)
    return f"{(math.ceil if up else math.floor)(value / unit) * unit:.{places}g}"


def _uncovered(scenario: Scenario) -> str | None:
    settings = scenario.settings
    reasons = {
        "a controller of your own": scenario.controller,
        settings.controller.kind: not settings.controller.traits.papers_law,
        "types with controllers of their own": len(settings.controllers) > 1,
        "vehicles with set-points of their own": settings.controller.set_point_range,
        "boxes": scenario.fleet.boxes,
        "edges that move": scenario.road.edges_move,
        "vehicles that enter": settings.inflows,
        "events": settings.events,
        "a shielded law": settings.controller.shield,
        "vehicles that start at a standstill": not scenario.start["speed"].all(),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def describe_guarantees(scenario: Scenario) -> tuple[list[tuple[str, str]], str]:
    """The guarantees as labelled lines, and a sentence on when they hold."""
    if uncovered := _uncovered(scenario):
        return [], f"The papers' guarantees do not cover {uncovered}."
    found = guarantees(scenario)
    lines = [("H(0)", f"{found.energy:.7g}, changing at {found.energy_rate:.7g} per second")]
    if found.separation is not None and found.gap is not None:
        gap = f"{_rounded(found.gap, False)} m beyond the safety distance"
        lines.append(("least separation", f"{_rounded(found.separation, False, 6)} m, {gap}"))
    lines.append(("edge margin", f"{_rounded(found.edge_margin, False)} m"))
    lines.append(("largest heading", f"{_rounded(found.heading, True)} rad"))
    if found.acceleration is not None:
        lines.append(("largest acceleration", f"{_rounded(found.acceleration, True)} m/s²"))
    return lines, "These hold for all time in continuous time, with perfect sensing and actuation. A run can differ."
