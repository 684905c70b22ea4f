"""The states in which an inflow's vehicles can enter."""

import numpy as np

from lanefree.base.arrays import Table, as_table
from lanefree.model.motion.state import STATE
from lanefree.scenarios.keys.schema import Inflow
from lanefree.scenarios.scenario import Scenario

#: Metres between the places that an entrant tries, and that it keeps beyond the safety distance.
STEP = 0.25


def entry_places(scenario: Scenario, inflow: Inflow) -> Table:
    """By rising `across`. Bodies keep within the edges, where there is room."""
    road, half = scenario.road, scenario.settings.vehicles.width / 2
    low, high = road.edges_at(inflow.along)
    first, last = inflow.across or (low, high)
    inner = max(first, low + half), min(last, high - half)
    first, last = inner if inner[0] <= inner[1] else [(first + last) / 2] * 2
    across = np.linspace(first, last, min(int((last - first) / STEP), 400) + 1)
    x, y, heading = road.to_plane(inflow.along, across)
    speed, along = np.full(len(x), inflow.speed), np.full(len(x), inflow.along)
    return as_table(np.column_stack([x, y, heading, speed, along, across, np.zeros(len(x))]), STATE)
