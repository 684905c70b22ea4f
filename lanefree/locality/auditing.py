"""Runs the four checks."""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import cloudpickle

from lanefree.base.errors import InputError
from lanefree.engines.arguments import check_seconds
from lanefree.engines.processes import TIMEOUT
from lanefree.engines.processes.child import Child, Link
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.locality.delivered import check_delivered
from lanefree.locality.findings import Audit, Check
from lanefree.locality.forks import CleanProcesses
from lanefree.locality.invariance import check_moved
from lanefree.locality.recording import Recording, load_kernels, record
from lanefree.locality.replay import check_replay
from lanefree.locality.sensitivity import check_needs
from lanefree.scenarios.building import load
from lanefree.scenarios.scenario import Scenario, ScenarioLike
from lanefree.usercode.stand_ins import redirect_file_functions

#: Every message is kept, and every vehicle gets a process.
_MOST_VEHICLES = 2_000
_MOST_MESSAGES = 2_000_000
#: A run must cover so many periods to count, and more if a violation cut it short.
_FEWEST_STEPS = 2
_FEWEST_BEFORE_VIOLATION = 10


def _cached_again(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _reduce_cached(cached: Any) -> Any:
    """A notebook's function with `functools.cache` would travel as its name, which no other process knows."""
    name, module = cached.__qualname__, None if cached.__module__ == "__main__" else sys.modules.get(cached.__module__)
    if getattr(module, name, None) is cached:
        return name
    return _cached_again, (cached.__wrapped__, cached.cache_parameters())


cloudpickle.Pickler.dispatch_table[type(lru_cache(print))] = _reduce_cached


def audit(scenario: ScenarioLike, *, timeout: float = TIMEOUT) -> Audit:
    """Evidence on whether the scenario's controller uses only what it senses. It is no sandbox."""
    return run_audit(load(scenario), timeout, lambda _: None)


def run_audit(scenario: Scenario, timeout: float, progress: Callable[[str], None]) -> Audit:
    check_seconds("--timeout", timeout)
    count = len(scenario.types)
    steps = scenario.settings.steps
    if count > _MOST_VEHICLES or count * steps > _MOST_MESSAGES:
        raise InputError(
            f"an audit takes up to {_MOST_VEHICLES:,} vehicles and {_MOST_MESSAGES:,} messages, and this run has "
            f"{count:,} and {count * steps:,}. Lower vehicles.count or duration."
        )
    with Interrupts() as interrupts, Child("the audit", _audit, scenario, timeout) as child:
        while not child.done:
            interrupts.check()
            for phase in child.events(0.1):
                progress(phase)
    assert isinstance(child.result, Audit)
    return child.result


def _audit(link: Link, scenario: Scenario, timeout: float) -> Audit:
    load_kernels(scenario, timeout)
    link.scratch.append(tempfile.mkdtemp(prefix="lanefree-audit-"))
    clean = CleanProcesses(link.scratch[-1], link.check)
    redirect_file_functions()
    link.send("recording a run")
    recording = clean.call(partial(record, scenario, timeout))
    clean = replace(clean, written=recording.written, tidy=True)
    link.send("reading the messages")
    checks = [check_delivered(scenario, recording)]
    link.send("replaying each vehicle alone")
    checks.append(check_replay(scenario, recording, clean))
    link.send("moving the vehicles that are out of range")
    checks.append(check_moved(scenario, recording, clean))
    link.send("finding what the controller needs")
    needs = Check("needs", None, "not measured: it uses more than its messages")
    farthest = fields = None
    if all(check.passed is not False for check in checks[1:]):
        needs, farthest, fields = check_needs(scenario, recording, clean)
    doubt = _why_no_verdict(recording, checks[0], checks[2])
    return Audit((*checks, needs), farthest, fields, recording.time, recording.violation, doubt)


def _why_no_verdict(recording: Recording, delivered: Check, moved: Check) -> str | None:
    if len(recording.vehicles) < 2:
        return "one vehicle has nobody to share with. Raise vehicles.count."
    if recording.violation and len(recording.commands) < _FEWEST_BEFORE_VIOLATION:
        return "the run left the safe set at once. Try another seed, or a wider vehicles.spacing."
    if len(recording.commands) < _FEWEST_STEPS:
        return "the run ended after one period. Lengthen the duration."
    if moved.passed is None:
        return "no vehicle was out of another's range. Lower sensing.radius, or spread the vehicles out."
    if delivered.passed is None:
        return "no vehicle ever detected another. Start them closer together, or lengthen the duration."
    return None
