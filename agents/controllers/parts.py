"""The built-in stages, for one vehicle, as parts of a user's controller."""

from functools import partial
from typing import Any

import numpy as np

from lanefree.agents.controllers.interface import Detection, Message, Observation, Setup, detection_of
from lanefree.agents.controllers.papers import PapersLaw
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Turn
from lanefree.agents.tracking import estimates as e
from lanefree.agents.tracking.tracks import TRACKERS, Tracks
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.base.jit import kernel
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import distance
from lanefree.protocol.messages import Observations


@kernel
def _believe(road: Geometry, sizes: Floats, time: float, own: Floats, tracks: Floats, out: Floats) -> None:
    """Fill in the fields of a `Detection` for each track. `sizes` has each type's length, L and p."""
    along, across = own[0].along, own[0].across
    for k in range(len(tracks)):
        track, row, size = tracks[k], out[k], sizes[int(tracks[k].type)]
        d_along, d_across = e.offset(road, track, time, along, across)
        row[0], row[1], row[2] = (
            track.id,
            time - track.measured,
            distance(road, across, d_along, d_across, size[2]),
        )
        row[3], row[4], row[5], row[6] = d_along, d_across, track.speed, track.heading
        row[7], row[8] = size[0], size[1]


class Tracker:
    """Remembers neighbours between detections, as the built-in controllers do.

    `tracking` ("hold", "predict" or "filter") and `timeout` default to the scenario's `controller.tracking` and
    `controller.track_timeout`.
    """

    def __init__(self, setup: Setup, tracking: str | None = None, timeout: float | None = None) -> None:
        if tracking not in (None, *TRACKERS):
            raise InputError(f"tracking = {tracking!r}: use 'hold', 'predict' or 'filter'.")
        known, fleet, kind = setup._known, setup._known.fleet, setup._type
        self._known, self._tracks = known, Tracks(known, tracking, timeout)
        sizes = np.column_stack([fleet.length, fleet.safety_distance[kind], fleet.lateral_weight[kind]])
        self._believe = partial(_believe, known.road.geometry, sizes)
        self._states, self._talk = known.welcome.states, known.welcome.message_length > 0
        #: Whether it would only hand back what it is given: all neighbours, as they are now.
        self._idle = not (self._tracks.remembers or known.welcome.sensing["delay"])
        self._turn: Turn | None = None
        self._messages: dict[int, Message | None] = {}

    def _take(self, observation: Observation) -> Turn:
        own, rows = observation._own, observation._rows
        if turn := self._turn:
            turn.time, turn.own, turn.detections = observation.time, own, rows
        else:
            turn = self._turn = self._known.turn(Observations(0, observation.time, own, rows))
        self._tracks.act(turn)
        return turn

    def update(self, observation: Observation) -> tuple[Detection, ...]:
        """Take in an observation, and return each neighbour where it is believed to be now."""
        if self._idle:
            return observation.detections
        turn = self._take(observation)
        table = np.empty((len(turn.estimates), len(Detection._fields)))
        self._believe(turn.time, turn.own, turn.estimates, table)
        believed: list[Any] = table.tolist()
        for row in believed:
            row[0] = int(row[0])
            if not self._states:
                row[5] = row[6] = None
        believed = list(map(detection_of, believed))
        if self._talk:
            heard = self._messages | {each.id: each.message for each in observation.detections}
            for each in believed:
                each.message = heard.get(each.id)
            self._messages = {each.id: each.message for each in believed}
        return tuple(believed)


class Law:
    """The papers' law that `controller.law` names, with the scenario's gains and tracking."""

    def __init__(self, setup: Setup) -> None:
        known = setup._known
        if known.controller["viscosity"] and not known.welcome.states:
            raise InputError("a viscous law needs its neighbours' speed and heading. Set sensing.states = true.")
        if setup.interaction_radius <= (largest := known.fleet.safety_distance.max()):
            raise InputError(f"the law needs controller.interaction_radius above {largest:.4g} m. Raise it.")
        if setup.set_point > (most := known.road.fastest_set_point):
            raise InputError(f"the law needs a set-point of at most {most:.4g} on this road. Lower it.")
        self._tracker, self._law = Tracker(setup), PapersLaw(known)

    def act(self, observation: Observation) -> tuple[float, float]:
        """The acceleration and steering that the built-in controller would send. Call it once a period."""
        turn = self._tracker._take(observation)
        self._law.act(turn)
        return turn.commands.item(0), turn.commands.item(1)


def load_kernels(known: Knowledge, turn: Turn) -> None:
    """Those that a user's controller can reach, so that compiling them does not count as its time."""
    road = known.road
    for tracking in TRACKERS:
        Tracks(known, tracking).act(turn)
    partial(_believe, road.geometry, np.ones((1, 3)))(0.0, turn.own, turn.estimates, np.empty((0, 9)))
    PapersLaw(known).act(turn)
    road.curvature(0.0, road.edges[1])
    road.to_plane(0.0, 0.0)
    road.edges_at(0.0)
    road.narrowest(0.0, 0.0)
