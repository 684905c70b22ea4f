"""The tables and pictures in a sweep's folder, all of which derive from its journal."""

import json
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from lanefree.results.versions import VERSIONS
from lanefree.studies import store
from lanefree.studies.differences import differences
from lanefree.studies.figures import NUMBERS, figure_named, why_missing
from lanefree.studies.statistics import means, shares

RUNS = "runs.csv"
SHARES = "shares.csv"
SAFETY = "safety"
FLOW_DENSITY = "flow-density"
DIFFERENCES = "differences"
CAPACITY = "capacity"
CURVE = "curve"
RISK = "risk"
OUTAGES = "outages"
CRASHES = "crashes"
STABILITY = "stability"
GAINS = "gains"
#: Each of these names a table, a picture or both.
_DRAWN = (SAFETY, FLOW_DENSITY, DIFFERENCES, CAPACITY, CURVE, RISK, OUTAGES, CRASHES, STABILITY, GAINS)
_FORMATS = ("png", "pdf")


def figures_to_plot(plot: str | Iterable[str] | None) -> list[str]:
    names = [] if plot is None else plot.split(",") if isinstance(plot, str) else plot
    return list(dict.fromkeys(name if name == FLOW_DENSITY else figure_named("--plot", name) for name in names))


def is_reserved(name: str) -> bool:
    """Whether the folder has a use of its own for this path."""
    first = Path(Path(name).parts[0])
    own = (store.MANIFEST, store.JOURNAL, store.FINGERPRINTS, store.SET_ASIDE, VERSIONS, RUNS, SHARES)
    drawn = first.stem in (*_DRAWN, *NUMBERS) and first.suffix[1:] in ("csv", *_FORMATS)
    return drawn or first.name in own or first.match("scenario*.toml")


def with_earlier(folder: Path, figures: list[str]) -> list[str]:
    """These figures, and those that the folder has a plot of."""
    earlier = [name for name in (*NUMBERS, FLOW_DENSITY) if (folder / f"{name}.csv").exists()]
    return list(dict.fromkeys([*figures, *earlier]))


def comparable(figures: list[str]) -> list[str]:
    return [name for name in figures if name in NUMBERS]


def write_all(folder: Path, rows: store.Rows, figures: list[str]) -> list[str]:
    """Write the tables and pictures, also those of figures that were plotted before, and return notes on them."""
    figures = with_earlier(folder, figures)
    stems = SAFETY, DIFFERENCES, *figures
    for name in (RUNS, SHARES, *(f"{stem}.{end}" for stem in stems for end in ("csv", *_FORMATS))):
        (folder / name).unlink(missing_ok=True)
    if not rows:
        return []
    keys = list(store.read_manifest(folder)["vary"])
    table = store.table_of(rows, keys)
    store.write_csv(folder / RUNS, table)
    store.write_csv(folder / SHARES, shares(table, keys))
    # Runs on a road with a length always get this one.
    if FLOW_DENSITY not in figures and table["traffic_flow"].notna().any():
        figures.append(FLOW_DENSITY)
    left_out = [
        f"{figure} leaves out {len(reasons):,} of {len(rows):,} runs that lack it. In the first, {reasons[0]}."
        for figure in figures
        if 0 < len(reasons := _reasons(rows, figure)) < len(rows)
    ]
    return draw(folder, rows, [SAFETY, *figures]) + left_out


def _reasons(rows: store.Rows, figure: str) -> list[str]:
    """The reason of each run that could not measure a figure."""
    column = "traffic_flow" if figure == FLOW_DENSITY else figure
    return [why for run in sorted(rows) if (why := why_missing(rows[run], column))]


def draw(folder: Path, rows: store.Rows, figures: list[str]) -> list[str]:
    """Draw these figures, and the differences if the sweep has a baseline. Return a note for each that no run has."""
    from lanefree.reports.style import save_for_paper
    from lanefree.studies.plots import plot_differences, plot_flow_density, plot_means, plot_shares

    manifest = store.read_manifest(folder)
    labels = store.read_labels(folder)
    notes = []
    keys = list(manifest["vary"])
    name = "" if "scenario" in keys else manifest.get("names", [folder.absolute().name])[0]
    axes = manifest["vary"] or {"scenario": [name]}
    table = store.numbers_of(rows, keys)
    table = table if keys else table.assign(scenario=name)
    remarks = [f"UNFINISHED: {len(rows)} of {manifest['runs']} runs"] if len(rows) < manifest["runs"] else []
    for figure in figures:
        if figure == SAFETY:
            seeds = f"{len(manifest['seeds'])} seeds"
            picture = plot_shares(shares(table, list(axes)), axes, labels, name, [seeds, *remarks])
        elif figure == FLOW_DENSITY:
            if table["traffic_flow"].isna().all():
                why = next(iter(_reasons(rows, figure)), "only a road with a length has a flow and a density")
                notes.append(f"{FLOW_DENSITY} is not plotted: {why}.")
                continue
            store.write_csv(
                folder / f"{figure}.csv", table[[*axes, "seed", "status", "traffic_density", "traffic_flow"]]
            )
            picture = plot_flow_density(table, axes, labels, name, remarks)
        elif table[figure].isna().all():
            old = any(figure not in row for row in rows.values())
            why = (
                "an earlier lanefree ran them. Repeat the sweep's command"
                if old
                else next(iter(_reasons(rows, figure)), "the summary leaves it empty for them")
            )
            notes.append(f"no run has a value of {figure}, so it is not plotted: {why}.")
            continue
        else:
            cells = means(table, list(axes), figure)
            store.write_csv(folder / f"{figure}.csv", cells)
            picture = plot_means(cells, axes, labels, name, figure, remarks)
        save_for_paper(picture, folder, figure)
    if baseline := manifest.get("against"):
        records = differences(rows, axes, manifest["seeds"], baseline, comparable(with_earlier(folder, figures)))
        store.write_csv(folder / f"{DIFFERENCES}.csv", pd.DataFrame(records).assign(against=json.dumps(baseline)))
        picture = plot_differences(records, axes, baseline, labels, name, remarks)
        save_for_paper(picture, folder, DIFFERENCES)
    return notes
