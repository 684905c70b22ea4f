"""The built-in stages, for one vehicle, as parts of a user's controller."""

from lanefree.agents.controllers.interface import Detection, Observation, Setup
from lanefree.agents.controllers.papers import PapersLaw
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Turn
from lanefree.agents.tracking import estimates as e
from lanefree.agents.tracking.tracks import Tracks
from lanefree.model.errors import InputError
from lanefree.model.roads.kernels import distance
from lanefree.protocol.messages import Observations


class Tracker:
    """Remembers neighbours between detections, as the built-in controllers do.

    `tracking` ("hold" or "predict") and `timeout` default to the scenario's `controller.tracking` and
    `controller.track_timeout`.
    """

    def __init__(self, setup: Setup, tracking: str | None = None, timeout: float | None = None) -> None:
        if tracking not in (None, "hold", "predict"):
            raise InputError(f"tracking = {tracking!r}: use 'hold' or 'predict'.")
        self._known, self._tracks = setup._known, Tracks(setup._known, tracking, timeout)
        self._turn: Turn | None = None

    def _take(self, observation: Observation) -> Turn:
        seen = Observations(0, observation.time, observation._own, observation._rows)
        self._turn = turn = self._known.turn(seen, self._turn)
        self._tracks.act(turn)
        return turn

    def update(self, observation: Observation) -> tuple[Detection, ...]:
        """Take in an observation, and return each neighbour where it is believed to be now."""
        known, turn, believed = self._known, self._take(observation), []
        for row, (along, across) in zip(turn.estimates.tolist(), self._tracks.offsets(turn).tolist(), strict=True):
            pair = turn.types.item(), int(row[e.TYPE])
            d = distance(known.road.geometry, observation.across, along, across, known.fleet.lateral_weight.item(pair))
            state = (row[e.SPEED], row[e.HEADING]) if known.welcome.states else (None, None)
            sizes = known.fleet.length.item(pair[1]), known.fleet.safety_distance.item(pair)
            believed.append(Detection(int(row[e.ID]), turn.time - row[e.MEASURED], d, along, across, *state, *sizes))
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
    tracks, road = Tracks(known), known.road
    tracks.act(turn)
    tracks.offsets(turn)
    PapersLaw(known).act(turn)
    distance(road.geometry, road.edges[1], 1.0, 1.0, 1.0)
    road.curvature(0.0, road.edges[1])
    road.to_plane(0.0, 0.0)
    road.edges_at(0.0)
    road.narrowest(0.0, 0.0)
