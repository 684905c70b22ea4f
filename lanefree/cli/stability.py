"""`lanefree stability`."""

import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lanefree.cli import common
from lanefree.cli.common import Address, Changes, Out, ScenarioName, Timeout
from lanefree.cli.studying import Engine
from lanefree.engines.processes import TIMEOUT

if TYPE_CHECKING:
    from pandas import DataFrame


def stability(
    scenario: ScenarioName,
    key: Annotated[str | None, typer.Argument(metavar="[KEY]", help="A numeric key to search along.")] = None,
    between: Annotated[tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="The key's range.")] = None,
    frequencies: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="In Hz. Default: 0.01 to 1, finer near the peak.")
    ] = None,
    speed: Annotated[float | None, typer.Option(help="The leader's mean speed in m/s. Default: its own.")] = None,
    amplitude: Annotated[float | None, typer.Option(help="Of its swing, in m/s. Default: 1% of the speed.")] = None,
    tolerance: Annotated[float | None, typer.Option(help="How finely to search. Default: 1% of the range.")] = None,
    down: Annotated[bool, typer.Option("--down", help="Find the smallest stable value, as for a time gap.")] = False,
    changes: Changes = None,
    out: Out = None,
    engine: Engine = "ray",
    address: Address = None,
    timeout: Timeout = TIMEOUT,
) -> None:
    """Swing the leader's speed, and find whether the swing grows along the line.

    With a key and --between, find where string stability is lost. Repeat the command to resume. Given only the folder
    of such a study, it prints the result again.
    """
    from lanefree.scenarios.source import Source
    from lanefree.studies import store
    from lanefree.studies.stability.study import open_stability, plan_stability, run_stability

    stored = Path(scenario).expanduser()
    asked = key, between, frequencies, speed, amplitude, changes or None, out
    if all(each is None for each in asked) and os.path.isfile(stored / store.MANIFEST):
        _print(open_stability(stored), stored)
        return
    source = Source.open(scenario).changed(common.parse_changes(changes))
    given = common.parse_numbers(frequencies)
    grid, search = plan_stability(source, given, speed, amplitude, key, between, tolerance, down)
    common.print_notes(grid.notes)
    with common.study_folder(out, f"{source.name}-stability") as (folder, progress):
        table = run_stability(grid, search, folder, engine, address, timeout, progress)
    _print(table, folder)


def _print(table: "DataFrame", folder: Path) -> None:
    from lanefree.studies.outputs import GAINS, RUNS, STABILITY

    found = table.attrs
    if "margin" in found:
        _print_search(found, str(table.columns[0]))
    else:
        _print_verdict(table)
    for warning in found["warnings"]:
        print(f"warning: {warning}")
    common.print_lines(
        [
            ("leader", f"{found['speed']:g} m/s, swinging by up to {found['amplitude']:g} m/s"),
            ("picture", f"{folder / STABILITY}.png, and .pdf"),
            ("tables", f"{folder / STABILITY}.csv, {GAINS}.csv and {RUNS}"),
        ]
    )
    if found["reason"]:
        raise typer.Exit(common.FAULT if found["failed"] else common.BAD_INPUT)
    if found.get("stable") is False:
        raise typer.Exit(common.UNSAFE)


def _peak(found: dict[Any, Any]) -> str:
    return f"{found['peak']:.3f}, for vehicle {found['peak_vehicle']} at {found['peak_frequency']:g} Hz"


def _print_verdict(table: "DataFrame") -> None:
    found = table.attrs
    if found["reason"]:
        print(textwrap.fill(f"NO VERDICT: {found['reason']}", 110, break_on_hyphens=False))
    elif found["stable"]:
        print(f"STRING STABLE at the frequencies tried: the peak gain is {_peak(found)}")
    else:
        print(f"STRING UNSTABLE: the peak gain is {_peak(found)}")
    if table["gain"].notna().any():
        print("  frequency (Hz)  greatest gain  followers measured")
        for frequency, own in table.groupby("frequency")["gain"]:
            greatest = f"{own.max():.4f}" if own.count() else "none"
            print(f"  {frequency:>14g}  {greatest:>13}  {f'{own.count()} of {len(own)}':>18}")


def _print_search(found: dict[Any, Any], key: str) -> None:
    tried, failure = found["tried"], found["first_failure"]
    if found["reason"]:
        print(textwrap.fill(f"NO MARGIN: {found['reason']}", 110, break_on_hyphens=False))
    elif found["margin"] is None:
        print(f"NO MARGIN: the line is string unstable at {key} = {tried[0]:.12g}, where the search starts")
    else:
        way = "down" if tried[0] > tried[-1] else "up"
        end = "" if failure else ", the end of the range; the margin may lie beyond"
        print(f"MARGIN: the line stayed string stable {way} to {key} = {found['margin']:.12g}{end}")
    lines = [("tried", common.listed(tried))]
    if failure:
        lines.insert(0, ("first failure", f"{key} = {failure[key]:.12g}: the peak gain is {_peak(failure)}"))
    if found["stable_beyond"]:
        lines.append(("not monotone", f"it was stable again at {common.listed(found['stable_beyond'])}"))
    common.print_lines(lines)
