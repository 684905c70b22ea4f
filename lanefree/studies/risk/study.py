"""`lanefree.risk`: what it accepts, what it concludes, and the tables and the picture that it leaves."""

import math
import os
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from lanefree.base.errors import InputError
from lanefree.base.progress import Note, Progress
from lanefree.engines.arguments import check_count
from lanefree.engines.processes import TIMEOUT
from lanefree.scenarios import dotted
from lanefree.scenarios.building import design_of, source_of
from lanefree.scenarios.keys.schema import Sensing
from lanefree.scenarios.scenario import ScenarioLike
from lanefree.scenarios.source import Source, plain
from lanefree.studies import store
from lanefree.studies.figures import FIGURES, NO_EVIDENCE, Row
from lanefree.studies.grid import Grid
from lanefree.studies.outputs import CRASHES, OUTAGES, RISK, RUNS
from lanefree.studies.risk.estimate import Estimate, counted, crashed, weighed, weights_of
from lanefree.studies.risk.probe import OutageProbe
from lanefree.studies.risk.search import Outages
from lanefree.studies.rounds import Outcome, run_rounds
from lanefree.studies.statistics import is_repeated
from lanefree.studies.trials import MOST_RUNS, log_notes, seed_list

#: Fewer runs than this leave too few for a pilot.
_FEWEST = 200
#: A few weights carry an estimate if it rests on fewer crashes than this, or one has this share of it.
_ENOUGH, _TOO_LARGE = 25, 0.15


@dataclass(frozen=True)
class Risk:
    """The chance that a run has a violation. docs/reference/studies.md describes the fields."""

    probability: float
    low: float
    high: float
    runs: int
    method: str
    #: The upper end that plain runs alone give, which holds whatever the cause of a crash.
    any_cause: float
    caveat: str
    warnings: list[str]
    outages: pd.DataFrame = field(repr=False, compare=False)
    crashes: pd.DataFrame = field(repr=False, compare=False)


def risk(
    scenario: ScenarioLike,
    runs: int = 5000,
    out: str | os.PathLike[str] | None = None,
    *,
    engine: str = "ray",
    address: str | None = None,
    timeout: float = TIMEOUT,
) -> Risk:
    """The `probability` that a run has a violation, with its 95% interval from `low` to `high`.

    Under random loss it forces long outages and weighs each run by how unlikely it was, which measures risks far below
    1 / `runs`. That sharpens only the risk that comes through outages: `any_cause` bounds the rest. If no run crashed,
    only `high` means anything. With a folder `out`, the tables and the picture are written there, and an interrupted
    study goes on where it stopped.
    """
    grid, search = plan_risk(source_of(scenario), runs)
    result = run_risk(grid, search, None if out is None else Path(out), engine, address, timeout, log_notes)
    for warning in result.warnings:
        log_notes(Note(warning))
    return result


def plan_risk(source: Source, runs: int) -> tuple[Grid, Outages]:
    check_count("--runs", runs := plain(runs), MOST_RUNS)
    # The grid needs only enough seeds to find one that gives a start.
    grid = Grid([source], {}, seed_list(min(runs, _FEWEST), [source]))
    settings = design_of(source).settings
    types = [settings, *map(settings.as_sensed_by, settings.vehicles.types)]
    lossy = [each for each in types if _loses(each.sensing)]
    steps = math.gcd(*(each.steps_in_a_measurement for each in lossy)) or 1
    ticks = math.ceil(settings.steps / steps)
    reason = None
    if any(each.sensing.trace for each in types):
        reason = "the losses of a trace have no known chance"
    elif not lossy or ticks < 2:
        reason = "there is no random loss"
    elif any(drop.drawn for each in types for drop in each.sensing.drops):
        reason = "the scenario already forces an outage"
    elif runs < _FEWEST:
        reason = f"a pilot needs at least {_FEWEST} runs"
    # A type with drops of its own does not inherit the scenario's.
    drops = {".".join(names): own for names, own in dotted.find(source.data, "vehicles.types.*.sensing.drops")}
    drops = {"sensing.drops": source.data.get("sensing", {}).get("drops", [])} | drops
    channels = [(each.sensing.burst, each.steps_in_a_measurement // steps) for each in lossy]
    size = grid.cells[0].batch_size
    return grid, Outages(runs, grid.seeds[0], size, reason, steps * settings.period, ticks, channels, drops)


def _loses(sensing: Sensing) -> bool:
    return not sensing.drops_only and bool(sensing.loss or any(loss for _, loss in sensing.loss_by_distance))


def run_risk(
    grid: Grid,
    search: Outages,
    folder: Path | None,
    engine: str,
    address: str | None,
    timeout: float,
    progress: Progress,
) -> Risk:
    study = {"kind": RISK, "name": grid.sources[0].name, "runs": search.runs, "seed": search.seed, "tick": search.tick}
    outcome = run_rounds(grid, search, study, folder, _write, engine, address, timeout, progress, OutageProbe)
    return _concluded(outcome)


def _rounds(outcome: Outcome) -> list[list[Row]]:
    """The rows of each round. Seeds rise from round to round, so they tell a run's place also after resuming."""
    by_seed = {row["seed"]: row for row in outcome.rows}
    ends = accumulate(outcome.answer["rounds"], initial=outcome.study["seed"])
    return [[by_seed[seed] for seed in range(first, end)] for first, end in pairwise(ends)]


def _concluded(outcome: Outcome) -> Risk:
    *pilots, rows = rounds = _rounds(outcome)
    reason, every = outcome.answer["plain"], [row for each in rounds for row in each]
    warnings = _on_failures(every)
    if reason:
        weights = np.array([float(crashed(row)) for row in rows])
        repeated = is_repeated(pd.DataFrame(rows, columns=list(FIGURES))) and reason == "there is no random loss"
        estimate = bound = counted(rows[:1] if repeated else rows)
        method = f"plain sampling, since {reason}"
        warnings += ["Every seed gave the very same run, so they count as one."] * repeated
    else:
        weights = weights_of(rows)
        estimate = weighed(rows, weights)
        bound = counted([row for row in rows if "sensing.drops" not in row["changes"]])
        method = f"outages forced on {outcome.answer['links']} links, and weighed"
        if estimate.crashes and (estimate.effective < _ENOUGH or estimate.largest > _TOO_LARGE):
            warnings.append(
                f"A few weights carry the estimate: it is as sure as {estimate.effective:.0f} crashes, and one run "
                f"gives {estimate.largest:.0%} of it. It may be well off, and its interval too. Raise --runs."
            )
    if not estimate.runs:
        raise InputError(
            "no run had a start with a vehicle in it, so there is no risk to estimate. Check the scenario."
        )
    high = estimate.high
    if pilots and (pilot := _of_pilots(pilots)).low > high:
        high = pilot.high
        warnings.append(
            f"The pilot's runs, which are not counted, put the risk at {pilot.low:.2g} or more, so the upper end is "
            "theirs. A cause other than one long outage is likely. Raise --runs."
        )
    if not estimate.crashes:
        warnings.append(
            f"No counted run crashed. That does not make the risk 0: it is only known to be below {high:.2g}."
        )
    any_cause = max(bound.high, high)
    caveat = (
        "Plain runs see every cause, so the interval holds for all that the seed draws, and for nothing outside the "
        "scenario."
        if reason
        else "This cannot exclude crashes from the start, from noise, from lost commands, from several outages at once "
        "or from a link or moment that the pilot missed. For those, only the plain runs count: "
        f"{bound.crashes:,} of {bound.runs:,} crashed, which bounds the risk at {any_cause:.2g}."
    )
    # If the counted runs were plain, the pilots may still show which outages are survived.
    outages = _by_length(every if reason else rows, outcome.study["tick"])
    return Risk(
        estimate.probability,
        estimate.low,
        high,
        len(every),
        method,
        any_cause,
        caveat,
        warnings,
        outages,
        _crashes(rows, weights),
    )


def _of_pilots(pilots: list[list[Row]]) -> Estimate:
    """Each earlier round is a fair estimate too, though a rough one. The first has plain runs alone."""
    first = np.array([float(crashed(row)) for row in pilots[0]])
    return weighed([row for each in pilots for row in each], np.concatenate([first, *map(weights_of, pilots[1:])]))


def _on_failures(rows: list[Row]) -> list[str]:
    treatments = {
        "controller": "ended because the controller failed, and count as crashes",
        "machinery": "did not finish, and count as crashes for the upper end. Repeat the command to try them again",
        "placement": "had no start, and are left out",
        "empty": "had no vehicle, and are left out",
    }
    said = []
    for cause, treatment in treatments.items():
        if own := [row for row in rows if row["cause"] == cause]:
            first = f" The first: {own[0]['error']}" if own[0]["error"] else ""
            said.append(f"{len(own):,} of {len(rows):,} runs {treatment}.{first}")
    return said


def _by_length(rows: list[Row], tick: float) -> pd.DataFrame:
    """For each length of a forced outage: the share of its runs that crashed, and the channel's chance of it."""
    forced = [row for row in rows if "struck" in row and row["cause"] not in NO_EVIDENCE]
    begins, goes_on = np.array([(row["begins"], row["goes_on"]) for row in forced if "begins" in row]).reshape(-1, 2).T
    table = []
    for length in sorted({row["outage"][2] for row in forced}):
        share = counted([row for row in forced if row["outage"][2] == length])
        chance = np.mean(begins * goes_on ** (length - 1)) if len(begins) else math.nan
        table.append((round(length * tick, 9), length, share.runs, share.crashes, *share[:3], chance))
    columns = ["seconds", "measurements", "runs", "crashed", "share", "low", "high", "chance"]
    return pd.DataFrame(table, columns=columns)


def _crashes(rows: list[Row], weights: np.ndarray) -> pd.DataFrame:
    """The counted crashes, with those that add most to the estimate first."""
    drop, told = ["observer", "target", "start", "end"], ["violation_kind", "violation_time", "violation_vehicles"]
    table = [
        row | row["changes"].get("sensing.drops", [{}])[-1] | {"weight": weight}
        for row, weight in zip(rows, weights.tolist(), strict=True)
        if crashed(row)
    ]
    crashes = pd.DataFrame(table, columns=["seed", "weight", *drop, *told, "error", "rerun"])
    crashes = crashes.astype({"observer": "Int64", "target": "Int64"})
    return crashes.sort_values("weight", ascending=False, kind="stable", ignore_index=True)


def _write(folder: Path, outcome: Outcome) -> None:
    from lanefree.reports.style import save_for_paper
    from lanefree.studies.risk.picture import plot_outages

    store.write_csv(folder / RUNS, pd.DataFrame(outcome.rows, columns=["seed", "sensing.drops", *FIGURES, "rerun"]))
    pictures = [folder / f"{OUTAGES}.{ending}" for ending in ("png", "pdf")]
    for path in (*pictures, *(folder / f"{name}.csv" for name in (RISK, OUTAGES, CRASHES))):
        path.unlink(missing_ok=True)
    if not outcome.finished:
        return
    result = _concluded(outcome)
    figures = {name: value for name, value in vars(result).items() if not isinstance(value, pd.DataFrame)}
    store.write_csv(folder / f"{RISK}.csv", pd.DataFrame([figures | {"warnings": " ".join(result.warnings)}]))
    store.write_csv(folder / f"{CRASHES}.csv", result.crashes)
    if len(result.outages):
        store.write_csv(folder / f"{OUTAGES}.csv", result.outages)
        picture = plot_outages(result.outages, f"{outcome.study['name']}: crashes against the length of an outage")
        save_for_paper(picture, folder, OUTAGES)
