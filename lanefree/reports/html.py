"""report.html: the verdict, a replay and charts, in one file that works offline."""

import base64
import hashlib
import json
import math
import re
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from lanefree.base.errors import InputError
from lanefree.reports import style
from lanefree.reports.charts import Chart, Motion, chart_notes, detector_counts, flow_charts, history_charts
from lanefree.reports.exports import checked_target
from lanefree.reports.incidents import MARKED_FOR, crosses_of
from lanefree.reports.reading import Frames, Rows
from lanefree.reports.replay import VEHICLES, replay
from lanefree.reports.shapes import Shapes
from lanefree.reports.thinning import focus_of, with_lines
from lanefree.reports.timespace import TimeSpace, time_space
from lanefree.results.files import finite, replacing
from lanefree.results.folder import REPORT
from lanefree.results.recording import Recording, scenario_of
from lanefree.results.verdict import details, headline
from lanefree.scenarios.keys.schema import Sensing
from lanefree.scenarios.vehicles.events import Script

_SCRIPTS = (
    "data road sight knowledge journey roadside camera labels scene marks drops strip folded "
    "readouts charts timespace panel jumps main"
)
#: Points in a chart: at most, in each line; at least; and in all its lines together.
_MOST_POINTS, _FEWEST_POINTS, _ALL_POINTS = 4000, 1000, 100_000


def write_report(result: Recording, path: Path | None) -> Path:
    if path is None:
        if result.folder is None:
            raise InputError("this run has no folder. Name a file, as in result.report('report.html').")
        path = result.folder / REPORT
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is a web page. End its name with .html.")
    path = checked_target(path, overwrite=True)
    page = _page(page_data(result))
    with replacing(path) as temporary:
        temporary.write_bytes(page.encode())
    return path


def page_data(result: Recording) -> dict[str, Any]:
    scenario, summary = scenario_of(result), result.summary
    settings, focus = scenario.settings, focus_of(summary)
    frames, shapes = Frames(result), Shapes(scenario)
    charts = history_charts(result, _MOST_POINTS) + flow_charts(result, _MOST_POINTS)
    drops = [_drops(sensing, summary["time"]) for sensing in scenario.sensing]
    film = None
    notes: list[str] = []
    crosses = crosses_of(result, frames, shapes)
    if len(frames):
        lines = with_lines(shapes, frames, focus, VEHICLES)
        points = min(_MOST_POINTS, max(_FEWEST_POINTS, _ALL_POINTS // (len(lines) or 1)))
        motion = Motion(scenario, frames, lines, points)
        film, notes = replay(result, frames, shapes, motion)
        charts[:3] = motion.charts()
    elif settings.output.every:
        notes = ["The run ended before it recorded any trajectory, so there is no replay."]
    return {
        "name": summary["scenario"],
        "description": settings.description,
        "overrides": style.overrides(summary),
        "status": summary["status"],
        "headline": headline(summary),
        "details": details(summary, scenario.road.pace_unit),
        "notes": [*notes, *chart_notes(scenario, charts, len(frames.vehicles), crosses), *summary["notes"]],
        "scenario": scenario.to_toml(),
        "violation": summary["violation"],
        "closest": summary["closest"],
        "end": max(summary["time"], *(chart.times.max(initial=0) for chart in charts)) or settings.period,
        "focus": focus,
        "colours": style.COLOURS,
        "radius": max(sensing.radius or 0.0 for sensing in scenario.sensing),
        "sensing": [
            {"radius": sensing.radius, "view": sensing.field_of_view or math.tau, "occlusion": sensing.occlusion}
            | {"delay": sensing.delay, "drops": drops.index(own)}
            for sensing, own in zip(scenario.sensing, drops, strict=True)
        ],
        # Types with the same drops share the first one's list.
        "drops": [own if drops.index(own) == kind else [] for kind, own in enumerate(drops)],
        "fleet": {"names": scenario.type_names, "length": scenario.fleet.length, "width": scenario.fleet.width},
        "bodies": shapes.bodies._asdict() | {"boxes": shapes.boxes},
        "road": _road(shapes),
        "frames": film,
        "counts": detector_counts(result),
        "events": [_event(event, summary["time"]) for event in scenario.events if event.start <= summary["time"]],
        "counted": settings.on_violation == "count",
        "crosses": _crosses(crosses),
        "stopped": style.STOPPED,
        "diagram": _diagram(time_space(frames, shapes, crosses, 1000, 120)),
        "charts": [_chart(chart) for chart in charts],
    }


def _drops(sensing: Sensing, until: float) -> list[list[float]]:
    """The start, end, observer and target of each drop that had begun. An id of −1 stands for all."""
    return [
        [drop.start, drop.end, *(-1 if vehicle is None else vehicle for vehicle in (drop.observer, drop.target))]
        for drop in sensing.drops
        if drop.start <= until
    ]


def _crosses(crosses: Rows) -> dict[str, Any]:
    data: dict[str, Any] = {name: values.astype(float) for name, values in crosses.items() if name != "kind"}
    kinds, kind = np.unique(crosses.get("kind", []), return_inverse=True)
    return data | {
        "kinds": kinds.tolist(),
        "kind": kind.astype("<u2"),
        "markedFor": MARKED_FOR,
        "most": style.MOST_CROSSES,
    }


def _road(shapes: Shapes) -> dict[str, Any]:
    road, marks = shapes.road, shapes.landmarks
    x, y = shapes.to_plane(shapes.stations[:, None], road.edges)
    return {
        "lap": road.lap,
        "scale": shapes.scale,
        "edges": road.edges,
        **vars(marks),
        "taperEdges": road.edges_at(marks.tapers),
        "compact": shapes.compact,
        "straight": not road.geometry.bend,
        "loop": shapes.loop,
        "folded": shapes.folded,
        "box": shapes.box,
        "stations": shapes.stations,
        "x": [x[:, 0], x[:, 1]],
        "y": [y[:, 0], y[:, 1]],
        "direction": np.unwrap(road.to_plane(shapes.stations, road.middle)[2]),
        "metres": [road.metres(edge) for edge in road.edges],
        "offsets": shapes.offsets,
        "unitChords": shapes.unit_chords,
    }


def _event(event: Script, now: float) -> dict[str, Any]:
    if event.acceleration is None:
        what = "follows a speed trace" if event.trace else "swings its speed"
    elif event.acceleration:
        what = f"{'brakes' if event.acceleration < 0 else 'accelerates'} at {abs(event.acceleration):g} m/s²"
    else:
        what = "holds its speed"
    times = {"start": event.start, "end": min(event.end, now + 1)}
    return times | {"vehicles": event.vehicles, "what": what, "acceleration": event.acceleration}


def _diagram(diagram: TimeSpace | None) -> dict[str, Any] | None:
    if diagram is None:
        return None
    colours = [to_hex(style.SPEEDS(share)) for share in np.linspace(0, 1, 33)]
    return vars(diagram) | {"speeds": base64.b64encode(diagram.png()).decode(), "colours": colours}


def _chart(chart: Chart) -> dict[str, Any]:
    # Singles halve the largest arrays. Energy keeps doubles, since it can be beyond their range.
    lines = chart.lines.T.astype("<f4" if chart.vehicles else "<f8")
    return vars(chart) | {"lines": lines, "span": chart.span}


def _packed(array: Any) -> dict[str, str]:
    """An array as its bytes, row by row."""
    kind = array.dtype.newbyteorder("<")
    return {"$array": kind.str[1:], "bytes": base64.b64encode(array.astype(kind).tobytes()).decode()}


def _page(data: dict[str, Any]) -> str:
    def asset(name: str) -> str:
        return (files("lanefree.reports.page") / name).read_text(encoding="utf-8")

    script = '"use strict";\n' + "\n".join(asset(f"{name}.js") for name in _SCRIPTS.split())
    parts = {
        "style": asset("page.css"),
        "script": script,
        "digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # Users' words reach the page only here. With no "<" in it, nothing can end the element.
        "data": json.dumps(finite(data), default=_packed, allow_nan=False).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], asset("page.html"))
