"""What a reward is made from, and the one that is used unless another is given."""

import math
from typing import NamedTuple

from lanefree.agents.controllers.answers import Command
from lanefree.agents.controllers.interface import Observation, Setup

_CRASH, _SHIELD, _EFFORT = 20.0, 0.1, 0.002


class Transition(NamedTuple):
    """One period of one vehicle."""

    setup: Setup
    before: Observation
    command: Command  # as the policy gave it
    after: Observation | None  # None once it has crashed or left the road
    shielded: bool  # its shield changed the command
    crashed: bool  # it was in a violation


def default_reward(step: Transition) -> float:
    """1 for a period at the set-point and 0 for one at rest, less a little for effort and for needing the shield."""
    if step.crashed:
        return -_CRASH
    me, setup = step.after or step.before, step.setup
    pace = me.speed * math.cos(me.heading) / (me.across if setup.road.kind == "ring" else 1.0)
    return 1 - abs(pace / setup.set_point - 1) - _EFFORT * step.command.acceleration**2 - _SHIELD * step.shielded
