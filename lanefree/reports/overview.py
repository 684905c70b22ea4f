"""The overview picture of a run."""

import math
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from lanefree.model.arrays import Floats, Ints
from lanefree.model.errors import InputError
from lanefree.reports import scene, style
from lanefree.reports.charts import MOTION, Chart, Motion, chart_notes, history_charts
from lanefree.reports.reading import Frames, Rows, by_vehicle, picked
from lanefree.reports.shapes import Shapes
from lanefree.reports.thinning import anchor_of, focus_of, with_lines
from lanefree.reports.timespace import draw_time_space, time_space
from lanefree.results.recording import Recording, scenario_of
from lanefree.results.verdict import details, headline
from lanefree.scenarios.scenario import Scenario

#: Of a longer trajectory only the end is read, and the history stands in for the rest.
ROWS_READ = 3_000_000
_LINES, _POINTS, _PATH_POINTS, _DOTS = 24, 2400, 2400, 2000
_SIZE = 12.0, 9.0
_HEIGHTS, _WIDTHS = (1.4, 1.4, 1), ((1, 1), (1.6, 1, 1), (1, 1.5, 1))


@style.own_settings()
def overview(result: Recording) -> Figure:
    figure = _titled(result)
    try:
        _draw(figure, result)
    except InputError:
        raise
    except Exception as error:
        # This runs at the end of every run, and a fault in a picture must not cost the user the result.
        message = f"The overview could not be drawn, which is a fault in lanefree: {error!r}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        figure = _titled(result)
        figure.text(0.06, 0.5, style.plain(message, 130, 5), color=style.UNSAFE, **style.LITERAL)
    return figure


def _titled(result: Recording) -> Figure:
    summary, figure = result.summary, style.blank_figure(_SIZE, constrained=False)
    title = style.plain(headline(summary), 92, 2)
    tone, size = style.status_colour(summary["status"]), 10.5 if "\n" in title else 14
    figure.suptitle(
        title, x=0.06, y=0.967, ha="left", va="center", color=tone, size=size, weight="bold", **style.LITERAL
    )
    facts = [f"{k} {text}" for k, text in details(summary, "") if k in ("closest approach", "peak acceleration")]
    subtitle = style.plain("; ".join([style.plain(summary["scenario"], 40), *facts]), 175)
    figure.text(0.06, 0.928, subtitle, color=style.MUTED, fontsize=9, **style.LITERAL)
    return figure


def _draw(figure: Figure, result: Recording) -> None:
    scenario, summary = scenario_of(result), result.summary
    shapes, focus, frames = Shapes(scenario.road), focus_of(summary), Frames(result)
    vehicles, count = with_lines(scenario.road, frames, focus, _LINES), len(frames.vehicles)
    charts, first = history_charts(result, _POINTS), max(0, len(frames) - max(1, ROWS_READ // frames.widest))
    stride = max(1, math.ceil((len(frames) - first) / _PATH_POINTS))
    motion = Motion(scenario, frames, vehicles, _POINTS) if len(frames) and not first else None
    last, paths = _scan(frames, vehicles, range(first, len(frames), stride), motion)
    if motion:
        charts[:3] = motion.charts()

    notes = chart_notes(scenario, charts, count)
    if first:
        notes.append(
            f"Thinned: paths are drawn only from t = {frames.times[first]:.6g} s, for {len(vehicles)} "
            f"of {count:,} vehicles; the charts cover every vehicle and recorded time."
        )
    if stride > 1:
        notes.append(f"Paths are thinned to one in {stride:,} recorded times.")
    if len(last["x"]) > _DOTS:
        notes.append(f"Dots are thinned to one in {math.ceil(len(last['x']) / _DOTS):,} vehicles.")
    figure.text(0.06, 0.012, style.plain(" ".join(notes), 190, 3), color=style.MUTED, fontsize=8, va="bottom")

    grid = figure.add_gridspec(3, left=0.06, right=0.98, top=0.885, bottom=0.105, hspace=0.4, height_ratios=_HEIGHTS)
    rows = [grid[i].subgridspec(1, len(widths), wspace=0.2, width_ratios=widths) for i, widths in enumerate(_WIDTHS)]
    cells = [row[i] for row in rows for i in range(row.ncols)]
    whole, close, diagram, *panels = (style.dress(figure.add_subplot(cell)) for cell in cells)
    draw_time_space(diagram, time_space(frames, shapes, 400, 200))
    now, violation = float(last["time"][0]), summary["violation"]
    culprits = focus if violation and len(frames) else []
    _draw_paths(whole, shapes, scenario, last, paths, vehicles, culprits)
    view = scene.view_of(shapes, last, anchor := anchor_of(last, focus), 70 if violation else 110, _aspect(close))
    subject = f"Around vehicle {last['vehicle'][anchor]}"
    if shapes.compact and not violation and shapes.box[3] - shapes.box[2] < 4 * scenario.road.width:
        view, subject = scene.whole_view(shapes.box, _aspect(close)), "The vehicles"
    scene.draw_scene(close, shapes, scenario, last, view, culprits, numbers=True)
    style.label(close, f"{subject} at t = {now:.6g} s, to scale, with d = L", "x (m)", "y (m)")
    close.ticklabel_format(useOffset=False, style="plain")
    close.xaxis.set_major_locator(MaxNLocator(6))
    if shapes.loop:
        close.xaxis.set_major_formatter(lambda x, _: f"{shapes.seam(x):.10g}".replace("-", "−"))
    end = max(summary["time"], now, *(chart.times.max(initial=0) for chart in charts)) or scenario.settings.period
    for axes, chart in zip(panels, charts, strict=True):
        _draw_chart(axes, chart, end, culprits)
    for axes in diagram, *panels:
        style.mark_events(axes, scenario.events)


def _aspect(axes: Axes) -> float:
    box = axes.get_position(original=True)
    return box.width * _SIZE[0] / (box.height * _SIZE[1])


def _scan(frames: Frames, vehicles: Ints, wanted: range, motion: Motion | None) -> tuple[Rows, Floats]:
    """The last frame, or else the start; and time, x and y of the vehicles in the wanted frames and the last."""
    last, paths = frames.start(), []
    numbers = [*wanted, wanted.stop - 1] if wanted else []
    for block in frames.blocks(scene.POSE + MOTION * bool(motion), None if motion else numbers):
        if motion:
            motion.add(block)
        if (kept := np.isin(block["frame"], numbers)).any():
            paths.append(picked(block, kept & np.isin(block["vehicle"], vehicles)))
        last = picked(block, block["frame"] == block["frame"][-1])
    table = {name: np.concatenate([part[name] for part in paths or [last]]) for name in ("time", "vehicle", "x", "y")}
    return last, np.array([by_vehicle(table, name, vehicles) for name in ("time", "x", "y")])


def _draw_paths(
    axes: Axes, shapes: Shapes, scenario: Scenario, last: Rows, paths: Floats, vehicles: Ints, culprits: list[int]
) -> None:
    road, (times, x, y) = scenario.road, paths
    # A line between points far apart would cut the road's corners.
    longest = np.nanmax(np.diff(times, axis=0), initial=0) * road.speed_limit
    sparse = longest * road.geometry.bend > 0.6 or (shapes.loop and longest > road.lap / 4)
    colours = [scene.colour_of(vehicle, culprits) for vehicle in vehicles.tolist()]
    for column, colour in enumerate(colours):
        seams = np.flatnonzero(shapes.loop & (np.diff(x[:, column]) < -road.lap / 2)) + 1
        path = np.insert([x[:, column], y[:, column]], seams, np.nan, axis=1)
        axes.plot(*path, "." if sparse else "-", color=colour, lw=0.6, ms=1)
    step = math.ceil(len(last["x"]) / _DOTS)
    axes.plot(last["x"][::step], last["y"][::step], ".", color=style.MUTED, ms=3, mew=0, zorder=1.5)
    axes.scatter(x[-1], y[-1], 16, colours, edgecolors="white", lw=0.5, zorder=3)
    along = np.concatenate([last["along"], [] if shapes.bounded else x[np.isfinite(x)]])
    margin = 0.03 * np.ptp(along) + 10
    if shapes.loop:
        along, margin = np.array([-road.lap / 2, road.lap / 2]), 0.0
    scene.draw_road(axes, shapes, along.min() - margin, along.max() + margin)
    title = f"{'Paths, and positions' if len(times) > 1 else 'Positions'} at t = {last['time'][0]:.6g} s"
    if shapes.bounded:
        xs, ys = np.concatenate([shapes.box[:2], last["x"]]), np.concatenate([shapes.box[2:], last["y"]])
        view = scene.whole_view((xs.min(), xs.max(), ys.min(), ys.max()), _aspect(axes))
        axes.set(xlim=view[:2], ylim=view[2:], aspect="equal")
    else:
        axes.set(xlim=(along.min() - margin, along.max() + margin), ylim=1.1 * np.array(shapes.box[2:]))
        title += ", not to scale"
    style.label(axes, title, "x (m)", "y (m)")


def _draw_chart(axes: Axes, chart: Chart, end: float, culprits: list[int]) -> None:
    style.label(axes, chart.title + f": {chart.note}" * bool(chart.note), "t (s)")
    if chart.log:
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-6, 7))
    low, high = chart.span
    axes.set(xlim=(-0.01 * end, 1.01 * end), ylim=(low, high))
    if chart.band is not None:
        least, greatest = chart.band.T
        axes.fill_between(chart.times, least, greatest, color=style.BAND, lw=0.8, step="post" if chart.held else None)
    for column, values in enumerate(chart.lines.T):
        vehicle = chart.vehicles[column] if chart.vehicles else None
        guilty = vehicle in culprits
        axes.plot(
            chart.times,
            values,
            color=style.INK if vehicle is None else scene.colour_of(vehicle, culprits),
            lw=1.4 if guilty or vehicle is None else 0.8,
            zorder=3 if guilty else 2,
            marker="." if np.isfinite(values).sum() == 1 else "",
            drawstyle="steps-post" if chart.held else "default",
        )
    for value, text in chart.limits:
        if low <= value <= high:
            axes.axhline(value, color=style.UNSAFE, lw=0.9, ls="--")
            axes.text(0.5 * end, value, text, color=style.UNSAFE, fontsize=8, ha="center", va="bottom")
    if chart.mark:
        time, value, text = chart.mark
        axes.plot(
            time, value, "o", color=style.INK, mfc="white", ms=5, clip_on=False, label=f"least of the run, {text}"
        )
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize=8.5, borderaxespad=0)
