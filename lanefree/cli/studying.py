"""`lanefree sweep`, `margin` and `reproduce`."""

import math
import os
import shlex
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lanefree.base.errors import InputError
from lanefree.cli import common
from lanefree.cli.common import Address, Changes, Out, ScenarioName, Timeout
from lanefree.cli.varying import bracket_hint, parse_against, parse_vary
from lanefree.engines.processes import TIMEOUT

if TYPE_CHECKING:
    from pandas import DataFrame

Seeds = Annotated[int, typer.Option(metavar="N", help="Use the seeds 0 to N − 1, or count up from --set seed=….")]
Engine = Annotated[str, typer.Option(metavar="ray|local", help="Run in parallel as Ray tasks, or one by one here.")]
_MOST_CELLS_PRINTED = 40


def _limit_option(side: str, example: str) -> Any:
    return typer.Option(metavar="FIGURE=N", help=f"Also hold a figure to {side} limit, as in {example}.")


def chosen_seeds(count: int, changes: dict[str, Any]) -> list[int]:
    from lanefree.studies.trials import seeds_from

    return seeds_from(changes.pop("seed", 0), count)


def sweep(
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="One or more names or files.")],
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=A,B,C", help="A key and its values.")] = None,
    seeds: Seeds = 20,
    changes: Changes = None,
    plot: Annotated[
        list[str] | None,
        typer.Option(metavar="FIGURE", help="Also plot this column. Given only a sweep's folder, nothing is run."),
    ] = None,
    against: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Give each cell's difference from this one, paired by seed."),
    ] = None,
    out: Out = None,
    engine: Engine = "ray",
    address: Address = None,
    timeout: Timeout = TIMEOUT,
) -> None:
    """Cross keys with seeds, and plot the share of safe runs. Repeat the command to resume."""
    from lanefree.scenarios.source import Source
    from lanefree.studies import outputs, store, sweeps
    from lanefree.studies.differences import baseline_of
    from lanefree.studies.grid import Grid

    figures = outputs.figures_to_plot(",".join(plot) if plot else None)
    first = Path(scenarios[0]).expanduser()
    asked = parse_against(against)
    is_stored = not (vary or changes or out or scenarios[1:]) and os.path.isfile(first / store.MANIFEST)
    if is_stored and (figures or asked):
        runs = sweeps.redraw(first, figures, asked)
        if not runs.attrs["finished"]:
            print(f"UNFINISHED: the folder has {len(runs):,} of its runs. Repeat the sweep's command to resume it.")
        _print_differences(runs, asked)
        common.print_lines(_plotted(first, [*figures, outputs.DIFFERENCES]))
        return
    fixed = common.parse_changes(changes)
    values = parse_vary(vary or [], scenarios, fixed)
    chosen = chosen_seeds(seeds, fixed)
    hint = bracket_hint(values)
    sources = [Source.open(name).changed(fixed) for name in scenarios]
    try:
        grid = Grid(sources, values, chosen)
    except InputError as error:
        raise InputError(f"{error}\n{hint}" if hint else str(error)) from None
    baseline = baseline_of(asked, grid.axes)
    common.print_notes([*grid.notes, hint] if hint else grid.notes)
    with common.study_folder(out, f"{grid.sources[0].name}-sweep", len(grid.runs)) as (folder, progress):
        runs = sweeps.run_grid(grid, folder, figures, engine, address, timeout, progress, baseline)
    _print_counts(runs, list(grid.axes))
    _print_differences(runs, asked)
    for key in runs.attrs["changed_nothing"]:
        print(f"{key}: this key changed nothing, so the table says nothing about it.")
    if (runs["cause"] == "machinery").any():
        print(f"The same command with --out {shlex.quote(str(folder))} runs the unfinished ones again.")
    written = [("runs", folder / outputs.RUNS), ("picture", folder / f"{outputs.SAFETY}.png")]
    common.print_lines(written + _plotted(folder, [*figures, outputs.FLOW_DENSITY, outputs.DIFFERENCES]))
    if runs["cause"].notna().all():
        raise typer.Exit(common.complain("no run came to a verdict.", common.FAULT))


def _plotted(folder: Path, figures: list[str]) -> list[tuple[str, Any]]:
    drawn = [name for name in dict.fromkeys(figures) if (folder.expanduser() / f"{name}.png").exists()]
    return [(name, f"{folder / name}.png, and .csv") for name in drawn]


def _print_counts(runs: "DataFrame", keys: list[str]) -> None:
    from lanefree.studies.figures import NO_EVIDENCE
    from lanefree.studies.statistics import shares

    cells = shares(runs, keys)
    counted, safe, crashed = cells[["runs", "safe", "failed"]].sum()
    left_out = [name for name in NO_EVIDENCE.values() if cells[name].any()]
    print(
        f"{counted:,} runs: {safe:,} safe, {counted - safe - crashed:,} unsafe, {crashed:,} crashed"
        + "".join(f"; {cells[name].sum():,} more {name}, and not counted" for name in left_out)
    )
    if keys and len(cells) <= _MOST_CELLS_PRINTED:
        print(cells[[*keys, "safe", "runs", *left_out]].to_string(index=False))
    if stalled := (runs["traffic_stalled"].astype(float) > 0).sum():
        print(f"Traffic STALLED in {stalled:,} of the runs; see the column traffic_stalled.")
    if repeated := cells["repeated"].sum():
        print(
            f"In {repeated} of {len(cells)} cells every seed gave the same run, which counts as one trial: "
            "nothing in them is random."
        )
    for cause, what in (("controller", "crash"), ("machinery", "unfinished run"), ("placement", "unplaced start")):
        for error in runs["error"][runs["cause"] == cause][:1]:
            print(f"The first {what}: {error}")


def _print_differences(runs: "DataFrame", against: dict[str, Any] | None) -> None:
    import pandas as pd

    from lanefree.studies.differences import LOST, caveats

    if not against:
        return
    records = runs.attrs["differences"]
    keys = list(runs.columns[: runs.columns.get_loc("seed")])
    named = ", ".join(f"{key} = {value}" for key, value in against.items())
    print(f"Differences from {named}, paired by seed, with 95% intervals:")
    lines = [
        {key: "none" if record[key] is None else record[key] for key in keys}
        | {"figure": record["figure"], "pairs": record["pairs"], "lost": sum(record[reason] for reason in LOST)}
        | {name: _number(record[name], ".5g") for name in ("baseline", "mean")}
        | {name: _number(record[name], "+.4g") for name in ("difference", "low", "high")}
        for record in records
    ]
    if len({tuple(record[key] for key in keys) for record in records}) <= _MOST_CELLS_PRINTED:
        print(pd.DataFrame(lines).to_string(index=False))
    else:
        print(f"They have {len(lines):,} rows, which are in differences.csv.")
    for sentence in caveats(records):
        print(sentence)


def _number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form) if value else "0"


def margin(
    scenario: ScenarioName,
    key: Annotated[str, typer.Argument(metavar="KEY", help="A numeric key, such as sensing.delay.")],
    between: Annotated[tuple[float, float], typer.Option(metavar="LOW HIGH", help="The range to search.")],
    seeds: Seeds = 20,
    tolerance: Annotated[float | None, typer.Option(help="How finely to search. Default: 1% of the range.")] = None,
    down: Annotated[bool, typer.Option("--down", help="Find the smallest safe value, as for sensing.radius.")] = False,
    at_least: Annotated[list[str] | None, _limit_option("a lower", "min_time_to_collision=1.5")] = None,
    at_most: Annotated[list[str] | None, _limit_option("an upper", "amplification=1")] = None,
    changes: Changes = None,
    engine: Engine = "ray",
    address: Address = None,
    timeout: Timeout = TIMEOUT,
) -> None:
    """Find how far a key can go before some seed is unsafe, or a figure passes a limit."""
    from lanefree.scenarios.source import Source
    from lanefree.studies.grid import set_flags
    from lanefree.studies.limits import limits_of
    from lanefree.studies.margins import no_margin, plan_search, run_search

    fixed = common.parse_changes(changes)
    limits = limits_of(_parse_limits("least", at_least), _parse_limits("most", at_most))
    chosen = chosen_seeds(seeds, fixed)
    source = Source.open(scenario).changed(fixed)
    search = plan_search(source, key, between, chosen, tolerance, down, limits)
    with common.progress_bar(None, "runs") as progress:
        runs = run_search(source, search, engine, address, timeout, progress)
    found, failure, tried, beyond = (runs.attrs[name] for name in ("margin", "first_failure", "tried", "safe_beyond"))
    safe = f"safe, with {' and '.join(map(str, limits))}," if limits else "safe"
    if reason := no_margin(key, runs.attrs):
        print(f"NO MARGIN: {reason}")
    elif found is None:
        print(f"NO MARGIN: {key} = {tried[0]:.12g}, where the search starts, is not {safe} with every seed")
    else:
        placed = f"all {seeds} seeds"
        for cause, which in (("placement", "that could be placed"), ("empty", "with vehicles on the road")):
            placed = f"all seeds {which}" if (runs["cause"] == cause).any() else placed
        limit = "" if failure else ", the end of the range; the margin may lie beyond"
        print(f"MARGIN: {placed} stayed {safe} {'down' if down else 'up'} to {key} = {found:.12g}{limit}")
    lines = []
    if failure:
        flags = set_flags(fixed | {key: failure[key], "seed": failure["seed"]})
        lines += [
            ("first failure", f"{key} = {failure[key]:.12g}, seed {failure['seed']}: {_describe_failure(failure)}")
        ]
        lines += [("to see it", f"lanefree run {shlex.quote(scenario)} {flags} --engine local --report")]
    if beyond:
        lines += [("not monotone", f"every seed passed again at {common.listed(beyond)}")]
    widest = max((abs(b - a) for a, b in pairwise(tried)), default=0)
    lines += [("tried", f"{common.listed(tried)}; seeds {chosen[0]} to {chosen[-1]}")]
    lines += [("not tried", f"other seeds, or values in the gaps of up to {widest:.6g}; safety need not be monotone")]
    common.print_lines(lines)
    _print_counts(runs, [key])
    if limits:
        print(f"{runs['broken_limit'].count():,} of the safe runs broke a limit.")
    if runs.attrs["undecided"] or (failure and failure["status"] == "failed"):
        raise typer.Exit(common.FAULT)
    if runs.attrs["changed_nothing"]:
        raise typer.Exit(common.BAD_INPUT)


def _parse_limits(side: str, texts: list[str] | None) -> dict[str, Any]:
    from lanefree.scenarios.source import parse_value

    pairs = [text.partition("=") for text in texts or []]
    for name, equals, value in pairs:
        if not equals or name.endswith(("<", ">")):
            raise InputError(f"--at-{side} {name}{equals}{value}: write FIGURE=NUMBER, as in --at-{side} min_gap=1.")
    return {name: parse_value(value) for name, _, value in pairs}


def _describe_failure(row: dict[str, Any]) -> str:
    if row["status"] == "failed":
        return f"crashed: {row['error']}"
    if row["status"] == "ok":
        value = row[row["broken_limit"].split()[0]]
        return f"it needs {row['broken_limit']}, and has {'none' if value is None else f'{value:.6g}'}"
    return f"{row['violation_kind']} at t = {row['time']:.4g} s, vehicles {row['violation_vehicles']}"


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
