"""After a process or a node is lost, a run with checkpoints goes back to the last one, with new actors and world."""

from collections.abc import Callable
from dataclasses import replace

from lanefree.base.errors import DiskError, MachineryError, RunError
from lanefree.base.progress import Note
from lanefree.checkpoints import store
from lanefree.engines.processes.child import Link
from lanefree.engines.stepping.stepper import Job, Outcome
from lanefree.results.folder import read_summary

#: A run gives up after so many failures in one period, or since one checkpoint.
_SAME_PERIOD = 3
_SAME_CHECKPOINT = 8


def with_restarts(link: Link, job: Job, attempt: Callable[[Job], Outcome]) -> Outcome:
    folder = job.folder
    if not (job.checkpoint and folder):
        return attempt(job)
    failure_times: list[float] = []
    restart_times: list[float] = []
    while True:
        try:
            outcome = attempt(job)
            if not isinstance(outcome.error, MachineryError) or isinstance(outcome.error, DiskError):
                return outcome
            reason = str(outcome.error)
            when = outcome.summary["time"]
            failure_times.append(when)
        except DiskError:
            raise
        except MachineryError as error:
            reason = str(error)
            when = read_summary(folder)["time"]
        link.check()
        last = store.read_checkpoint(folder)
        restart = last.time if last else 0.0
        restart_times.append(restart)
        if job.scenario.code and failure_times.count(when) >= _SAME_PERIOD:
            names = " or ".join(dict.fromkeys(map(str, job.scenario.code.values())))
            raise RunError(
                f"{reason} That happened {_SAME_PERIOD} times at t = {when:.6g} s, so the controller {names} is the "
                "likely cause. Try it there with --engine local."
            )
        if restart_times.count(restart) >= _SAME_CHECKPOINT:
            raise MachineryError(f"{reason} That is failure {_SAME_CHECKPOINT} since the last checkpoint.")
        link.send(Note(f"{reason} Going back to t = {restart:.6g} s with new processes."))
        job = replace(job, restarts=(*job.restarts, {"time": when, "resumed_from": restart, "reason": reason}))
