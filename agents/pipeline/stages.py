"""Which stages a vehicle has, and in what order."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from lanefree.agents.controllers.idm import IntelligentDriver
from lanefree.agents.controllers.papers import PapersLaw
from lanefree.agents.controllers.parts import load_kernels
from lanefree.agents.controllers.users import UsersClass
from lanefree.agents.events import Events
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.pipeline.agent import Agent
from lanefree.agents.shield.stage import Shield
from lanefree.agents.stage import Given, Stage
from lanefree.agents.tracking.tracks import Tracks
from lanefree.protocol.messages import Observations, Welcome
from lanefree.protocol.tables import DETECTION, OWN
from lanefree.usercode import UserCode

#: A user's Python, by the key that names it. It comes from whoever starts the agent, never from the world's socket.
Code = Mapping[str, UserCode]


def _controller(code: Code, known: Knowledge) -> list[Stage]:
    if known.controller["kind"] == "user":
        return [UsersClass(known, code[f"{known.key}.kind"])]
    if known.controller["kind"] == "idm":
        return [Tracks(known), IntelligentDriver(known)]
    return [Tracks(known), PapersLaw(known, code.get(f"{known.key}.functions"))]


def _guards(known: Knowledge) -> list[Stage]:
    """What has the last word, wherever a command came from."""
    return [Shield(known)] if known.controller["shield"] else []


def _after_controller(known: Knowledge) -> list[Stage]:
    return [*([Events(known)] if known.welcome.events else []), Given(), *_guards(known)]


def _stages(code: Code, known: Knowledge) -> list[Stage]:
    return _controller(code, known) + _after_controller(known)


def stand_in(welcome: Welcome) -> Agent:
    """The rest of the pipeline, for vehicles whose controller is an outside agent. Its commands are those given."""
    return Agent(welcome, lambda known: [Given(), *([Events(known)] if welcome.events else []), *_guards(known)])


def make_agent(welcome: Welcome, code: Code, threads: int = 1) -> Agent:
    """An agent whose kernels are loaded, so that its first period is no slower than the others."""
    agent = Agent(welcome, partial(_stages, code), threads)
    for known in dict.fromkeys(pipeline.known for pipeline in agent.pipelines):
        road, users = known.road, known.controller["kind"] == "user"
        own = np.array([(welcome.vehicles[0], 0.0, sum(road.edges) / 2, 0.0, road.speed_limit / 2)], OWN)
        turn = known.turn(Observations(0, 0.0, own, np.empty(0, DETECTION)))
        if users:
            load_kernels(known, turn)
        for stage in _after_controller(known) if users else _stages(code, known):
            stage.act(turn)
    return agent
