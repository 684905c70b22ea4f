"""Runs the four checks."""

from collections.abc import Callable
from functools import partial

from lanefree.engines.processes import TIMEOUT
from lanefree.engines.processes.child import Child, Link
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.running import check_seconds
from lanefree.locality.delivered import check_delivered
from lanefree.locality.findings import Audit, Check
from lanefree.locality.forks import in_clean_process
from lanefree.locality.moving import check_moved
from lanefree.locality.needs import check_needs
from lanefree.locality.recording import record
from lanefree.locality.replay import check_replay
from lanefree.model.errors import InputError
from lanefree.scenarios.building import load
from lanefree.scenarios.scenario import Scenario, ScenarioLike

#: Every message is kept, and every vehicle gets a process.
_MOST_VEHICLES, _MOST_MESSAGES = 2_000, 2_000_000


def audit(scenario: ScenarioLike, *, timeout: float = TIMEOUT) -> Audit:
    """Evidence on whether the scenario's controller uses only what it senses. It is no sandbox."""
    return run_audit(load(scenario), timeout, lambda _: None)


def run_audit(scenario: Scenario, timeout: float, progress: Callable[[str], None]) -> Audit:
    check_seconds("--timeout", timeout)
    count, steps = len(scenario.start), scenario.settings.steps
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
    scenario.road.to_plane(0.0, 0.0)  # Starts Numba here, rather than in every clean process.
    link.send("recording a run")
    recording = in_clean_process(partial(record, scenario, timeout))
    link.send("reading the messages")
    checks = [check_delivered(scenario, recording)]
    link.send("replaying each vehicle alone")
    checks.append(check_replay(scenario, recording, link.check))
    link.send("moving the vehicles that are out of range")
    checks.append(check_moved(scenario, recording, link.check))
    link.send("finding what the controller needs")
    needs, farthest, fields = Check("needs", None, "not measured: it uses more than its messages"), None, None
    if all(check.passed is not False for check in checks[1:]):
        needs, farthest, fields = check_needs(scenario, recording, link.check)
    return Audit((*checks, needs), farthest, fields, recording.time, recording.violation)
