"""The two ways in which lanefree fails, and the kinds of each that say nothing about safety."""

from typing import Any


class InputError(ValueError):
    """A scenario, file or argument is wrong. The message names the cause and the fix."""


class RunError(RuntimeError):
    """A run broke off: a controller crashed, a process died, the disk filled.

    When `lanefree.run` raises it, `result` holds what was simulated until then.
    """

    result: Any = None


class PlacementError(InputError):
    """This seed gives no start. Another may."""


class MachineryError(RunError):
    """A time limit, a process, a node or a disk ended the run. Another try may finish it."""
