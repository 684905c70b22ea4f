"""A run from start to end: its folder is claimed, an engine runs, and whatever it simulated is kept."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from lanefree.base.errors import InputError, RunError
from lanefree.base.progress import Note, Progress, silent
from lanefree.checkpoints import store
from lanefree.engines.arguments import Engine, check_seconds, choose_engine
from lanefree.engines.processes import TIMEOUT
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.capacity import check_fits
from lanefree.engines.stepping.stepper import Job, Outcome, Stepper, engine_details, simulate
from lanefree.reports.result import Result
from lanefree.results import folder as run_folder
from lanefree.results.files import held, write_json
from lanefree.results.summary import failure_entries
from lanefree.scenarios.building import load
from lanefree.scenarios.scenario import ScenarioLike


def run(
    scenario: ScenarioLike,
    engine: str = "ray",
    out: str | os.PathLike[str] | None = None,
    *,
    actors: int | None = None,
    address: str | None = None,
    realtime: bool = False,
    timeout: float = TIMEOUT,
    overwrite: bool = False,
    checkpoint: float | None = None,
) -> Result:
    """Run a scenario, in memory or into the folder `out`. The arguments are the flags of `lanefree run`.

    Leaving the safe set is a result. A crashed controller or a dead process raises `RunError`, whose
    `result` holds what was simulated. Ctrl-C saves the folder and then raises KeyboardInterrupt.
    """
    scenario = load(scenario)
    chosen = choose_engine(scenario, engine, actors, address, realtime)
    job = Job(scenario, None if out is None else Path(out), timeout, realtime, checkpoint)
    return unless_interrupted(start_run(job, chosen, overwrite, silent))


def unless_interrupted(result: Result) -> Result:
    if result.summary["status"] == "interrupted":
        raise KeyboardInterrupt
    return result


@contextlib.contextmanager
def claim_folder(job: Job, overwrite: bool, progress: Progress) -> Iterator[Job]:
    """Refuse a job that cannot be done. Otherwise lock its folder, and yield the job with that folder's full path."""
    check_seconds("--timeout", job.timeout)
    if job.checkpoint is not None:
        check_seconds("--checkpoint", job.checkpoint)
        if not job.folder:
            raise InputError("checkpoint needs a folder to write to. Give out.")
        if job.realtime:
            raise InputError("--checkpoint: a run in real time does not repeat, and cannot pause. Drop one of the two.")
    folder = job.folder.expanduser().absolute() if job.folder else None
    with held(folder) if folder else contextlib.nullcontext():
        if folder:
            run_folder.check_writable(folder, list(job.scenario.files()), overwrite)
        if remark := check_fits(job.scenario, folder):
            progress(Note(remark))
        yield replace(job, folder=folder)


def start_run(job: Job, engine: Engine, overwrite: bool, progress: Progress) -> Result:
    """Run a job from time 0. An interrupted run is returned too."""
    with claim_folder(job, overwrite, progress) as job:
        if job.checkpoint:
            _write_plan(job, job.checkpoint, engine.name)
            return run_engine(job, engine, progress)
        return run_engine(job, engine, progress, _summary_stamp(job.folder))


def _write_plan(job: Job, interval: float, engine: str) -> None:
    """Begin the folder before an engine takes its time to start, so that from now on the run can be resumed."""
    plan = store.Plan(job.scenario, interval, engine, os.getcwd())
    try:
        packed = store.packed(plan)
    except Exception as error:
        raise InputError(f"--checkpoint: the controller cannot be saved ({error}). Put it in a file.") from None
    Stepper(replace(job, checkpoint=None), lambda: engine_details(engine, {}), packed).close()


def run_engine(job: Job, engine: Engine, progress: Progress, old_stamp: int | None = None) -> Result:
    """Run a job whose folder is locked. `old_stamp` tells the summary of a run that this one is to replace."""
    with Interrupts() as interrupts:
        interrupts.finish_period = bool(job.checkpoint)
        try:
            outcome = engine.run(job, interrupts, progress)
        except (RunError, KeyboardInterrupt) as error:
            outcome = _salvage(job, engine.name, error, old_stamp)
    if job.checkpoint and job.folder and outcome.summary["finished"]:
        store.discard(job.folder)
    result = result_of(job, outcome, progress)
    if interrupts.requested and outcome.summary["finished"]:
        raise KeyboardInterrupt
    return result


def result_of(job: Job, outcome: Outcome, progress: Progress) -> Result:
    """Draw the overview into the folder and return the result. A run that failed raises its error, with the result."""
    result = Result(outcome.summary, job.folder, job.scenario, outcome.batches)
    if job.folder:
        progress("drawing the overview")
        _draw_overview(result, job.folder)
    if outcome.error:
        outcome.error.result = result
        raise outcome.error
    return result


def _summary_stamp(folder: Path | None) -> int | None:
    path = folder and folder / run_folder.SUMMARY
    return path.stat().st_mtime_ns if path and path.exists() else None


def _salvage(job: Job, engine: str, error: BaseException, old_stamp: int | None) -> Outcome:
    """Keep what can be kept when an engine ends without an outcome."""
    if job.folder and _summary_stamp(job.folder) not in (old_stamp, None):
        summary = run_folder.read_summary(job.folder)
        if summary["finished"]:
            return Outcome(summary, None)
        failure = error if isinstance(error, RunError) else None
        summary |= {"status": "failed" if failure else "interrupted"} | failure_entries(failure)
        with contextlib.suppress(OSError):  # The last summary then shows that the run is unfinished.
            write_json(job.folder / run_folder.SUMMARY, summary)
        return Outcome(summary, None, failure)
    if old_stamp is not None or not job.folder:
        raise error  # An older run stays as it is, rather than making way for an empty one.

    # The engine wrote nothing, so a run that ends at time 0 leaves the reason in the folder.
    def stop(_: object) -> NoReturn:
        raise error

    return simulate(job, stop, lambda: engine_details(engine, {}), stop)


def _draw_overview(result: Result, folder: Path) -> None:
    # Neither a full disk nor settings that Matplotlib cannot read may turn a run that was saved into an error.
    with contextlib.suppress(OSError, ValueError):
        from lanefree.reports.style import save

        save(result.plot(), folder / run_folder.OVERVIEW)
