"""A welcome, as the objects that a controller works with."""

from typing import Any

import numpy as np

from lanefree.agents.tracking.tracks import Tracks
from lanefree.model.fleet import Fleet
from lanefree.model.roads import road_from
from lanefree.protocol.messages import Welcome


class Knowledge:
    def __init__(self, welcome: Welcome) -> None:
        self.welcome = welcome
        self.road = road_from(welcome.road_kind, welcome.road)
        self.fleet = Fleet(*(np.array(welcome.fleet[name], float) for name in Fleet._fields))
        self.types = np.array(welcome.types, np.int64)
        self.controller: dict[str, Any] = welcome.controller

    def tracks(self, vehicles: int, tracking: str | None = None, timeout: float | None = None) -> Tracks:
        tracking = tracking or self.controller["tracking"]
        timeout = self.controller["track_timeout"] if timeout is None else timeout
        return Tracks(self.road.geometry, vehicles, tracking, timeout, self.welcome.complete)
