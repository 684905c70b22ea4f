"""`lanefree risk`."""

import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lanefree.base.errors import InputError
from lanefree.cli import common
from lanefree.cli.common import Address, Changes, Out, ScenarioName, Timeout
from lanefree.cli.studying import Engine
from lanefree.engines.processes import TIMEOUT

if TYPE_CHECKING:
    from lanefree.studies.risk.study import Risk

_SHOWN = 3


def risk(
    scenario: ScenarioName,
    runs: Annotated[int, typer.Option(help="How many runs to do, the pilot's included.")] = 5000,
    below: Annotated[
        float | None, typer.Option(metavar="P", help="Exit with 0 only if the whole interval lies below this chance.")
    ] = None,
    changes: Changes = None,
    out: Out = None,
    engine: Engine = "ray",
    address: Address = None,
    timeout: Timeout = TIMEOUT,
) -> None:
    """Estimate the chance that a run has a violation, even a rare one. Repeat the command to resume."""
    from lanefree.scenarios.source import Source
    from lanefree.studies.risk.study import plan_risk, run_risk

    if below is not None and not 0 < below <= 1:
        raise InputError(f"--below {below:g}: give a chance above 0 and at most 1, as in 1e-4.")
    source = Source.open(scenario).changed(common.parse_changes(changes))
    grid, search = plan_risk(source, runs)
    common.print_notes(grid.notes)
    with common.study_folder(out, f"{source.name}-risk", runs) as (folder, progress):
        result = run_risk(grid, search, folder, engine, address, timeout, progress)
    _print(result, folder)
    if below is not None:
        _judge(result, below)


def _told_apart(*numbers: float) -> list[str]:
    """The numbers with two digits, or with as many as keep unequal ones from looking equal."""
    for digits in range(2, 18):
        texts = [f"{number:.{digits}g}" for number in numbers]
        if len(set(texts)) == len(set(numbers)):
            break
    return texts


def _print(result: "Risk", folder: Path) -> None:
    from lanefree.studies.outputs import CRASHES, OUTAGES, RISK, RUNS

    if len(result.crashes):
        probability, low, high = _told_apart(result.probability, result.low, result.high)
        print(f"RISK {probability} a run, with a 95% interval from {low} to {high}")
    else:
        print(f"RISK below {result.high:.2g} a run, the upper end of a 95% interval")
    lines = [("method", f"{result.runs:,} runs; {result.method}")]
    if len(result.outages):
        lines.append(("picture", f"{folder / OUTAGES}.png, and .pdf"))
    tables = f"{folder / RISK}.csv, {f'{OUTAGES}.csv, ' * bool(len(result.outages))}{CRASHES}.csv and {RUNS}"
    common.print_lines([*lines, ("tables", tables)])
    print(textwrap.fill(result.caveat, 110))
    for warning in result.warnings:
        print(f"warning: {warning}")
    if len(result.crashes):
        print("To repeat the crashes that weigh most:")
    for command in dict.fromkeys(result.crashes["rerun"][:_SHOWN]):
        print("  " + command.replace("scenario.toml", shlex.quote(str(folder / "scenario.toml")), 1))


def _judge(result: "Risk", below: float) -> None:
    if result.high < below:
        rest = f", for crashes through one outage. Other causes are bounded only at {result.any_cause:.2g}"
        print(f"BELOW {below:g}{rest * (result.any_cause >= below)}.")
        return
    print(f"ABOVE {below:g}." if result.low >= below else f"NOT SHOWN to be below {below:g}: the interval includes it.")
    raise typer.Exit(common.UNSAFE)
