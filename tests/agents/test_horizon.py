"""The shield passes over far neighbours. That must leave out none that it would have kept on a close look."""

import numpy as np
import pytest
from support import CAR

import lanefree
from lanefree.agents.shield.claims import NEIGHBOUR
from lanefree.agents.shield.memory import SIGHTING, empty_history
from lanefree.agents.shield.stage import claimant
from lanefree.agents.shield.survey import survey
from lanefree.model.shield.plans import pose_of
from lanefree.scenarios.guarantee import rules_of

SHIELDED = CAR | {"controller.kind": "idm", "controller.shield": True, "sensing.states": True, "sensing.delay": 0.2}


@pytest.mark.parametrize(("name", "extent"), [("straight", 250.0), ("ring-ncc", np.pi)])
def test_a_survey_of_many_keeps_those_that_it_keeps_one_by_one(name, extent):
    scenario, random = lanefree.load(name, SHIELDED), np.random.default_rng(0)
    road, rules = scenario.road.geometry, rules_of(scenario)
    seen, neighbours, kept = np.zeros(40, SIGHTING), np.zeros(40, NEIGHBOUR), 0
    empty = empty_history(rules)
    history = empty._make(np.zeros((1, *table.shape[1:]), table.dtype) for table in empty)
    status, history.promised[:] = history.status, (-np.inf, np.inf)
    for _ in range(200):
        across, fastest = random.uniform(road.low, road.high), random.uniform(0, road.speed_limit)
        pose = pose_of(road, 0.0, across, 0.0, random.choice([0.0, 3.0, 30.0]), 0.0)
        status["strip"], status["known_at"] = (across, across), random.uniform(0, 2)
        me = claimant(road, rules, 0, 1.0, pose, np.inf, history, 0)
        seen["id"], seen["measured"] = np.arange(40), random.uniform(0.5, 1, 40)
        seen["along"], seen["across"] = random.uniform([-extent, road.low], [extent, road.high], (40, 2)).T
        seen["speed"] = random.uniform(0, fastest, 40)
        seen["speed"][:30], seen["measured"][:30] = fastest, 0.5  # For these the horizon is tight.
        # A single neighbour is always looked at closely.
        expected = [k for k in range(40) if survey(road, rules, me, seen[k : k + 1], neighbours)]
        assert neighbours["id"][: survey(road, rules, me, seen, neighbours)].tolist() == expected
        kept += len(expected)
    assert 200 < kept < 6000
