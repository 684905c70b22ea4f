"""Where each vehicle believes its neighbours to be: the agents' own tracker, fed the same detections."""

import numpy as np

from lanefree.agents.pipeline.agent import Agent, Pipeline
from lanefree.agents.tracking.estimates import offset
from lanefree.agents.tracking.tracks import Tracks
from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.jit import kernel
from lanefree.model.roads.geometry import Geometry
from lanefree.protocol.messages import Observations
from lanefree.results.columns import COLUMNS
from lanefree.results.measures.measure import tidy
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.welcome import Welcomer


class Beliefs:
    def __init__(self, scenario: Scenario) -> None:
        self._agent = Agent(Welcomer(scenario)(list(range(len(scenario.types)))), lambda known: [Tracks(known)])

    def update(self, observations: Observations) -> None:
        self._agent.act(observations)

    def rows(self) -> Floats:
        """The rows of `result.beliefs` as of the last update."""
        rows = np.concatenate([np.empty((0, len(COLUMNS["beliefs"]))), *map(_rows_of, self._agent.pipelines)])
        return rows[np.argsort(rows[:, COLUMNS["beliefs"].index("vehicle")], kind="stable")]


@kernel
def _fill_places(road: Geometry, time: float, own: Table, estimates: Table, ends: Ints, out: Floats) -> None:
    for i in range(len(own)):
        for row in range(ends[i - 1] if i else 0, ends[i]):
            along, across = offset(road, estimates[row], time, own[i].along, own[i].across)
            out[0, row], out[1, row] = own[i].along + along, own[i].across + across


def _rows_of(pipeline: Pipeline) -> Floats:
    turn, road = pipeline.turn, pipeline.known.road
    assert turn
    estimates, places = turn.estimates, np.empty((2, len(turn.estimates)))
    _fill_places(road.geometry, turn.time, turn.own, estimates, turn.ends, places)
    x, y, _ = road.to_plane(*places)
    times, ages = np.full(len(x), tidy(turn.time)), turn.time - estimates["measured"]
    return np.column_stack([times, estimates["observer"], estimates["id"], ages, estimates["distance"], x, y])
