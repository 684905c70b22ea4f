"""The overview picture of a run."""

import math
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from lanefree.base.arrays import Floats, Ints
from lanefree.base.errors import InputError
from lanefree.reports import scene, style
from lanefree.reports.charts import MOTION, Chart, Motion, chart_notes, flow_charts, history_charts
from lanefree.reports.folded import draw_folded
from lanefree.reports.incidents import crosses_of, involved, recent
from lanefree.reports.reading import Frames, Rows, by_vehicle, picked
from lanefree.reports.shapes import Shapes
from lanefree.reports.thinning import anchor_of, focus_of, moment_of, with_lines
from lanefree.reports.timespace import TimeSpace, draw_time_space, time_space
from lanefree.results.recording import Recording, scenario_of
from lanefree.results.verdict import details, headline

#: Of a longer trajectory only the end is read, and the history stands in for the rest.
ROWS_READ = 3_000_000
_LINES, _POINTS, _PATH_POINTS, _DOTS = 24, 2400, 2400, 2000
_SIZE = 12.0, 9.0
_HEIGHTS, _WIDTHS = (1.4, 1.4, 1), ((1, 1), (1.6, 1, 1), (1, 1.5, 1))
_FOLDED_HEIGHTS = 1.8, 1.2, 1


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
    subtitle = style.plain("; ".join([style.plain(summary["scenario"], 40), *facts]), 160)
    if changed := style.overrides(summary):
        subtitle += "\n" + style.plain(changed, 175)
    figure.text(0.06, 0.93, subtitle, color=style.MUTED, fontsize=9, va="center", **style.LITERAL)
    return figure


def _draw(figure: Figure, result: Recording) -> None:
    scenario, summary = scenario_of(result), result.summary
    shapes, focus, frames = Shapes(scenario), focus_of(summary), Frames(result)
    vehicles, count = with_lines(shapes, frames, focus, _LINES), len(frames.vehicles)
    charts = history_charts(result, _POINTS)
    first = max(0, len(frames) - max(1, ROWS_READ // frames.widest))
    stride = max(1, math.ceil((len(frames) - first) / _PATH_POINTS))
    motion = Motion(scenario, frames, vehicles, _POINTS) if len(frames) and not first else None
    now, last = frames.at(len(frames) - 1, scene.POSE)
    crosses = crosses_of(result, frames, shapes)
    paths = _paths(frames, vehicles, range(first, len(frames), stride), motion)
    # The detectors' flow takes the place of the energy.
    charts[4:] = flow_charts(result, _POINTS) or charts[4:]
    if motion:
        charts[:3] = motion.charts()

    notes = chart_notes(scenario, charts, count, crosses)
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

    heights, widths = (_FOLDED_HEIGHTS, ((1,), *_WIDTHS[1:])) if shapes.folded else (_HEIGHTS, _WIDTHS)
    grid = figure.add_gridspec(3, left=0.06, right=0.98, top=0.885, bottom=0.105, hspace=0.4, height_ratios=heights)
    rows = [grid[i].subgridspec(1, len(each), wspace=0.2, width_ratios=each) for i, each in enumerate(widths)]
    cells = [style.dress(figure.add_subplot(row[i])) for row in rows for i in range(row.ncols)]
    views, (diagram, *panels) = cells[: len(widths[0])], cells[len(widths[0]) :]
    draw_time_space(diagram, speeds := time_space(frames, shapes, crosses, 400, 200))
    culprits = focus if summary["violation"] and len(frames) else []
    if shapes.folded:
        latest, scale = recent(crosses, now, now), speeds.scale if speeds else (0.0, shapes.road.speed_limit)
        red = involved(latest) if scenario.settings.on_violation == "count" else culprits
        draw_folded(views[0], shapes, last, _aspect(views[0]), scale, red, latest)
        title = f"The whole loop at t = {now:.6g} s, to scale and coloured by speed"
        style.label(views[0], title, "metres from the row's start", "x at the row's start (m)")
    else:
        whole, close = views
        colours = [scene.colour_of(i, culprits) for i in vehicles.tolist()]
        _draw_whole(whole, shapes, now, last, paths, colours, speeds)
        scene.draw_crosses(whole, shapes, crosses, size=5)
        shown = frames.at(moment_of(summary, frames.times), scene.POSE) if len(crosses["time"]) else (now, last)
        _draw_close(close, shapes, *shown, focus, culprits)
    end = max(summary["time"], now, *(chart.times.max(initial=0) for chart in charts)) or scenario.settings.period
    for axes, chart in zip(panels, charts, strict=True):
        _draw_chart(axes, chart, end, culprits)
    for axes in diagram, *panels:
        style.mark_events(axes, scenario.events)


def _aspect(axes: Axes) -> float:
    box = axes.get_position(original=True)
    return box.width * _SIZE[0] / (box.height * _SIZE[1])


def _draw_close(axes: Axes, shapes: Shapes, now: float, frame: Rows, focus: list[int], culprits: list[int]) -> None:
    anchor, along = anchor_of(shapes, frame, focus if culprits or shapes.landmarks.site is None else [])
    view = scene.view_of(shapes, along, 70 if culprits or shapes.boxes else 110, _aspect(axes))
    subject = f"Around vehicle {anchor}" if anchor >= 0 else "The road"
    if shapes.compact and not culprits and shapes.box[3] - shapes.box[2] < 4 * shapes.road.width:
        view, subject = scene.whole_view(shapes.box, _aspect(axes)), "The vehicles"
    scene.draw_scene(axes, shapes, frame, view, culprits, numbers=True)
    style.label(axes, f"{subject} at t = {now:.6g} s, to scale" + ", with d = L" * (not shapes.boxes), "x (m)", "y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(6))
    if shapes.loop:
        axes.xaxis.set_major_formatter(lambda x, _: f"{shapes.seam(x):.10g}".replace("-", "−"))


def _paths(frames: Frames, vehicles: Ints, wanted: range, motion: Motion | None) -> Floats:
    """Time, x and y of the vehicles in the wanted frames and the last, or else at the start. Also feeds `motion`."""
    numbers, parts = np.unique([*wanted, max(wanted.stop - 1, 0)]), []
    for block in frames.blocks(("x", "y", *MOTION * bool(motion)), None if motion else numbers.tolist()):
        if motion:
            motion.add(block)
        parts.append(picked(block, np.isin(block["frame"], numbers) & np.isin(block["vehicle"], vehicles)))
    parts = parts or [frames.start()]
    table = {name: np.concatenate([part[name] for part in parts]) for name in ("frame", "time", "vehicle", "x", "y")}
    return np.array([by_vehicle(table, name, numbers, vehicles) for name in ("time", "x", "y")])


def _draw_whole(
    axes: Axes, shapes: Shapes, now: float, last: Rows, paths: Floats, colours: list[str], speeds: TimeSpace | None
) -> None:
    road, marks, (times, x, y) = shapes.road, shapes.landmarks, paths
    # A line between points far apart would cut the road's corners.
    longest = np.nanmax(np.diff(times, axis=0), initial=0) * road.speed_limit
    sparse = longest * road.geometry.bend > 0.6 or (shapes.loop and longest > road.lap / 4)
    title = "Paths, and positions" if len(times) > 1 else "Positions"
    by_speed = speeds and marks.site is not None
    for column, colour in enumerate(colours):
        seams = np.flatnonzero(shapes.loop & (np.diff(x[:, column]) < -road.lap / 2)) + 1
        path = np.insert([x[:, column], y[:, column]], seams, np.nan, axis=1)
        faint = by_speed and colour != style.UNSAFE
        axes.plot(*path, "." if sparse else "-", color=style.BAND if faint else colour, lw=0.6, ms=1)
    dots = picked(last, slice(None, None, math.ceil(len(last["x"]) / _DOTS) or 1))
    if speeds and by_speed:
        scene.draw_speeds(axes, dots, speeds.scale, 14)
        title = "Paths, and vehicles by speed"
    else:
        axes.plot(dots["x"], dots["y"], ".", color=style.MUTED, ms=3, mew=0, zorder=1.5)
        axes.scatter(x[-1], y[-1], 16, colours, edgecolors="white", lw=0.5, zorder=3)
    along = np.concatenate([last["along"], [] if shapes.bounded else x[np.isfinite(x)]])
    along = np.append(along, marks.stretch or ()) if marks.site is not None or not len(along) else along
    along = along if len(along) else np.zeros(1)
    margin = 0.03 * np.ptp(along) + 10
    if shapes.loop:
        along, margin = np.array([-road.lap / 2, road.lap / 2]), 0.0
    scene.draw_road(axes, shapes, along.min() - margin, along.max() + margin)
    title += f" at t = {now:.6g} s"
    if shapes.bounded:
        xs, ys = np.concatenate([shapes.box[:2], last["x"]]), np.concatenate([shapes.box[2:], last["y"]])
        view = scene.whole_view((xs.min(), xs.max(), ys.min(), ys.max()), _aspect(axes))
        axes.set(xlim=view[:2], ylim=view[2:], aspect="equal")
    else:
        axes.set(xlim=(along.min() - margin, along.max() + margin))
        axes.set(ylim=road.middle + 0.55 * road.width * np.array([-1, 1]))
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
        ink = style.colour(column) if chart.names else style.INK
        axes.plot(
            chart.times,
            values,
            color=ink if vehicle is None else scene.colour_of(vehicle, culprits),
            lw=1.4 if guilty or vehicle is None else 0.8,
            zorder=3 if guilty else 2,
            marker="." if np.isfinite(values).sum() == 1 else "",
            drawstyle="steps-post" if chart.held else "default",
        )
    if chart.names:
        axes.legend(axes.lines, chart.names, frameon=False, fontsize=7.5, ncols=1 + (len(chart.names) > 2))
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
