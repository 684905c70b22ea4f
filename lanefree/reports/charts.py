"""What the charts of a run show. The overview and the replay page both draw these."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from lanefree.base.arrays import Floats, Ints
from lanefree.model.body import common_safety_distance
from lanefree.reports.reading import Frames, Rows, by_vehicle, heads, row_count, rows
from lanefree.reports.thinning import Envelope
from lanefree.results.recording import Recording, batches_of, scenario_of
from lanefree.scenarios.scenario import Scenario

#: The columns of the trajectory that have a chart.
MOTION = ("speed", "acceleration", "relative_heading")
_HISTORY = ("time", "energy", "min_distance", "min_gap", "set_point_error", "acceleration", "heading_error")
_DETECTORS, _COUNTS = 8, 100_000


@dataclass
class Chart:
    key: str
    title: str
    times: Floats
    #: A column for each of `vehicles`, or one for the fleet. NaN leaves a gap.
    lines: Floats
    vehicles: list[int] = field(default_factory=list)
    #: In place of `vehicles`, what each column is.
    names: list[str] = field(default_factory=list)
    #: The least and greatest of the whole fleet, if some vehicles have no line.
    band: Floats | None = None
    #: Bounds of the safe set, with their labels. They show if they fall within `span`.
    limits: list[tuple[float, str]] = field(default_factory=list)
    #: The time, value and label of one point.
    mark: tuple[float, float, str] | None = None
    #: A value that the vertical axis must reach.
    reaches: float | None = None
    #: Whether a value holds until the next.
    held: bool = False
    log: bool = False
    thinned: bool = False
    note: str = ""

    @property
    def span(self) -> tuple[float, float]:
        """The range of the vertical axis."""
        extra = np.array([self.reaches, self.mark and self.mark[1]], float)
        values = np.concatenate([(self.lines if self.band is None else self.band).ravel(), extra])
        values = values[np.isfinite(values)]
        if not len(values):
            return 0.0, 1.0
        low, high = float(values.min()), float(values.max())
        if self.log:
            factor = min((high**0.06) / (low**0.06), 1e3)
            return low / factor, high * factor
        margin = max(0.06 * (high - low), 1e-6 * abs(high)) if high > low else 0.05 * abs(high) or 0.5
        return low - margin, high + margin


class Motion:
    """Gathers the charts of speed, acceleration and heading from the blocks of a trajectory."""

    def __init__(self, scenario: Scenario, frames: Frames, vehicles: Ints, points: int) -> None:
        self._scenario = scenario
        self._vehicles = vehicles
        self._times = frames.times
        self._done = 0
        self._has_band = len(vehicles) < len(frames.vehicles)
        self._envelopes = [Envelope(len(frames), len(vehicles) + 2, points) for _ in MOTION]

    def add(self, block: Rows) -> None:
        first, numbers = heads(block["time"]), np.arange(self._done, block["frame"][-1] + 1)
        for name, envelope in zip(MOTION, self._envelopes, strict=True):
            band = np.full((2, len(numbers)), np.nan)
            band[:, block["frame"][first] - self._done] = [
                f.reduceat(block[name], first) for f in (np.minimum, np.maximum)
            ]
            envelope.add(
                self._times[numbers], np.column_stack([*band, by_vehicle(block, name, numbers, self._vehicles)])
            )
        self._done += len(numbers)

    def charts(self) -> list[Chart]:
        road = self._scenario.road
        titles = "Speed (m/s)", "Acceleration (m/s²)", "Heading relative to the road (rad)"
        charts, empty = [], self._times[self._done :]
        for name, title, envelope in zip(MOTION, titles, self._envelopes, strict=True):
            envelope.add(empty, np.full((len(empty), len(self._vehicles) + 2), np.nan))
            times, values = envelope.result()
            band = values[:, :2] if self._has_band else None
            charts.append(Chart(name, title, times, values[:, 2:], self._vehicles.tolist(), band=band))
            charts[-1].thinned = envelope.stride > 1
        speed, acceleration, heading = charts
        speed.limits = [(0.0, "limit")] * (not road.standstill) + [(road.speed_limit, "limit")]
        heading.limits = [(-road.heading_limit, "limit"), (road.heading_limit, "limit")]
        acceleration.held = self._scenario.settings.output.every == 1 and not acceleration.thinned
        return charts


def history_charts(result: Recording, points: int) -> list[Chart]:
    """Three charts that can stand in for those of `Motion`, and then those of distance and of energy or violations."""
    scenario, summary, total = scenario_of(result), result.summary, row_count(result, "history")
    columns = (*_HISTORY, "min_clearance") if scenario.fleet.boxes else _HISTORY
    envelope, infinite = Envelope(total, len(columns) - 1, points), []
    for part in rows(result, "history", columns):
        infinite += part[0, np.isinf(part[1])][:1].tolist()
        envelope.add(part[0], np.where(np.isfinite(part[1:]), part[1:], np.nan).T)
    times, values = envelope.result()

    def chart(column: str, title: str) -> Chart:
        return Chart(column, title, times, values[:, [columns.index(column) - 1]], thinned=envelope.stride > 1)

    safety, closest = common_safety_distance(scenario.fleet), summary["closest"]
    if scenario.fleet.boxes:
        distance = chart("min_clearance", "Least clearance (m)")
        distance.limits, distance.reaches = [(0.0, "contact")], 0.0
        if closest:
            distance.mark = closest["time"], summary["min_clearance"], f"{summary['min_clearance']:.3f} m"
    elif safety is None:
        distance = chart("min_gap", "Least d − L over all pairs (m)")
        distance.limits, distance.reaches = [(0.0, "d = L")], 0.0
        if closest:
            distance.note = f"least of the run {summary['min_gap']:.3f} m"
    else:
        distance = chart("min_distance", "Closest distance d (m)")
        distance.limits, distance.reaches = [(safety, f"L = {safety:.4g} m")], safety
        if closest:
            distance.mark = closest["time"], summary["min_distance"], f"{summary['min_distance']:.3f} m"
    if summary["vehicles"] == 1:
        distance.note = "one vehicle: no pair"

    energy = chart("energy", "Energy H")
    known = energy.lines[np.isfinite(energy.lines)]
    energy.log = bool(len(known) and 0 < known.min() < known.max() / 100)
    if infinite:
        energy.note = f"infinite, first at t = {infinite[0]:.6g} s"
    # H is infinite once any d is below L, where boxes may well be and where a counted run goes on.
    if (infinite and scenario.fleet.boxes) or (summary["violation"] and scenario.settings.on_violation == "count"):
        energy = _violations_chart(result, points)
    heading = chart("heading_error", "Largest |heading| to the road (rad)")
    heading.limits = [(scenario.road.heading_limit, "limit")]
    return [
        chart("set_point_error", f"Largest error from the set-point ({scenario.road.pace_unit})"),
        chart("acceleration", "Largest |acceleration| (m/s²)"),
        heading,
        distance,
        energy,
    ]


def _violations_chart(result: Recording, points: int) -> Chart:
    """The number of violations of each kind so far."""
    table = pa.Table.from_batches(batches_of(result, "violations"))
    when, kinds = table["time"].to_numpy(), table["kind"].to_numpy()
    names, thinned = sorted(set(kinds)), len(when) > points
    end = result.summary["time"]
    times = np.linspace(0, end, points) if thinned else np.unique([0.0, *when, end])
    counts = [np.searchsorted(np.sort(when[kinds == name]), times, "right") for name in names]
    lines = np.column_stack(counts or [np.zeros(len(times), int)]).astype(float)
    return Chart("violations", "Violations so far", times, lines, names=names, reaches=1.0, held=not thinned)


def flow_charts(result: Recording, points: int) -> list[Chart]:
    """A chart of the detectors' flows, or none without detectors."""
    parts = list(rows(result, "detectors", ("along", "start", "end", "flow")))
    if not parts:
        return []
    along, start, end, flow = np.concatenate(parts, axis=1)
    places = np.unique(along)
    shown = places[np.unique(np.linspace(0, len(places) - 1, _DETECTORS).round().astype(int))]
    flows, own = np.column_stack([flow[along == place] for place in shown]), along == shown[0]
    envelope = Envelope(len(flows) + 1, len(shown), points)
    envelope.add(np.append(start[own], end[own][-1]), np.concatenate([flows, flows[-1:]]))
    unit, thinned = scenario_of(result).road.pace_unit.removesuffix("/s"), envelope.stride > 1
    chart = Chart("flow", "Flow at the detectors (vehicles/h)", *envelope.result(), reaches=0.0)
    chart.names, chart.held, chart.thinned = [f"{place:g} {unit}" for place in shown], not thinned, thinned
    chart.note = f"{len(shown)} of {len(places)}" * (len(shown) < len(places))
    return [chart]


def detector_counts(result: Recording) -> Rows | None:
    """What each detector counted, by place and interval. If there are very many intervals, neighbours are joined."""
    parts = list(rows(result, "detectors", ("along", "start", "end", "count", "flow", "mean_speed")))
    if not parts:
        return None
    table = np.concatenate(parts, axis=1)
    places = np.unique(table[0])
    # A place that is listed twice counts once.
    _, once = np.unique(table[:2], axis=1, return_index=True)
    _, start, end, count, flow, speed = table[:, once].reshape(len(table), len(places), -1)
    first = np.arange(0, start.shape[1], -(-start.size // _COUNTS))

    def mean(values: Floats, weights: Floats) -> Floats:
        sums, total = np.add.reduceat([np.where(weights > 0, values * weights, 0.0), weights], first, axis=2)
        return np.asarray(sums / np.where(total > 0, total, np.nan))

    return {
        "places": places,
        "times": np.append(start[0, first], end[0, -1]),
        "count": np.add.reduceat(count, first, axis=1),
        "flow": mean(flow, end - start),
        "speed": mean(speed, count),
    }


def chart_notes(scenario: Scenario, charts: list[Chart], vehicles: int, crosses: Rows) -> list[str]:
    """What the charts leave out, or do not explain."""
    notes, every = [], scenario.settings.output.every
    if every == 0:
        notes.append("No trajectory was recorded (output.every = 0): the charts have about one value a second.")
    elif every > 1:
        notes.append(f"Recorded every {every:,} periods: the charts miss what happened in between.")
    if any(chart.thinned for chart in charts):
        notes.append("Charts are thinned in time, keeping the least and greatest value of each interval.")
    if any(event.start <= charts[0].times.max(initial=0) for event in scenario.events):
        notes.append("Orange marks the times and vehicles of scripted events.")
    if len(crosses["time"]) and scenario.settings.on_violation == "count":
        notes.append("A red cross or dot marks where a violation began, and its vehicles are red for a while.")
    elif len(crosses["time"]):
        notes.append("A red cross marks where a vehicle was removed for a violation.")
    if charts[0].band is not None:
        notes.append(
            f"Lines are thinned to {len(charts[0].vehicles)} of {vehicles:,} vehicles; the grey band spans them all."
        )
    return notes
