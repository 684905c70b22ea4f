"""Which stages a vehicle has, and in what order."""

import pkgutil
import sys
from collections.abc import Mapping

import numpy as np

from lanefree.agents.events import Events
from lanefree.agents.knowledge import Knowledge
from lanefree.agents.pipeline.agent import Agent
from lanefree.agents.shield.stage import Shield
from lanefree.agents.stage import Given, Release, Stage
from lanefree.agents.tracking.tracks import Tracks
from lanefree.base.heap import keep_heap
from lanefree.model.controllers import KINDS
from lanefree.protocol.messages import Observations, Welcome
from lanefree.protocol.tables import DETECTION, OWN
from lanefree.usercode import UserCode

#: A user's Python, by the key that names it. It comes from whoever starts the agent, never from the world's socket.
Code = Mapping[str, UserCode]

# The stages are imported now. During a run, their files would be noted as ones that a user's controller reads.
for _kind in KINDS.values():
    for _name in filter(None, (_kind.stage, _kind.trial_stage, _kind.function)):
        pkgutil.resolve_name(_name)


def _controller(known: Knowledge, code: Code, trial: bool = False) -> list[Stage]:
    users = code.get(f"{known.key}.kind")
    kind = KINDS[users.kind if users else known.controller["kind"]]
    make = pkgutil.resolve_name((trial and kind.trial_stage) or kind.stage)
    stage = make(known, users or code.get(f"{known.key}.functions"))
    return [Tracks(known), stage] if kind.tracker else [stage]


def _events(known: Knowledge) -> list[Stage]:
    return [Events(known)] if known.welcome.events else []


def _shield(known: Knowledge) -> list[Stage]:
    return [Shield(known)] if known.controller["shield"] else []


def stand_in(welcome: Welcome) -> Agent:
    """The rest of the pipeline, for vehicles whose controller is an outside agent. Its commands are those given."""
    return Agent(welcome, lambda known: [Given(), *_events(known), *_shield(known)])


def make_agent(welcome: Welcome, code: Code, threads: int = 1, run_size: int = sys.maxsize) -> Agent:
    """An agent whose kernels are loaded, so that its first period is no slower than the others."""

    def stages(known: Knowledge, trial: bool = False) -> list[Stage]:
        return [*_controller(known, code, trial), *_events(known), Given(), *_shield(known), Release()]

    keep_heap()
    agent = Agent(welcome, stages, threads, run_size)
    for known in dict.fromkeys(pipeline.known for pipeline in agent.pipelines):
        road = known.road
        own = np.array([(welcome.vehicles[0], 0.0, sum(road.edges) / 2, 0.0, road.speed_limit / 2)], OWN)
        turn = known.turn(Observations(0, 0.0, own, np.empty(0, DETECTION)))
        # Stages remember, so a second set takes this trial turn.
        for stage in stages(known, trial=True):
            stage.act(turn)
    return agent
