"""`lanefree run`, `resume` and `world`."""

import os
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lanefree.base.errors import RunError
from lanefree.base.progress import Progress
from lanefree.cli import common
from lanefree.cli.common import Address, Changes, Out, ScenarioName, Timeout
from lanefree.engines.processes import TIMEOUT

if TYPE_CHECKING:
    from lanefree.reports.result import Result
    from lanefree.scenarios.scenario import Scenario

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
    from lanefree.engines.arguments import choose_engine
    from lanefree.engines.running import start_run
    from lanefree.engines.stepping.stepper import Job

    loaded = common.load_scenario(scenario, changes)
    chosen = choose_engine(loaded, engine, actors, address, realtime)
    with common.output_folder(out, loaded.name) as folder:
        job = Job(loaded, folder, timeout, realtime, checkpoint)
        _run_and_print(partial(start_run, job, chosen, overwrite), folder, loaded, report)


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
    from lanefree.engines.resuming import resume_run

    _run_and_print(partial(resume_run, folder, engine, actors, address, timeout, checkpoint), folder, None, report)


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
    from lanefree.engines.arguments import Engine, check_seconds
    from lanefree.engines.running import start_run
    from lanefree.engines.sockets.outside_agents import serve_outside_agents
    from lanefree.engines.stepping.stepper import Job

    check_seconds("--wait", wait)
    loaded = common.load_scenario(scenario, changes)
    with common.output_folder(out, loaded.name) as folder:
        job = Job(loaded, folder, timeout, realtime)
        engine = Engine("external", partial(serve_outside_agents, bind=bind, credentials=credentials, wait=wait))
        _run_and_print(partial(start_run, job, engine, overwrite), folder, loaded, report=False)


def _run_and_print(work: Callable[[Progress], "Result"], folder: Path, loaded: "Scenario | None", report: bool) -> None:
    """Do a run, print its verdict, and exit with its code. The notes of a `loaded` scenario were printed before."""
    from lanefree.results import verdict
    from lanefree.results.folder import OVERVIEW, PLAN
    from lanefree.results.recording import scenario_of

    try:
        with common.progress_bar(loaded.settings.duration if loaded else None, "s simulated") as progress:
            result = work(progress)
    except RunError as error:
        if error.result is None:
            raise
        result = error.result
        common.complain(error, common.FAULT)
    common.print_notes(result.summary["notes"][len(loaded.notes) if loaded else 0 :])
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
    raise typer.Exit(_EXIT_CODES[result.summary["status"]])
