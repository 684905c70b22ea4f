"""Runs a scenario on an engine, and sees to its folder whatever happens."""

import contextlib
import importlib
import math
import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from lanefree.base.errors import InputError, MachineryError, RunError
from lanefree.checkpoints import store
from lanefree.engines.processes import TIMEOUT
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping import capacity
from lanefree.engines.stepping.local import run_local
from lanefree.engines.stepping.stepper import Job, Outcome, Progress, Stepper, engine_details, simulate
from lanefree.reports.result import Result
from lanefree.results import folder as run_folder
from lanefree.results.files import held, write_json
from lanefree.results.recorder import failure_entries
from lanefree.scenarios.building import load
from lanefree.scenarios.scenario import Scenario, ScenarioLike

Engine = Callable[[Job, Interrupts, Progress], Outcome]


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
    folder = None if out is None else Path(out)
    return uninterrupted(execute(Job(scenario, folder, timeout, realtime, checkpoint), engine, chosen, overwrite))


def uninterrupted(result: Result) -> Result:
    if result.summary["status"] == "interrupted":
        raise KeyboardInterrupt
    return result


def check_count(flag: str, value: Any, most: float = math.inf) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not 1 <= value <= most:
        raise InputError(f"{flag} {value}: give a whole number from 1{f' to {most:,}' if most < math.inf else ''}.")


def check_seconds(flag: str, value: float) -> None:
    if not 0 < value <= 1e6:
        raise InputError(f"{flag} {value}: give a number of seconds above 0 and up to a million.")


def check_engine(engine: str, **ray_only: Any) -> None:
    if engine not in ("ray", "local"):
        raise InputError(f"--engine {engine}: use ray or local.")
    for name, value in ray_only.items():
        if engine == "local" and value is not None and value is not False:
            raise InputError(f"--{name} needs --engine ray. Drop one of the two.")


def choose_engine(scenario: Scenario, engine: str, actors: int | None, address: str | None, realtime: bool) -> Engine:
    check_engine(engine, actors=actors, address=address, realtime=realtime)
    if engine == "local":
        return run_local
    if actors is not None:
        check_count("--actors", actors, max(len(scenario.types), 1))
    from lanefree.engines.ray.engine import run_on_ray

    return lambda job, interrupts, progress: run_on_ray(job, actors, address, interrupts, progress)


@contextlib.contextmanager
def admitted(job: Job, overwrite: bool, progress: Progress) -> Iterator[Job]:
    """Refuse a job that cannot be done, and hold its folder meanwhile."""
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
        if remark := capacity.check_fits(job.scenario, folder):
            progress(f"note: {remark}")
        yield replace(job, folder=folder)


def concluded(job: Job, outcome: Outcome, progress: Progress) -> Result:
    """The result, with its picture in the folder. Raises RunError with it if the run failed."""
    result = Result(outcome.summary, job.folder, job.scenario, outcome.batches)
    if job.folder:
        progress("drawing the overview")
        _draw_overview(result, job.folder)
    if outcome.summary["status"] == "failed":
        kind = MachineryError if outcome.summary.get("cause") == "machinery" else RunError
        failure = kind(outcome.summary["error"])
        failure.result = result
        raise failure from outcome.cause
    return result


def execute(job: Job, name: str, engine: Engine, overwrite: bool, progress: Progress = lambda _: None) -> Result:
    """The result, also if interrupted."""
    with admitted(job, overwrite, progress) as job:
        before = _summary_stamp(job.folder)
        if job.checkpoint:
            # Before an engine takes its time to start, so that from now on the run can be resumed.
            plan = store.Plan(job.scenario, job.checkpoint, name, os.getcwd())
            try:
                packed = store.packed(plan)
            except Exception as error:
                raise InputError(f"--checkpoint: the controller cannot be saved ({error}). Put it in a file.") from None
            Stepper(replace(job, checkpoint=None), lambda: engine_details(name, {}), packed).close()
        return carry_on(job, name, engine, None if job.checkpoint else before, progress)


def carry_on(job: Job, name: str, engine: Engine, before: int | None, progress: Progress) -> Result:
    """In a folder that is held. `before` is the stamp of another run's summary in it."""
    with Interrupts() as interrupts:
        interrupts.patient = bool(job.checkpoint)
        if name == "ray" and job.folder:
            # This process has nothing else to do while Ray starts.
            threading.Thread(target=_load_drawing).start()
        try:
            outcome = engine(job, interrupts, progress)
        except (RunError, KeyboardInterrupt) as error:
            outcome = _salvage(job, name, error, before)
    if job.checkpoint and job.folder and outcome.summary["finished"]:
        store.discard(job.folder)
    result = concluded(job, outcome, progress)
    if interrupts.requested and outcome.summary["finished"]:
        raise KeyboardInterrupt
    return result


def _summary_stamp(folder: Path | None) -> int | None:
    path = folder and folder / run_folder.SUMMARY
    return path.stat().st_mtime_ns if path and path.exists() else None


def _salvage(job: Job, engine: str, error: BaseException, before: int | None) -> Outcome:
    """What can be kept when an engine ends without an outcome."""
    if job.folder and _summary_stamp(job.folder) not in (before, None):
        failure = error if isinstance(error, RunError) else None
        summary = run_folder.read_summary(job.folder)
        if not summary["finished"]:
            summary |= {"status": "failed" if failure else "interrupted"} | failure_entries(failure)
            with contextlib.suppress(OSError):  # The last summary then shows that the run is unfinished.
                write_json(job.folder / run_folder.SUMMARY, summary)
        return Outcome(summary, None)
    if before is not None or not job.folder:
        raise error  # An older run stays as it is, rather than making way for an empty one.

    def stop(_: object) -> Any:
        raise error

    details = engine_details(engine, {})
    return simulate(job, stop, lambda: details, stop)


def _load_drawing() -> None:
    with contextlib.suppress(Exception):  # Drawing will meet it again.
        for name in ("lanefree.reports.overview", "lanefree.reports.html", "pandas"):  # Arrow would import the last.
            importlib.import_module(name)


def _draw_overview(result: Result, folder: Path) -> None:
    # Neither a full disk nor settings that Matplotlib cannot read may turn a run that was saved into an error.
    with contextlib.suppress(OSError, ValueError):
        from lanefree.reports.style import save

        save(result.plot(), folder / run_folder.OVERVIEW)
