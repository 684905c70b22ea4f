"""The errors of lanefree: bad input, or a run that broke off. Their subclasses say nothing about safety."""

from typing import Any, Self


class InputError(ValueError):
    """A scenario, file or argument is wrong. The message names the cause and the fix."""


class RunError(RuntimeError):
    """A run broke off: a controller crashed, a process died, the disk filled.

    When `lanefree.run` raises it, `result` holds what was simulated until then.
    """

    result: Any = None
    #: If one vehicle's controller is at fault, these are its id and what it did.
    vehicle: int | None = None
    reason: str | None = None

    @classmethod
    def of_vehicle(cls, vehicle: int | None, time: float, reason: str) -> Self:
        error = cls(f"vehicle {vehicle} at t = {time:.6g} s: {reason}")
        error.vehicle = vehicle
        error.reason = reason
        return error


class PlacementError(InputError):
    """This seed gives no start. Another may."""


class MachineryError(RunError):
    """A time limit, a process, a node or a disk ended the run. Another try may finish it."""


class DiskError(MachineryError):
    """A run cannot write to its folder, which new processes would not mend."""
