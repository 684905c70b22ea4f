"""The commands that examine a scenario: `lanefree list`, `show`, `check`, `design` and `audit`."""

import math
from typing import Annotated

import typer

from lanefree.base.errors import InputError
from lanefree.cli import common
from lanefree.cli.common import Changes, ScenarioName, Timeout
from lanefree.engines.processes import TIMEOUT


def list_scenarios() -> None:
    """List the bundled scenarios."""
    from lanefree.scenarios.source import Source, bundled_names

    common.print_lines([(name, Source.open(name).data["description"]) for name in bundled_names()])


def show(scenario: ScenarioName, changes: Changes = None) -> None:
    """Print a scenario as TOML, with every value resolved."""
    loaded = common.load_scenario(scenario, changes)
    text = loaded.to_toml()
    road = loaded.road
    if road.fitted_length:
        given = loaded["vehicles.safety_distance"]
        remarks = {
            "road": f"# The centreline is {road.fitted_length:.1f} m long.\n",
            "vehicles": f"# The tightest bend stretches safety distances by {road.distortion:.4g}: L = {given:.3g} is "
            f"given, and {given * road.distortion:.3g} is used.\n",
        }
        for table, remark in remarks.items():
            text = text.replace(f"\n[{table}]\n", f"\n[{table}]\n{remark}", 1)
    print(text, end="")


def check(scenario: ScenarioName, changes: Changes = None) -> None:
    """Validate a scenario without running it, and print what its energy or its shield guarantees."""
    from lanefree.checks.bounds import describe_guarantees
    from lanefree.checks.shield import describe_shield
    from lanefree.checks.trace import describe_traces

    loaded = common.load_scenario(scenario, changes)
    settings = loaded.settings
    print(
        f"VALID: {len(loaded.start):,} vehicles on a {loaded.road.kind} road, {settings.steps:,} periods of "
        f"{settings.period:g} s"
    )
    if loaded.fleet.boxes:
        lengths, widths = (
            " to ".join(dict.fromkeys(f"{size:g}" for size in (sizes.min(), sizes.max())))
            for sizes in (loaded.fleet.length, loaded.fleet.width)
        )
        print(
            f"The bodies are boxes, {lengths} m long and {widths} m wide. At the start none touches another or an edge."
        )
    if lines := describe_traces(loaded) + describe_shield(loaded):
        common.print_lines(lines)
    lines, caveat = describe_guarantees(loaded)
    if lines:
        common.print_lines(lines)
    print(caveat)


def design(
    length: Annotated[float, typer.Option(help="The vehicle's length σ in metres.")] = 5.0,
    heading_limit: Annotated[float, typer.Option(help="The largest heading Θ in radians.")] = 0.25,
    width: Annotated[float, typer.Option(help="The road's width 2a in metres.")] = 14.4,
) -> None:
    """Print the lateral weight and safety distance that fit most points abreast. Boxes go by their widths."""
    from lanefree.model.body import best_lateral_weight, least_safety_distance, vehicles_abreast

    for flag, value in (("--length", length), ("--width", width)):
        if not 0 < value < math.inf:
            raise InputError(f"{flag} {value:g}: give metres, above 0.")
    if not 1e-3 <= heading_limit < math.pi / 2:
        raise InputError(f"--heading-limit {heading_limit:g}: give radians, from 0.001 to below π/2.")
    weight = best_lateral_weight(heading_limit)
    safety = least_safety_distance(length, weight, heading_limit)
    common.print_lines(
        [
            (f"p = {weight:.2f}", 'vehicles.lateral_weight; "auto" gives it unrounded'),
            (f"L = {safety:.2f}", 'vehicles.safety_distance in metres; "auto" gives it unrounded'),
            (f"N = {vehicles_abreast(width, weight, safety):.1f}", "vehicles abreast"),
        ]
    )


def audit(scenario: ScenarioName, changes: Changes = None, timeout: Timeout = TIMEOUT) -> None:
    """Check that a controller uses only what it senses, and find what it needs."""
    from lanefree.locality.auditing import run_audit

    loaded = common.load_scenario(scenario, changes)
    with common.progress_bar(None, "") as progress:
        found = run_audit(loaded, timeout, progress)
    print(found)
    if found.passed is None:
        raise typer.Exit(common.BAD_INPUT)
    cut = ", when it left the safe set" if found.violation else ""
    print(f"{'LOCAL as far as this run shows' if found.passed else 'NOT LOCAL'}: it covers {found.time:.6g} s{cut}.")
    if not found.passed:
        raise typer.Exit(common.UNSAFE)
