"""Steps a world with shields, and holds the true state to what docs/shield.md claims of it."""

import runpy
from collections import defaultdict
from pathlib import Path

import numpy as np

from lanefree.agents.pipeline.agent import Agent
from lanefree.agents.shield.stage import Shield
from lanefree.base.arrays import Floats
from lanefree.model.shield.rules import SIDEWAYS
from lanefree.protocol.tables import PROMISE
from lanefree.scenarios.guarantee import rules_of
from lanefree.world.world import World

#: The tests' geometry shares nothing with the product's.
_RECTANGLES = runpy.run_path(str(Path(__file__).resolve().parent.parent / "tests" / "rectangles.py"))
_TINY = 1e-9


class Witness:
    def __init__(self, world: World, agent: Agent) -> None:
        self._world, self._agent, self._rules = world, agent, rules_of(world.scenario)
        self._shields = [shield for pipeline in agent.pipelines if (shield := pipeline.stage(Shield))]
        self._seen = world.observe()
        #: By vehicle, each strip's start and ends, and each promise's band and end.
        self._strips: dict[int, list[tuple[float, float, float]]] = defaultdict(list)
        self._promises: dict[int, list[Floats]] = defaultdict(list)

    def step(self, given: Floats) -> str | None:
        """Go on for a period with these wanted commands, and say what broke, if anything."""
        world, time, ids = self._world, self._world.time, self._world.roster.ids
        commands = self._agent.act(self._seen, given)
        world.advance(commands)
        if world.report()["shield"]["at_fault"] if world.violation else False:
            return f"at fault for {world.registers[0].violations[-1][0]}"
        if world.over:
            return None
        self._seen = world.observe()
        delays = self._rules.cars["delay"][world.scenario.types]
        for shield in self._shields:
            for vehicle, sent in zip(shield.ids.tolist(), shield.history.sent[:, 0], strict=True):
                strip = sent["kept" if vehicle in self._seen.missed else "strip"]
                self._strips[vehicle].append((time + delays[vehicle], strip["low"], strip["high"]))
        for vehicle, promise in zip(ids.tolist(), commands[:, PROMISE], strict=True):
            standing = [*self._promises[vehicle], promise]
            self._promises[vehicle] = [each for each in standing if each[2] >= world.time - _TINY]
        return self._broken() or (self._boxes() if world.scenario.fleet.boxes else None)

    def _in_force(self, vehicle: int) -> tuple[float, float]:
        """The strip of the last period's end. It is NaN until a shield's first command acts."""
        acting = (strip[1:] for strip in reversed(self._strips[vehicle]) if strip[0] < self._world.time - _TINY)
        return next(acting, (np.nan, np.nan))

    def _broken(self) -> str | None:
        world, rules, road = self._world, self._rules, self._world.scenario.road
        low, high = np.reshape([self._in_force(vehicle) for vehicle in world.roster.ids.tolist()], (-1, 2)).T
        known = ~np.isnan(low)
        state, types, low, high = world.state[known], world.roster.types[known], low[known], high[known]
        if (state["speed"] * np.abs(np.sin(state["relative_heading"])) > SIDEWAYS).any():
            return "too fast sideways"
        front = state["across"] + road.across_sign * rules.cars["lead"][types] * np.sin(state["relative_heading"])
        if any(((across < low - _TINY) | (across > high + _TINY)).any() for across in (state["across"], front)):
            return "outside its strip"
        for vehicle, least, most in zip(world.roster.ids[known].tolist(), low, high, strict=True):
            if any(least < band[0] - _TINY or most > band[1] + _TINY for band in self._promises[vehicle]):
                return "a promise was broken"
        pairs = np.ix_(types, types)
        lead = state["along"] - state["along"][:, None]
        lead = lead % road.lap if road.lap < np.inf else np.where(lead < 0, np.inf, lead)
        if road.kind == "straight":
            stop = state["speed"] ** 2 / (2 * rules.cars["braking"][types])
            # A lagging front one stops later than this, but nobody may count on that.
            lead = lead + np.minimum(stop[None, :] - stop[:, None], 0)
        behind = lead * road.metres(road.edges[1]) > rules.room_along[pairs]
        beside = np.maximum(low[None, :] - high[:, None], low[:, None] - high[None, :]) > rules.room_beside[pairs]
        return None if (behind | beside | np.eye(len(state), dtype=bool)).all() else "neither Beside nor Behind"

    def _boxes(self) -> str | None:
        """Shielded boxes keep apart, and within the edges of a straight road or a ring."""
        scenario, roster = self._world.scenario, self._world.roster
        shielded = self._rules.cars["shielded"][roster.types] > 0
        state, types, fleet = self._world.state[shielded], roster.types[shielded], scenario.fleet
        boxes = _RECTANGLES["corners"](
            state["x"], state["y"], state["heading"], fleet.length[types], fleet.width[types]
        )
        one, other = np.nonzero(np.triu(np.abs(boxes[:, :1] - boxes[:, 0]) < 2.5 * fleet.length.max(), 1))
        if len(one) and (_RECTANGLES["distance_between"](boxes[one], boxes[other]) <= 0).any():
            return "rectangles touch"
        outline = (boxes + np.linspace(0, 1, 8)[:, None, None] * (np.roll(boxes, 1, -1) - boxes)).ravel()
        low, high = scenario.road.edges
        if scenario.road.kind == "ring":
            return "over an edge" if ((np.abs(outline) < low) | (np.abs(outline) > high)).any() else None
        if scenario.road.kind != "straight":
            return None
        right, left = (
            _edge(scenario[f"road.{side}_edge"] or [[0.0, across]], outline.real)
            for side, across in (("right", low), ("left", high))
        )
        return "over an edge" if ((outline.imag < right) | (outline.imag > left)).any() else None


def _edge(points: list[list[float]], x: Floats) -> Floats:
    along, across = np.transpose(points)
    place = np.interp(x, along, np.arange(len(along)))
    share = place % 1
    return np.asarray(np.interp(place - share + share**2 * (3 - 2 * share), np.arange(len(along)), across))
