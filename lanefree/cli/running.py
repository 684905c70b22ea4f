"""`lanefree run` and `lanefree world`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lanefree.cli import common
from lanefree.cli.common import Address, Changes, Out, ScenarioName, Timeout
from lanefree.engines.processes import TIMEOUT
from lanefree.model.errors import RunError

if TYPE_CHECKING:
    from lanefree.engines.running import Engine
    from lanefree.engines.stepping.stepper import Job

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the run that is in --out.")]
Realtime = Annotated[bool, typer.Option("--realtime", help="Keep to the wall clock; a late command is dropped.")]
_EXIT_CODES = {"ok": 0, "failed": common.FAULT, "violation": common.UNSAFE, "interrupted": common.INTERRUPTED}


def run(
    scenario: ScenarioName,
    changes: Changes = None,
    engine: Annotated[
        str, typer.Option(metavar="ray|local", help="A process for each vehicle, or one for all.")
    ] = "ray",
    actors: Annotated[int | None, typer.Option(help="Group the vehicles into this many Ray actors.")] = None,
    address: Address = None,
    out: Out = None,
    overwrite: Overwrite = False,
    realtime: Realtime = False,
    timeout: Timeout = TIMEOUT,
    report: Annotated[bool, typer.Option("--report", help="Also write report.html.")] = False,
) -> None:
    """Run a scenario and say whether it was safe."""
    from lanefree.engines.running import choose_engine
    from lanefree.engines.stepping.stepper import Job

    loaded = common.load_scenario(scenario, changes)
    chosen = choose_engine(loaded, engine, actors, address, realtime)
    with common.output_folder(out, loaded.name) as folder:
        _run_and_tell(Job(loaded, folder, timeout, realtime), engine, chosen, overwrite, report)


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
    from lanefree.results import verdict
    from lanefree.results.folder import OVERVIEW

    assert job.folder
    try:
        with common.progress_bar(job.scenario.settings.duration, "s simulated") as progress:
            result = execute(job, name, engine, overwrite, progress)
    except RunError as error:
        if error.result is None:
            raise
        result = error.result
        common.complain(error, common.FAULT)
    common.print_notes(result.summary["notes"][len(job.scenario.notes) :])
    print(verdict.headline(result.summary | {"error": None}))
    lines = [*verdict.details(result.summary, job.scenario.road.pace_unit), ("folder", os.fspath(job.folder))]
    if (job.folder / OVERVIEW).exists():
        lines.append(("picture", os.fspath(job.folder / OVERVIEW)))
    common.print_lines(lines)
    if report:
        print(f"Open {job.folder / result.report().name} to watch the run.")
    raise typer.Exit(_EXIT_CODES[result.summary["status"]])
