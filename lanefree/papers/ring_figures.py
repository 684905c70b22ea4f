"""The counterparts of figures 1 to 11 of [R]."""

from collections.abc import Iterator, Mapping

from matplotlib.figure import Figure
from matplotlib.patches import Circle

from lanefree.papers.experiments import REPULSIONS, VISCOSITIES, Observed, ring
from lanefree.reports.style import new_figure
from lanefree.scenarios.scenario import Scenario

_LABELS = {
    "set_point_error": "largest error in angular speed\n|ω − ω*| (rad/s)",
    "acceleration": "largest acceleration |F| (m/s²)",
    "min_distance": "least distance d (m)",
}
#: The start is where the laws differ, and is over in seconds.
_EARLY = 20.0


def _paths(run: Observed, scenario: Scenario) -> Figure:
    figure, (plot,) = new_figure(size=(6, 6))
    for radius in scenario.road.edges:
        plot.add_patch(Circle((0, 0), radius, fill=False, color="black"))
    for i, (x, y) in enumerate(zip(run["x"].T, run["y"].T, strict=True)):
        plot.plot(x, y, f"C{i}", lw=0.6)
        plot.plot(x[0], y[0], f"C{i}o", fillstyle="none")
        plot.plot(x[-1], y[-1], f"C{i}o")
    plot.set(aspect="equal", xlabel="position x (m)", ylabel="position y (m)")
    return figure


def _compared(runs: Mapping[str, Observed], column: str, safety: float | None = None) -> Figure:
    figure, plots = new_figure(1, 2, (10, 3.8))
    for plot, until in zip(plots, (_EARLY, float("inf")), strict=True):
        for label, run in runs.items():
            plot.plot(run.time[run.time <= until], run.history[column][run.time <= until], lw=1.2, label=label)
        if safety:
            plot.axhline(safety, color="black", ls="--", lw=1, label="safety distance L")
        plot.set(xlabel="time (s)", ylabel=_LABELS[column], yscale="linear" if safety else "log")
    plot.legend()
    return figure


def _energies(runs: Mapping[str, Observed]) -> Figure:
    """Plot H, and its ratios too, since it is mostly the heading's term, which these gains hardly change."""
    figure, (whole, ratios) = new_figure(1, 2, (10, 3.8))
    base_label, base = next(iter(runs.items()))
    for label, run in runs.items():
        whole.plot(run.time, run.history["energy"], lw=1.2, label=label)
        both = min(len(run.time), len(base.time))
        ratios.plot(run.time[:both], (run.history["energy"] / base.history["energy"])[:both], lw=1.2)
    whole.set(xlabel="time (s)", ylabel="energy H", yscale="log")
    ratios.set(xlabel="time (s)", ylabel=f"energy relative to {base_label}")
    whole.legend()
    return figure


def ring_figures(runs: Mapping[str, Observed], scenario: Scenario) -> Iterator[tuple[int, str, Figure]]:
    safety = scenario.fleet.safety_distance.item()
    for law, first in (("ncc", 1), ("prcc", 7)):
        name = law.upper()
        viscous = runs[ring(law, VISCOSITIES[-1])]
        both = {"inviscid": runs[ring(law)], "viscous": viscous}
        yield first, f"Paths with the viscous {name}, from ○ to ●", _paths(viscous, scenario)
        yield first + 1, f"{name}: convergence to the set-point", _compared(both, "set_point_error")
        yield first + 2, f"{name}: acceleration", _compared(both, "acceleration")
        yield first + 3, f"{name}: the least distance", _compared(both, "min_distance", safety)
        by_viscosity = {f"viscosity q₂ = {q2:g}": runs[ring(law, q2)] for q2 in VISCOSITIES}
        yield first + 4, f"{name}: the energy for several viscosities", _energies(by_viscosity)
        if law == "ncc":
            by_repulsion = {f"repulsion q₁ = {q1:g}": runs[ring(law, 0.0, q1)] for q1 in REPULSIONS}
            yield 6, "NCC: the energy for several repulsions", _energies(by_repulsion)
