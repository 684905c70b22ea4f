"""The counterparts of figures 3 to 8 of [S]."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from lanefree.base.arrays import Flags, Floats
from lanefree.papers.claims import STRIP
from lanefree.papers.experiments import STRAIGHT, WIDE, Observed, nudge
from lanefree.reports.style import new_figure
from lanefree.scenarios.scenario import Scenario

_SNAPSHOTS = (0.0, 3.0, 8.0, 20.0, 340.0)
#: The curves have settled by then.
_SHOWN = 60.0


def _snapshots(run: Observed, scenario: Scenario) -> Figure:
    figure, plots = new_figure(len(_SNAPSHOTS), 1, (12, 7))
    fleet = scenario.fleet
    root = np.sqrt(fleet.lateral_weight.item())
    length = fleet.length.item()
    frames = np.searchsorted(run.time, _SNAPSHOTS).clip(max=len(run.time) - 1)
    half = np.ptp(run["x"][frames], axis=1).max() / 2 + scenario.gains.interaction_radius
    for plot, frame in zip(plots, frames, strict=True):
        xs = run["x"][frame]
        for i, (x, y, heading) in enumerate(zip(xs, run["y"][frame], run["heading"][frame], strict=True)):
            plot.plot([x, x + length * np.cos(heading)], [y, y + length * np.sin(heading)], f"C{i}", lw=3, label=str(i))
            for size, alpha in ((fleet.safety_distance.item(), 1.0), (scenario.gains.interaction_radius, 0.25)):
                plot.add_patch(
                    Ellipse((x, y), 2 * size, 2 * size / root, fill=False, color=f"C{i}", alpha=alpha, lw=0.7)
                )
        for side in (-1, 1):
            plot.axhline(side * scenario.road.width / 2, color="black", lw=1)
            plot.axhline(side * STRIP, color="grey", lw=0.6, ls=":")
        middle = (xs.min() + xs.max()) / 2
        plot.set(aspect="equal", xlim=(middle - half, middle + half), ylim=(-9, 9), ylabel="across (m)")
        plot.set_title(f"t = {run.time[frame]:g} s", loc="left", fontsize="medium")
        plot.grid(False)
    plot.set_xlabel("position along the road (m)")
    figure.legend(*plot.get_legend_handles_labels(), loc="outside lower center", ncols=len(xs), title="vehicle")
    return figure


def _panels(time: Floats, curves: Mapping[str, Floats], shown: Flags) -> tuple[Figure, list[Axes]]:
    figure, plots = new_figure(1, len(curves), (4.6 * len(curves), 3.6))
    for plot, (label, values) in zip(plots, curves.items(), strict=True):
        plot.set_prop_cycle(color=list(TABLEAU_COLORS))
        plot.plot(time[shown], values[shown], lw=1)
        plot.set(xlabel="time (s)", ylabel=label)
    return figure, plots


def _nudging(run: Observed, scenario: Scenario) -> Figure:
    _, frame, nudged = nudge(run, scenario.gains.set_point)
    dx, dy = (run[axis] - run[axis][:, [nudged]] for axis in "xy")
    d = np.sqrt(dx**2 + scenario.fleet.lateral_weight.item() * dy**2)
    behind = int(np.where(dx[frame] < 0, d[frame], np.inf).argmin())
    pair = [behind, nudged]
    curves = {
        "speed (m/s)": run["speed"][:, pair],
        "acceleration (m/s²)": run["acceleration"][:, pair],
        "distance d (m)": d[:, behind],
    }
    figure, plots = _panels(run.time, curves, np.abs(run.time - run.time[frame]) < 15)
    plots[2].lines[0].set_color("black")
    for plot in plots[:2]:
        for line, vehicle in zip(plot.lines, pair, strict=True):
            line.set_color(f"C{vehicle}")
    plots[0].legend([f"vehicle {behind}, behind", f"vehicle {nudged}, nudged"])
    return figure


def straight_figures(runs: Mapping[str, Observed], scenario: Scenario) -> Iterator[tuple[int, str, Figure]]:
    run = runs[STRAIGHT]
    v, heading, acceleration = run["speed"], run["heading"], run["acceleration"]
    c, s = np.cos(heading), np.sin(heading)
    turn = v * np.tan(run["steering"]) / scenario.fleet.length.item()

    def early(curves: Mapping[str, Floats]) -> Figure:
        return _panels(run.time, curves, run.time <= _SHOWN)[0]

    yield 3, "Snapshots, with the ellipses d = L and d = λ, and the final strip dotted", _snapshots(run, scenario)
    along = {"longitudinal speed ẋ (m/s)": v * c, "acceleration F (m/s²)": acceleration}
    yield 4, "Longitudinal speed and acceleration", early(along)
    yield 5, "Nudging", _nudging(run, scenario)
    across = {"lateral speed ẏ (m/s)": v * s, "lateral acceleration ÿ (m/s²)": acceleration * s + v * c * turn}
    yield 6, "Lateral speed and acceleration", early(across)
    yield 7, "Rotation rate and heading", early({"rotation rate dθ/dt (rad/s)": turn, "heading θ (rad)": heading})
    figure, (plot,) = new_figure(size=(6.4, 4))
    for name in (STRAIGHT, WIDE):
        words = f"interaction radius {name.removeprefix('straight, ')} m"
        plot.plot(runs[name].time, runs[name].history["min_distance"], label=words)
    plot.axhline(scenario.fleet.safety_distance.item(), color="black", ls="--", lw=1, label="safety distance L")
    plot.set(xlabel="time (s)", ylabel="least distance d (m)")
    plot.legend()
    yield 8, "The least distance between vehicles, for two values of λ", figure
