"""Goes on with a run from its last checkpoint."""

import contextlib
import os
from pathlib import Path
from typing import Any

from lanefree.base.errors import InputError
from lanefree.base.progress import Note, Progress, silent
from lanefree.checkpoints import store
from lanefree.checkpoints.keeper import refuse_changed
from lanefree.engines.arguments import check_seconds, choose_engine
from lanefree.engines.processes import TIMEOUT
from lanefree.engines.running import run_engine, unless_interrupted
from lanefree.engines.stepping.stepper import Job
from lanefree.reports.result import Result, open_run
from lanefree.results.files import held
from lanefree.results.folder import PLAN, SUMMARY, read_summary
from lanefree.scenarios.scenario import Scenario


def resume(
    folder: str | os.PathLike[str],
    engine: str | None = None,
    *,
    actors: int | None = None,
    address: str | None = None,
    timeout: float = TIMEOUT,
    checkpoint: float | None = None,
) -> Result:
    """Finish a run that was begun with `checkpoint`, on the same engine unless another is named.

    This runs code from the folder, so resume only what you trust. A finished run is returned as it is.
    """
    return unless_interrupted(resume_run(Path(folder), engine, actors, address, timeout, checkpoint, silent))


def resume_run(
    folder: Path,
    engine: str | None,
    actors: int | None,
    address: str | None,
    timeout: float,
    checkpoint: float | None,
    progress: Progress,
) -> Result:
    """Do as `resume` does, but return an interrupted run too."""
    folder = folder.expanduser().absolute()
    check_seconds("--timeout", timeout)
    if checkpoint is not None:
        check_seconds("--checkpoint", checkpoint)
    if not (folder / PLAN).exists():
        if read_summary(folder)["finished"]:
            progress(Note("this run has finished already."))
            return open_run(folder)
        raise InputError(f"{folder} was not begun with --checkpoint, so it cannot resume. `lanefree run` repeats it.")
    with held(folder), contextlib.ExitStack() as stack:
        with store.take_over(folder):
            summary: dict[str, Any] = read_summary(folder) if (folder / SUMMARY).exists() else {}
            if summary.get("finished"):
                store.discard(folder)
                return open_run(folder)
            plan = store.read_plan(folder)
            last = store.read_checkpoint(folder)
            if last:
                store.check_tables(folder, last)
        if plan.scenario.code and os.path.isdir(plan.working_folder):
            stack.enter_context(contextlib.chdir(plan.working_folder))
        _refuse_edits(folder, plan.scenario)
        refuse_changed(last.agents if last else [])
        name = engine or ("ray" if actors or address else plan.engine)
        restart = {"time": summary.get("time", 0.0), "resumed_from": last.time if last else 0.0, "reason": "resume"}
        restarts = (*summary.get("processes", {}).get("restarts", ()), restart)
        job = Job(plan.scenario, folder, timeout, False, checkpoint or plan.seconds, restarts)
        return run_engine(job, choose_engine(plan.scenario, name, actors, address, realtime=False), progress)


def _refuse_edits(folder: Path, scenario: Scenario) -> None:
    """Refuse if an input has been edited, since the run would go on with the old one against its user's wish."""
    originals = {Path(path): data for path, data in scenario.source.files.items()}
    for path, data in ({folder / name: data for name, data in scenario.files().items()} | originals).items():
        if path.is_file() and path.read_bytes() != data:
            raise InputError(
                f"{path} has changed since the run began, so it cannot resume. Restore the file, or start a new run."
            )
