"""Where each vehicle believes its neighbours to be: the agents' own tracker, fed the same detections."""

from typing import cast

import numpy as np

from lanefree.agents.pipeline.agent import Agent, Pipeline
from lanefree.agents.tracking import estimates as e
from lanefree.agents.tracking.tracks import Tracks
from lanefree.base.arrays import Floats
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import OWN_ACROSS, OWN_ALONG, VEHICLE
from lanefree.results.columns import COLUMNS
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.welcome import Welcomer


class Beliefs:
    def __init__(self, scenario: Scenario) -> None:
        self._agent = Agent(Welcomer(scenario)(list(range(len(scenario.types)))), lambda known: [Tracks(known)])
        self._agent.keeps_estimates = True

    def update(self, observations: Observations) -> None:
        self._agent.act(observations)

    def rows(self) -> Floats:
        """As of the last update."""
        rows = np.concatenate([np.empty((0, len(COLUMNS["beliefs"]))), *map(_rows_of, self._agent.pipelines)])
        return rows[np.argsort(rows[:, 1], kind="stable")]


def _rows_of(pipeline: Pipeline) -> Floats:
    turn = pipeline.turn
    assert turn
    tracks, offsets = turn.estimates, cast(Tracks, pipeline.stages[0]).offsets(turn)
    own = turn.own[np.searchsorted(turn.ends, np.arange(len(tracks)), "right")]
    rows = np.empty((len(tracks), len(COLUMNS["beliefs"])))
    rows[:, 0], rows[:, 1], rows[:, 2] = turn.time, own[:, VEHICLE], tracks[:, e.ID]
    rows[:, 3], rows[:, 4] = turn.time - tracks[:, e.MEASURED], tracks[:, e.DISTANCE]
    along, across = own[:, OWN_ALONG] + offsets[:, 0], own[:, OWN_ACROSS] + offsets[:, 1]
    rows[:, 5], rows[:, 6], _ = pipeline.known.road.to_plane(along, across)
    return rows
