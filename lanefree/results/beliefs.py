"""Where each vehicle believes its neighbours to be: the agents' own tracker, fed the same detections."""

import numpy as np

from lanefree.agents.tracking import tracks as tracking
from lanefree.model.arrays import Floats
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import OWN_ACROSS, OWN_ALONG
from lanefree.results.columns import COLUMNS
from lanefree.scenarios.scenario import Scenario


class Beliefs:
    def __init__(self, scenario: Scenario) -> None:
        settings, self._road = scenario.settings, scenario.road
        controller = settings.controller
        self._tracks = tracking.Tracks(
            self._road.geometry,
            len(scenario.start),
            controller.tracking,
            controller.track_timeout,
            settings.sensing.complete,
        )

    def update(self, observations: Observations) -> None:
        self._tracks.update(observations.time, observations.own, observations.detections)

    def rows(self, observations: Observations) -> Floats:
        _, time, own, _ = observations
        tracks = self._tracks
        vehicles = np.searchsorted(tracks.ends, np.arange(len(tracks.rows)), "right")
        offsets = tracks.offsets(time, own)
        rows = np.empty((len(vehicles), len(COLUMNS["beliefs"])))
        rows[:, 0], rows[:, 1], rows[:, 2] = time, vehicles, tracks.rows[:, tracking.ID]
        rows[:, 3], rows[:, 4] = time - tracks.rows[:, tracking.MEASURED], tracks.rows[:, tracking.DISTANCE]
        rows[:, 5], rows[:, 6], _ = self._road.to_plane(
            own[vehicles, OWN_ALONG] + offsets[:, 0], own[vehicles, OWN_ACROSS] + offsets[:, 1]
        )
        return rows
