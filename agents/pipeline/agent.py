"""An agent drives some vehicles, each from its own observations alone."""

from typing import NamedTuple

from lanefree.agents.controllers.papers import BuiltIn
from lanefree.agents.controllers.users import Custom
from lanefree.model.usercode import UserCode
from lanefree.protocol.messages import Welcome

Agent = BuiltIn | Custom


class Code(NamedTuple):
    """A user's Python. It comes from whoever starts the agent, never from the world's socket."""

    controller: UserCode | None = None
    functions: UserCode | None = None


def make_agent(welcome: Welcome, code: Code) -> Agent:
    """An agent whose kernels are loaded, so that its first period is no slower than the others."""
    return Custom(welcome, code.controller) if code.controller else BuiltIn(welcome, code.functions)
