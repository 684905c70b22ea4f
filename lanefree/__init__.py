"""Lane-free traffic in which each vehicle is its own process and knows only what it senses.

The names in `__all__` are the public API. Everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lanefree.agents.controllers.building_blocks import Law, Tracker
    from lanefree.agents.controllers.commands import Command
    from lanefree.agents.controllers.encoding import Encoding
    from lanefree.agents.controllers.interface import Detection, Observation, Setup
    from lanefree.agents.controllers.rows import drive, normal, uniform
    from lanefree.base.errors import InputError, RunError
    from lanefree.engines.resuming import resume
    from lanefree.engines.running import run
    from lanefree.engines.simulation import Simulation
    from lanefree.learning import parallel_env
    from lanefree.locality.auditing import audit
    from lanefree.reports.result import Result, open_run
    from lanefree.scenarios.building import load
    from lanefree.scenarios.scenario import Scenario
    from lanefree.studies.capacity.study import capacity, open_capacity
    from lanefree.studies.explain.study import explain
    from lanefree.studies.margins import margin
    from lanefree.studies.risk.study import risk
    from lanefree.studies.stability.study import open_stability, stability
    from lanefree.studies.sweeps import open_sweep, sweep
    from lanefree.usercode.compiled import compiled

__version__ = "3.0.0"
__all__ = [
    "Command",
    "Detection",
    "Encoding",
    "InputError",
    "Law",
    "Observation",
    "Result",
    "RunError",
    "Scenario",
    "Setup",
    "Simulation",
    "Tracker",
    "audit",
    "capacity",
    "compiled",
    "drive",
    "explain",
    "load",
    "margin",
    "normal",
    "open_capacity",
    "open_run",
    "open_stability",
    "open_sweep",
    "parallel_env",
    "resume",
    "risk",
    "run",
    "stability",
    "sweep",
    "uniform",
]

# Imported on first use, so that `--help` and an actor load only what they need.
_HOMES = {
    "agents.controllers.commands": ("Command",),
    "agents.controllers.encoding": ("Encoding",),
    "agents.controllers.interface": ("Detection", "Observation", "Setup"),
    "agents.controllers.building_blocks": ("Law", "Tracker"),
    "agents.controllers.rows": ("drive", "normal", "uniform"),
    "usercode.compiled": ("compiled",),
    "engines.simulation": ("Simulation",),
    "engines.running": ("run",),
    "engines.resuming": ("resume",),
    "learning": ("parallel_env",),
    "locality.auditing": ("audit",),
    "base.errors": ("InputError", "RunError"),
    "reports.result": ("Result", "open_run"),
    "scenarios.building": ("load",),
    "scenarios.scenario": ("Scenario",),
    "studies.capacity.study": ("capacity", "open_capacity"),
    "studies.explain.study": ("explain",),
    "studies.margins": ("margin",),
    "studies.risk.study": ("risk",),
    "studies.stability.study": ("open_stability", "stability"),
    "studies.sweeps": ("open_sweep", "sweep"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"lanefree.{home}"), name)
    raise AttributeError(f"module 'lanefree' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
