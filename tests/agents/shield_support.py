"""Scripted runs under a witness, and ways to take a margin from the shield without compiling it again."""

from unittest import mock

import numpy as np
import pandas as pd
import shield_cases as cases
from shield_witness import Witness

import lanefree
from lanefree.agents.pipeline.stages import stand_in
from lanefree.agents.shield import claims, stage, survey
from lanefree.agents.shield.memory import SIGHTING, empty_history
from lanefree.model.shield.plans import pose_of
from lanefree.model.shield.rules import make_rules
from lanefree.scenarios.guarantee import rules_of
from lanefree.world.serving.welcome import Welcomer
from lanefree.world.world import World

SHIELDED = cases.SHIELDED | {"controller.kind": "idm", "duration": 10}
BOXES = {"vehicles.body": "box"}
MIXED = {"vehicles.types": {"ours": {}, "theirs": {"controller": {"shield": False}}}}
LOSSY = {"actuation.loss": 0.2, "actuation.on_loss": "fallback"}


def placed(*rows):
    """A start with x, y and speed in each row, and perhaps a type."""
    start = pd.DataFrame(rows, columns=["x", "y", "speed", "type"][: len(rows[0])]).assign(heading=0.0)
    return SHIELDED | {"vehicles.file": start, "vehicles.placement": None}


def scripted(keys, wanted, name="straight"):
    """The world after a run whose commands are `wanted(world)`, and the first thing that the witness saw break."""
    world = World(scenario := lanefree.load(name, keys))
    witness, broken = Witness(world, stand_in(Welcomer(scenario)(list(range(len(scenario.types)))))), None
    while not world.over:
        found = witness.step(np.array(wanted(world), float))
        broken = broken or found
    return world, broken


def towards(world, vehicle, across, steepest=0.03):
    """The steering that takes a vehicle to this line."""
    own = world.state[vehicle]
    heading = np.clip(0.05 * (across - own["across"]), -steepest, steepest)
    return np.arctan(25 * (heading - own["relative_heading"]) / max(own["speed"], 1.0))


def with_rules(change):
    """The shields work with rules that `change` has altered in place. The world keeps the true ones."""

    def made(*facts):
        change(rules := make_rules(*facts))
        return rules

    return mock.patch.object(stage, "make_rules", made)


def tampered(before=lambda shield, turn: None, after=lambda shield, turn: None):
    real = stage.Shield.act

    def act(shield, turn):
        before(shield, turn)
        real(shield, turn)
        after(shield, turn)

    return mock.patch.object(stage.Shield, "act", act)


def surveyed(keys, speed, change=lambda me: me, /, **seen):
    """What a vehicle at the origin is sure of at t = 1 about one neighbour, and a test of its claims."""
    scenario = lanefree.load("straight", SHIELDED | {"vehicles.count": 2} | keys)
    road, rules = scenario.road.geometry, rules_of(scenario)
    empty = empty_history(rules)
    history = empty._make(np.zeros((1, *table.shape[1:]), table.dtype) for table in empty)
    history.status["strip"], history.promised[:] = (-0.1, 0.1), (-np.inf, np.inf)
    me = change(stage.claimant(road, rules, 0, 1.0, pose_of(road, 0.0, 0.0, 0.0, speed, 0.0), 150.0, history, 0))
    sightings, neighbours = np.zeros(1, SIGHTING), np.zeros(1, claims.NEIGHBOUR)
    for name, value in ({"id": 1, "measured": 1.0, "promised_until": np.nan} | seen).items():
        sightings[name] = value
    neighbours = neighbours[: survey.survey(road, rules, me, sightings, neighbours)]

    def passes(acceleration, curvature=0.0):
        return claims.passes(road, rules, me, neighbours, claims.Claim(acceleration, curvature, me.strip))

    return neighbours, passes
