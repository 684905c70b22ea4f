"""The least distance between two boxes at the recorded times."""

import math

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.jit import kernel
from lanefree.model import body
from lanefree.model.body import Fleet
from lanefree.model.motion.neighbours import AHEAD, Order, count_near, order_for, pair_at, sort
from lanefree.model.roads.geometry import Geometry
from lanefree.scenarios.scenario import Scenario


@kernel
def _least(road: Geometry, fleet: Fleet, folds: bool, order: Order, types: Ints, state: Table) -> float:
    sort(order, state)
    least, reach = math.inf, body.box_reach(fleet)
    for rank in range(len(state)):
        # Where a road comes back near itself, a near pair can be any distance apart along it.
        window = math.inf if folds else body.plane_window(road, least + reach)
        for step in range(1, count_near(order, road.lap, window, rank, AHEAD) + 1):
            i, j = pair_at(order, rank, step)
            if abs(body.offset_between(road, state[i], state[j])) < least + reach:
                least = min(least, abs(body.between_boxes(road, fleet, types[i], state[i], types[j], state[j])))
    return least


def least_clearances(scenario: Scenario, types: Ints, states: Table) -> Floats:
    """One value for each table of states. It is infinite where there is no pair."""
    road, fleet, folds = scenario.road.geometry, scenario.fleet, bool(scenario.folds)
    return np.array([_least(road, fleet, folds, order_for(state), types, state) for state in states], float)
