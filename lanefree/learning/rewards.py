"""What a reward is made from, and the one that is used unless another is given."""

import math
from typing import NamedTuple

from lanefree.agents.controllers.commands import Command
from lanefree.agents.controllers.interface import Observation, Setup

_CRASH_COST = 20.0
_SHIELD_COST = 0.1
_EFFORT_COST = 0.002


class Transition(NamedTuple):
    """One period of one vehicle."""

    setup: Setup
    before: Observation
    command: Command  # as the policy gave it
    after: Observation | None  # None once it is off the road, or a violation has ended the run
    shielded: bool  # its shield changed the command
    crashed: bool  # a violation that it is in began in this period


def default_reward(step: Transition) -> float:
    """Give 1 for a period at the set-point and 0 at rest, less a little for effort and for needing the shield."""
    if step.crashed:
        return -_CRASH_COST
    me = step.after or step.before
    setup = step.setup
    pace = me.speed * math.cos(me.heading) / setup.road.metres(me.across)
    effort = _EFFORT_COST * step.command.acceleration**2
    return 1 - abs(pace / setup.set_point - 1) - effort - _SHIELD_COST * step.shielded
