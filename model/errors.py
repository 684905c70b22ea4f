"""The two ways in which lanefree fails."""

from typing import Any


class InputError(ValueError):
    """A scenario, file or argument is wrong. The message names the cause and the fix."""


class RunError(RuntimeError):
    """A run broke off: a controller crashed, a process died, the disk filled.

    When `lanefree.run` raises it, `result` holds what was simulated until then.
    """

    result: Any = None
