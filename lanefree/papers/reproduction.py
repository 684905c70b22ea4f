"""`lanefree reproduce`: the papers' figures and a table of their claims."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lanefree
from lanefree.base.errors import InputError, RunError
from lanefree.base.progress import Note, Progress
from lanefree.engines.arguments import check_engine
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.compiling import compile_law
from lanefree.papers.claims import judge
from lanefree.papers.experiments import (
    EXPERIMENTS,
    EXTRAS,
    STRAIGHT,
    VISCOSITIES,
    Observed,
    ring,
    run_experiment,
    scenario_for,
)
from lanefree.papers.ring_figures import ring_figures
from lanefree.papers.straight_figures import straight_figures
from lanefree.reports.style import own_settings, save_for_paper
from lanefree.results.files import contents, held, replacing
from lanefree.results.versions import Environment, add_versions, environment
from lanefree.studies.pool import Map, carry_out
from lanefree.studies.trials import seed_list

Item = tuple[str, int | None, float]
#: These run again at twice the period, to show how far the figures are from the continuous laws.
_CROSS_CHECKED = (STRAIGHT, *(ring(law, q2) for law in ("ncc", "prcc") for q2 in (0.0, VISCOSITIES[-1])))


def _run(interrupts: Interrupts, item: Item) -> tuple[Any, Environment]:
    return run_experiment(interrupts, item), environment()


def _plan(items: list[Item], run_all: Map, send: Callable[[Any], None]) -> None:
    for index, outcome in run_all(items):
        if isinstance(outcome, RunError):
            raise RunError(f"{items[index][0]}: {outcome}")
        send((items[index], *outcome))


def _departure(fine: Observed, coarse: Observed) -> float:
    """The greatest distance between a vehicle's places in two runs, at the times that both recorded."""
    _, i, j = np.intersect1d(fine.time, coarse.time, return_indices=True)
    return float(np.hypot(fine["x"][i] - coarse["x"][j], fine["y"][i] - coarse["y"][j]).max())


def reproduce_papers(
    folder: Path, seeds: int, period: float, engine: str, address: str | None, progress: Progress
) -> pd.DataFrame:
    """Write the folder, and return the table of claims."""
    check_engine(engine, address=address)
    if not 1e-4 <= period <= 0.1:
        raise InputError(f"--period {period}: give 0.0001 to 0.1 seconds.")
    items: list[Item] = [(name, None, period) for name in EXPERIMENTS | EXTRAS]
    items += [(name, None, 2 * period) for name in _CROSS_CHECKED]
    items += [(name, seed, period) for seed in seed_list(seeds) for name in EXPERIMENTS]
    with held(folder):
        if contents(folder):
            raise InputError(f"{folder} already holds files. Nothing was changed. Choose another --out.")
        compile_law(scenario_for(*items[0]))
        done: dict[Item, Any] = {}
        environments = [environment()]

        def keep(event: tuple[Item, Any, Environment]) -> None:
            item, outcome, of_worker = event
            done[item] = outcome
            environments.append(of_worker)
            progress(len(done))

        progress(Note(f"{len(items)} runs at a period of {period:g} s"))
        carry_out(partial(_plan, items), _run, engine, address, keep)
        progress("drawing the figures")
        measured = pd.DataFrame(
            [{"experiment": item[0], "seed": item[1]} | done[item] for item in items if item[1] is not None]
        )
        claims = judge(measured)
        add_versions(folder, environments)
        _write(folder / "measurements.csv", measured.to_csv(index=False))
        _write(folder / "claims.csv", claims.to_csv(index=False))
        runs = {name: done[name, None, period] for name in EXPERIMENTS | EXTRAS}
        departures = {name: _departure(runs[name], done[name, None, 2 * period]) for name in _CROSS_CHECKED}
        _write(folder / "README.md", _page(claims, seeds, period, departures) + _draw(folder, runs, period))
    return claims


def _write(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")


@own_settings()
def _draw(folder: Path, runs: dict[str, Observed], period: float) -> str:
    """Save the figures, and return the part of the page that shows them."""
    page = ""
    for paper, source, draw, name in (
        ("straight", "arXiv:2103.12205", straight_figures, STRAIGHT),
        ("ring", "arXiv:2208.01977", ring_figures, ring("ncc")),
    ):
        scenario = scenario_for(name, None, period)
        page += f"\n## The {paper} road, {source}\n\nFrom seed {scenario.settings.seed}.\n"
        for number, caption, figure in draw(runs, scenario):
            figure.suptitle(f"Figure {number}. {caption}")
            save_for_paper(figure, folder, f"{paper}-{number:02}")
            page += f"\n![Figure {number}. {caption}]({paper}-{number:02}.png)\n"
    return page


def _page(claims: pd.DataFrame, seeds: int, period: float, departures: dict[str, float]) -> str:
    rows = [list(claims.columns), ["---"] * len(claims.columns), *claims.astype(str).to_numpy().tolist()]
    return "\n".join(
        [
            "# The papers, reproduced\n",
            f"Made by lanefree {lanefree.__version__} with `lanefree reproduce --seeds {seeds} --period {period:g}`. "
            "The papers give no initial states, so the figures match in kind, not point by point, and each claim "
            f"is tried on the seeds 0 to {seeds - 1}. `measurements.csv` has a row for each run, and "
            "`versions.json` lists the packages.\n",
            *("| " + " | ".join(row) + " |" for row in rows),
            "\nThe paper claims the final strip as a limit. Its edge potential is a fourth power and nearly flat just "
            "outside the strip, so a vehicle that was pushed out returns far more slowly than a run lasts.",
            "\nThe error is of first order in the period, so what doubling the period changes is about how far the "
            "figures are from the continuous laws. It moves a vehicle by at most:\n",
            *(f"- {name}: {metres:.3g} m" for name, metres in departures.items()),
            "",
        ]
    )
