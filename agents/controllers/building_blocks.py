"""The built-in tracker and laws for one vehicle, from which users can build their controllers."""

from typing import Any

import numpy as np

from lanefree.agents.controllers.interface import Detection, Message, Observation, Setup, detection_of, give_widths
from lanefree.agents.controllers.papers import PapersLaw
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Stage, Turn
from lanefree.agents.tracking.estimates import offset
from lanefree.agents.tracking.tracks import TRACKERS, Tracks
from lanefree.base.arrays import Floats, Table
from lanefree.base.errors import InputError
from lanefree.base.jit import kernel
from lanefree.model import body
from lanefree.model.roads.geometry import Geometry
from lanefree.protocol.messages import Observations
from lanefree.usercode import UserCode


@kernel
def _believe(road: Geometry, fleet: body.Fleet, kind: int, time: float, own: Table, tracks: Table, out: Floats) -> None:
    """Fill in a row for each track, with the fields of a `Detection`."""
    for k in range(len(tracks)):
        track, row = tracks[k], out[k]
        ellipse = body.ellipse_of(fleet, kind, int(track.type))
        along, across = offset(road, track, time, own[0].along, own[0].across)
        row[0] = track.id
        row[1] = time - track.measured
        row[2] = body.distance(road, ellipse, own[0].across, along, across)
        row[3], row[4] = along, across
        row[5], row[6] = track.speed, track.heading
        row[7] = fleet.length[int(track.type)]
        row[8] = ellipse.safety_distance


class Tracker:
    """Remembers neighbours between detections, as the built-in controllers do.

    `tracking` ("hold", "predict" or "filter") and `timeout` default to the scenario's `controller.tracking` and
    `controller.track_timeout`.
    """

    def __init__(self, setup: Setup, tracking: str | None = None, timeout: float | None = None) -> None:
        if tracking not in (None, *TRACKERS):
            raise InputError(f"tracking = {tracking!r}: use 'hold', 'predict' or 'filter'.")
        self._known = known = setup._known
        self._tracks = Tracks(known, tracking, timeout)
        self._model = known.road.geometry, known.fleet, setup._type
        #: Whether it would only return what it is given: all neighbours, as they are now.
        self._idle = not (self._tracks.remembers or known.welcome.sensing["delay"])
        self._turn: Turn | None = None
        self._messages: dict[int, Message | None] = {}

    def _track(self, observation: Observation) -> Turn:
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
        turn = self._track(observation)
        table = np.empty((len(turn.estimates), len(Detection._fields)))
        _believe(*self._model, turn.time, turn.own, turn.estimates, table)
        believed: list[Any] = table.tolist()
        for row in believed:
            row[0] = int(row[0])
            if not self._known.welcome.states:
                row[5] = row[6] = None
        believed = list(map(detection_of, believed))
        give_widths(self._known, believed, turn.estimates)
        if self._known.welcome.message_length:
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
        if setup.interaction_radius <= (largest := body.reach(known.fleet)):
            raise InputError(f"the law needs controller.interaction_radius above {largest:.4g} m. Raise it.")
        if setup.set_point > (most := known.road.fastest_set_point):
            raise InputError(f"the law needs a set-point of at most {most:.4g} on this road. Lower it.")
        self._tracker = Tracker(setup)
        self._law = PapersLaw(known)

    def act(self, observation: Observation) -> tuple[float, float]:
        """The acceleration and steering that the built-in controller would send. Call it once a period."""
        turn = self._tracker._track(observation)
        self._law.act(turn)
        return turn.commands.item(0), turn.commands.item(1)


class LoadKernels(Stage):
    """Calls each kernel that a user's class can reach, so that compiling them does not count as its time."""

    def __init__(self, known: Knowledge, _code: UserCode) -> None:
        self._known = known

    def act(self, turn: Turn) -> None:
        known, road = self._known, self._known.road
        for tracking in TRACKERS:
            Tracks(known, tracking).act(turn)
        _believe(road.geometry, known.fleet, 0, 0.0, turn.own, turn.estimates, np.empty((0, len(Detection._fields))))
        PapersLaw(known).act(turn)
        road.curvature(0.0, road.edges[1])
        road.to_plane(0.0, 0.0)
        road.edges_at(0.0)
        road.narrowest(0.0, 0.0)
