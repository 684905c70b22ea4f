"""After a process or a node is lost, a run with checkpoints goes back to the last one, with new actors and world."""

from collections.abc import Callable
from dataclasses import replace

from lanefree.base.errors import MachineryError, RunError
from lanefree.checkpoints import store
from lanefree.engines.processes.child import Link
from lanefree.engines.stepping.stepper import Job, Outcome
from lanefree.results.folder import read_summary

#: The failures that a run is given: in one period, and from one checkpoint.
_SAME_PERIOD, _SAME_CHECKPOINT = 3, 8


def recovering(link: Link, job: Job, attempt: Callable[[Job], Outcome]) -> Outcome:
    if not (job.checkpoint and job.folder):
        return attempt(job)
    folder, periods, origins = job.folder, [], []
    while True:
        try:
            outcome = attempt(job)
            if outcome.summary["cause"] != "machinery" or outcome.summary["error"].startswith("cannot write"):
                return outcome
            reason, when = outcome.summary["error"], outcome.summary["time"]
            periods.append(when)
        except MachineryError as error:
            reason, when = str(error), read_summary(folder)["time"]
        link.check()
        last = store.read_checkpoint(folder)
        origins.append(last.time if last else 0.0)
        if job.scenario.code and periods.count(when) >= _SAME_PERIOD:
            names = " or ".join(dict.fromkeys(map(str, job.scenario.code.values())))
            raise RunError(
                f"{reason} That happened {_SAME_PERIOD} times at t = {when:.6g} s, so the controller {names} is the "
                "likely cause. Try it there with --engine local."
            )
        if origins.count(origins[-1]) >= _SAME_CHECKPOINT:
            raise MachineryError(f"{reason} That is failure {_SAME_CHECKPOINT} since the last checkpoint.")
        link.send(f"note: {reason} Going back to t = {origins[-1]:.6g} s with new processes.")
        job = replace(job, restarts=(*job.restarts, {"time": when, "resumed_from": origins[-1], "reason": reason}))
