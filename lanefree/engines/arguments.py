"""Checks the arguments that runs and studies share, and picks the engine that they name."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from lanefree.base.errors import InputError
from lanefree.base.progress import Progress
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.local import run_local
from lanefree.engines.stepping.stepper import Job, Outcome
from lanefree.scenarios.scenario import Scenario


class Engine(NamedTuple):
    name: str
    run: Callable[[Job, Interrupts, Progress], Outcome]


def check_count(flag: str, value: Any, most: float = math.inf) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not 1 <= value <= most:
        limit = f" to {most:,}" if most < math.inf else ""
        raise InputError(f"{flag} {value}: give a whole number from 1{limit}.")


def check_seconds(flag: str, value: float) -> None:
    if not 0 < value <= 1e6:
        raise InputError(f"{flag} {value}: give a number of seconds above 0 and up to a million.")


def check_engine(engine: str, **ray_only: Any) -> None:
    if engine not in ("ray", "local"):
        raise InputError(f"--engine {engine}: use ray or local.")
    for name, value in ray_only.items():
        if engine == "local" and value is not None and value is not False:
            raise InputError(f"--{name} needs --engine ray. Drop one of the two.")


def choose_engine(scenario: Scenario, name: str, actors: int | None, address: str | None, realtime: bool) -> Engine:
    check_engine(name, actors=actors, address=address, realtime=realtime)
    if name == "local":
        return Engine(name, run_local)
    if actors is not None:
        check_count("--actors", actors, max(len(scenario.types), 1))
    # A local run should not have to import ZeroMQ.
    from lanefree.engines.ray.engine import run_on_ray

    return Engine(name, partial(run_on_ray, actors=actors, address=address))
