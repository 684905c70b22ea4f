"""`lanefree capacity`."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lanefree.cli import common
from lanefree.cli.common import Address, Changes, Out, ScenarioName, Timeout
from lanefree.cli.studying import Engine, Seeds, chosen_seeds
from lanefree.cli.varying import parse_vary
from lanefree.engines.processes import TIMEOUT

if TYPE_CHECKING:
    from pandas import DataFrame

_SEEDS = 5


def capacity(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="A key, with a curve for each of its values.")
    ] = None,
    seeds: Seeds = _SEEDS,
    densities: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Vehicles a km. Default: about eight, finer near the peak.")
    ] = None,
    changes: Changes = None,
    out: Out = None,
    engine: Engine = "ray",
    address: Address = None,
    timeout: Timeout = TIMEOUT,
) -> None:
    """Draw flow against density on a closed road, and find its capacity. Repeat the command to resume.

    Given only the folder of such a study, it prints the result again.
    """
    from lanefree.scenarios.source import Source
    from lanefree.studies import store
    from lanefree.studies.capacity.study import open_capacity, plan_capacity, run_capacity

    stored = Path(scenario).expanduser()
    if not (vary or densities or changes or out) and seeds == _SEEDS and os.path.isfile(stored / store.MANIFEST):
        _print(open_capacity(stored), stored)
        return
    fixed = common.parse_changes(changes)
    values = parse_vary(vary or [], [scenario], fixed)
    chosen = chosen_seeds(seeds, fixed)
    given = common.parse_numbers(densities)
    source = Source.open(scenario).changed(fixed)
    grid, search = plan_capacity(source, values, chosen, given)
    common.print_notes(grid.notes)
    with common.study_folder(out, f"{source.name}-capacity") as (folder, progress):
        table = run_capacity(grid, search, folder, engine, address, timeout, progress)
    _print(table, folder)


def _print(table: "DataFrame", folder: Path) -> None:
    from lanefree.studies.outputs import CAPACITY, CURVE, RUNS

    def flow(value: float) -> str:
        return "none" if math.isnan(value) else f"{value:,.0f}"

    def density(value: float) -> str:
        return "none" if math.isnan(value) else f"{value:.4g}"

    windows = " or ".join(f"{start:g} to {end:g} s" for start, end in table.attrs["measured"])
    print(f"Flows in vehicles an hour, from t = {windows}; densities in vehicles a km; low to high is a 95% interval.")
    shown = table.drop(columns=["held_out", "at_end", "warnings"]).assign(
        **{name: table[name].map(flow) for name in ("capacity", "low", "high", "safe_capacity")},
        **{name: table[name].map(density) for name in ("density", "safe_density")},
        settled=[{True: "yes", False: "NO", None: "unknown"}[each] for each in table["settled"]],
    )
    print(shown.to_string(index=False))
    for warning in table.attrs["warnings"]:
        print(f"warning: {warning}")
    tables = f"{folder / CAPACITY}.csv, {CURVE}.csv and {RUNS}"
    common.print_lines([("picture", f"{folder / CAPACITY}.png, and .pdf"), ("tables", tables)])
    if table["capacity"].isna().all():
        raise typer.Exit(common.complain("no density gave a flow with every seed.", common.FAULT))
