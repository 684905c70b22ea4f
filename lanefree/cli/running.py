"""`lanefree run` and `lanefree world`."""

import gc
import os
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lanefree.base.errors import RunError
from lanefree.cli import common
from lanefree.cli.common import Address, Changes, Out, ScenarioName, Timeout
from lanefree.engines.processes import TIMEOUT

if TYPE_CHECKING:
    from lanefree.engines.running import Engine
    from lanefree.engines.stepping.stepper import Job, Progress
    from lanefree.reports.result import Result

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the run that is in --out.")]
Realtime = Annotated[bool, typer.Option("--realtime", help="Keep to the wall clock; a late command is dropped.")]
Actors = Annotated[int | None, typer.Option(help="Group the vehicles into this many Ray actors.")]
Report = Annotated[bool, typer.Option("--report", help="Also write report.html.")]
Checkpoint = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Save this often, in wall time, to outlive a death. 60 is usual."),
]
_EXIT_CODES = {"ok": 0, "failed": common.FAULT, "violation": common.UNSAFE, "interrupted": common.INTERRUPTED}


def run(
    scenario: ScenarioName,
    changes: Changes = None,
    engine: Annotated[
        str, typer.Option(metavar="ray|local", help="A process for each vehicle, or one for all.")
    ] = "ray",
    actors: Actors = None,
    address: Address = None,
    out: Out = None,
    overwrite: Overwrite = False,
    realtime: Realtime = False,
    timeout: Timeout = TIMEOUT,
    report: Report = False,
    checkpoint: Checkpoint = None,
) -> None:
    """Run a scenario and say whether it was safe."""
    from lanefree.engines.running import choose_engine
    from lanefree.engines.stepping.stepper import Job

    loaded = common.load_scenario(scenario, changes)
    chosen = choose_engine(loaded, engine, actors, address, realtime)
    with common.output_folder(out, loaded.name) as folder:
        _run_and_tell(Job(loaded, folder, timeout, realtime, checkpoint), engine, chosen, overwrite, report)


def resume(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run that had --checkpoint.")],
    engine: Annotated[str | None, typer.Option(metavar="ray|local", help="Default: the one that it began on.")] = None,
    actors: Actors = None,
    address: Address = None,
    timeout: Timeout = TIMEOUT,
    report: Report = False,
    checkpoint: Checkpoint = None,
) -> None:
    """Go on from a run's last checkpoint. This runs code from the folder, so resume only what you trust."""
    from lanefree.engines.resuming import go_on

    _tell(
        folder, lambda progress: go_on(folder, engine, actors, address, timeout, checkpoint, progress), None, 0, report
    )


def world(
    scenario: ScenarioName,
    changes: Changes = None,
    bind: Annotated[str, typer.Option(help="Where to listen. Anything but loopback uses CURVE.")] = "tcp://127.0.0.1:*",
    credentials: Annotated[Path, typer.Option(help="The file to write the endpoint and secrets to.")] = Path(
        "credentials.json"
    ),
    wait: Annotated[float, typer.Option(help="Seconds to wait until every vehicle has an agent.")] = 600.0,
    out: Out = None,
    overwrite: Overwrite = False,
    realtime: Realtime = False,
    timeout: Timeout = TIMEOUT,
) -> None:
    """Serve a world to agents that you start yourself, in any language."""
    from lanefree.engines.running import check_seconds
    from lanefree.engines.sockets.outside_agents import run_for_others
    from lanefree.engines.stepping.stepper import Job

    check_seconds("--wait", wait)
    loaded = common.load_scenario(scenario, changes)
    with common.output_folder(out, loaded.name) as folder:
        _run_and_tell(
            Job(loaded, folder, timeout, realtime),
            "external",
            lambda job, interrupts, progress: run_for_others(job, bind, credentials, wait, interrupts, progress),
            overwrite,
            report=False,
        )


def _run_and_tell(job: "Job", name: str, engine: "Engine", overwrite: bool, report: bool) -> None:
    from lanefree.engines.running import execute

    assert job.folder
    duration, told = job.scenario.settings.duration, len(job.scenario.notes)
    _tell(job.folder, lambda progress: execute(job, name, engine, overwrite, progress), duration, told, report)


def _tell(
    folder: Path, work: Callable[["Progress"], "Result"], duration: float | None, told: int, report: bool
) -> None:
    """Do a run, and print its verdict, with all but the first `told` notes."""
    from lanefree.results import verdict
    from lanefree.results.folder import OVERVIEW, PLAN
    from lanefree.results.recording import scenario_of

    try:
        with common.progress_bar(duration, "s simulated") as progress:
            result = work(progress)
    except RunError as error:
        if error.result is None:
            raise
        result = error.result
        common.complain(error, common.FAULT)
    common.print_notes(result.summary["notes"][told:])
    print(verdict.headline(result.summary | {"error": None}))
    scenario = scenario_of(result)
    lines = [*verdict.details(result.summary, scenario.road.pace_unit), ("folder", os.fspath(folder))]
    if (folder / OVERVIEW).exists():
        lines.append(("picture", os.fspath(folder / OVERVIEW)))
    if (folder / PLAN).exists() and result.summary.get("cause") != "controller":
        lines.append(("to go on", f"lanefree resume {shlex.quote(os.fspath(folder))}"))
    common.print_lines(lines)
    if report:
        print(f"Open {folder / result.report().name} to watch the run.")
    if not scenario.code:
        gc.freeze()  # Nothing is left to close, and Python would spend a third of a second on looking.
    raise typer.Exit(_EXIT_CODES[result.summary["status"]])
