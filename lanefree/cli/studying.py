"""`lanefree sweep`, `margin` and `reproduce`."""

import shlex
import sys
from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lanefree.cli import common
from lanefree.cli.common import Address, Changes, Out, ScenarioName, Timeout
from lanefree.engines.processes import TIMEOUT
from lanefree.model.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

Seeds = Annotated[int, typer.Option(metavar="N", help="Use the seeds 0 to N − 1, or count up from --set seed=….")]
Engine = Annotated[str, typer.Option(metavar="ray|local", help="Run in parallel as Ray tasks, or one by one here.")]
_MOST_CELLS_PRINTED = 40


def _parse_values(text: str) -> list[Any]:
    """A,B,C, where a comma inside brackets or quotes belongs to its value."""
    from lanefree.scenarios.source import parse_value

    whole = parse_value(f"[{text}]")
    if isinstance(whole, list):
        return whole
    if not all(part.strip() for part in text.split(",")):
        raise InputError(f"--vary …={text}: a value is empty. Write A,B,C without spaces.")
    return [parse_value(part) for part in text.split(",")]


def _seeds(count: int, changes: dict[str, Any]) -> list[int]:
    from lanefree.studies.trials import seed_list

    first = changes.pop("seed", 0)
    if not isinstance(first, int):
        raise InputError(f"seed = {first!r}: it must be a whole number.")
    return seed_list([first + seed for seed in seed_list(count)])


def sweep(
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="One or more names or files.")],
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=A,B,C", help="A key and its values.")] = None,
    seeds: Seeds = 20,
    changes: Changes = None,
    out: Out = None,
    engine: Engine = "ray",
    address: Address = None,
    timeout: Timeout = TIMEOUT,
) -> None:
    """Cross keys with seeds, and plot the share of safe runs. Repeat the command to resume."""
    from lanefree.scenarios.source import Source
    from lanefree.studies import sweeps
    from lanefree.studies.grid import Grid

    fixed, pairs = common.parse_changes(changes), [common.split_assignment("--vary", text) for text in vary or []]
    values = {key: _parse_values(text) for key, text in pairs}
    given = [*fixed, *(key for key, _ in pairs)]
    if twice := [key for key in values if given.count(key) > 1]:
        raise InputError(f"{twice[0]} is given twice among --vary and --set. Give it once.")
    chosen = _seeds(seeds, fixed)
    grid = Grid([Source.open(name).changed(fixed) for name in scenarios], values, chosen)
    common.print_notes(grid.notes)
    with common.output_folder(out, f"{grid.sources[0].name}-sweep") as folder:
        try:
            with common.progress_bar(len(grid.runs), "runs") as progress:
                runs = sweeps.run_grid(grid, folder, engine, address, timeout, progress)
        except KeyboardInterrupt:
            print(f"INTERRUPTED. The same command with --out {shlex.quote(str(folder))} resumes it.", file=sys.stderr)
            raise
    _print_counts(runs, list(grid.axes))
    common.print_lines([("runs", folder / sweeps.RUNS), ("picture", folder / sweeps.PICTURE)])


def _print_counts(runs: "DataFrame", keys: list[str]) -> None:
    from lanefree.studies.shares import shares

    counts = runs["status"].value_counts()
    print(
        f"{len(runs):,} runs: {counts.get('ok', 0):,} safe, {counts.get('violation', 0):,} unsafe, "
        f"{counts.get('failed', 0):,} crashed"
    )
    cells = shares(runs, keys)
    if keys and len(cells) <= _MOST_CELLS_PRINTED:
        print(cells[[*keys, "safe", "runs"]].to_string(index=False))
    if repeated := cells["repeated"].sum():
        print(
            f"In {repeated} of {len(cells)} cells every seed gave the same run, which counts as one trial: "
            "nothing in them is random."
        )
    if "failed" in counts:
        print(f"The first crash: {runs['error'].dropna().iloc[0]}")


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.12g}" for value in values)


def margin(
    scenario: ScenarioName,
    key: Annotated[str, typer.Argument(metavar="KEY", help="A numeric key, such as sensing.delay.")],
    between: Annotated[tuple[float, float], typer.Option(metavar="LOW HIGH", help="The range to search.")],
    seeds: Seeds = 20,
    tolerance: Annotated[float | None, typer.Option(help="How finely to search. Default: 1% of the range.")] = None,
    down: Annotated[bool, typer.Option("--down", help="Find the smallest safe value, as for sensing.radius.")] = False,
    changes: Changes = None,
    engine: Engine = "ray",
    address: Address = None,
    timeout: Timeout = TIMEOUT,
) -> None:
    """Find how far a key can go before some seed is unsafe."""
    from lanefree.scenarios.source import Source
    from lanefree.studies.grid import set_flags
    from lanefree.studies.margins import plan_search, run_search

    fixed = common.parse_changes(changes)
    chosen = _seeds(seeds, fixed)
    source = Source.open(scenario).changed(fixed)
    search = plan_search(source, key, between, chosen, tolerance, down)
    with common.progress_bar(None, "runs") as progress:
        runs = run_search(source, search, engine, address, timeout, progress)
    found, failure, tried, beyond = (runs.attrs[name] for name in ("margin", "first_failure", "tried", "safe_beyond"))
    if found is None:
        print(f"NO MARGIN: {key} = {tried[0]:.12g}, where the search starts, is not safe with every seed")
    else:
        limit = "" if failure else ", the end of the range; the margin may lie beyond"
        print(f"MARGIN: all {seeds} seeds stayed safe {'down' if down else 'up'} to {key} = {found:.12g}{limit}")
    lines = []
    if failure:
        crashed = failure["status"] == "failed"
        what = (
            f"crashed: {failure['error']}"
            if crashed
            else f"{failure['violation_kind']} at t = {failure['time']:.4g} s, vehicles {failure['violation_vehicles']}"
        )
        flags = set_flags(fixed | {key: failure[key], "seed": failure["seed"]})
        lines += [("first failure", f"{key} = {failure[key]:.12g}, seed {failure['seed']}: {what}")]
        lines += [("to see it", f"lanefree run {shlex.quote(scenario)} {flags} --engine local --report")]
    lines += [("not monotone", f"every seed was safe again at {_listed(beyond)}")] * bool(beyond)
    widest = max((abs(b - a) for a, b in pairwise(tried)), default=0)
    lines += [("tried", f"{_listed(tried)}; seeds {chosen[0]} to {chosen[-1]}")]
    lines += [("not tried", f"other seeds, or values in the gaps of up to {widest:.6g}; safety need not be monotone")]
    common.print_lines(lines)
    _print_counts(runs, [key])
    if failure and failure["status"] == "failed":
        raise typer.Exit(common.FAULT)


def reproduce(
    out: Out = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Try each claim on the seeds 0 to N − 1.")] = 5,
    period: Annotated[float, typer.Option(help="Short enough for the continuous laws; longer is quicker.")] = 0.002,
    engine: Engine = "ray",
    address: Address = None,
) -> None:
    """Redraw the two papers' figures, and test their claims."""
    from lanefree.papers.reproduction import reproduce_papers

    with common.output_folder(out, "papers") as folder, common.progress_bar(None, "runs") as progress:
        claims = reproduce_papers(folder, seeds, period, engine, address, progress)
    print(claims[["paper", "claim", "verdict", "held", "tried"]].to_string(index=False))
    print(f"The figures and what was measured are in {folder / 'README.md'}")
