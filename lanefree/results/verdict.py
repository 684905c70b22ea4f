"""A summary in a few lines of words."""

from collections.abc import Iterator
from typing import Any

from lanefree.protocol.exchange import name_vehicles
from lanefree.results.summary import BOXES
from lanefree.results.timing import most_gain

#: Each line has a label and a text.
Lines = Iterator[tuple[str, str]]

_GRAVITY = 9.81
_MUCH_FASTER = 2.0
_WORTH_MACHINES = 1.5
_VIOLATIONS = {
    "separation": "came within the safety distance",
    "contact": "touched",
    "edge": "left the road",
    "speed": "left the range of speeds",
    "heading": "reached the heading limit",
}


def _names(vehicles: list[int]) -> str:
    return f"vehicles {vehicles[0]} and {vehicles[1]}" if len(vehicles) == 2 else name_vehicles(vehicles)


def _figure(value: float, digits: int = 3) -> str:
    """Round to so many digits, but write 18,000 and not 1.8e+04."""
    return f"{value:,.0f}" if 10**digits - 0.5 <= value < 1e9 else f"{value:,.{digits}g}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _types(summary: dict[str, Any], event: str) -> str:
    names = summary[event].get("types")
    return f" ({' and '.join(names)})" if names else ""


def _kinds(summary: dict[str, Any]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in summary["violation_kinds"].items())


def headline(summary: dict[str, Any]) -> str:
    when = f"{summary['time']:.6g} s"
    if (violation := summary["violation"]) and summary["finished"]:
        who = _names(violation["vehicles"]) + _types(summary, "violation")
        first = f"{who} {_VIOLATIONS[violation['kind']]} at t = {violation['time']:.6g} s"
        if summary.get("on_violation") == "count":
            when += f" ({_kinds(summary)})"
        elif not summary.get("traffic", {}).get("removed") and violation["time"] >= summary["time"]:
            return f"UNSAFE: {first}"
        return f"UNSAFE: {_counted(summary['violations'], 'violation')} in {when}; first {first}"
    if summary["status"] == "ok" and not summary["commands"]["sent"]:
        return f"NO EVIDENCE: no vehicle drove in {when}"
    if summary["status"] == "ok":
        stalled = ", but traffic STALLED" if summary.get("traffic", {}).get("stalled") else ""
        return f"SAFE: {_counted(summary['vehicles'], 'vehicle')} stayed in the safe set for {when}{stalled}"
    cause = f": {summary['error']}" if summary["error"] else ""
    return f"{summary['status'].upper()} after {when}{cause}"


def details(summary: dict[str, Any], pace_unit: str) -> list[tuple[str, str]]:
    """Return the labelled lines that go under the headline."""
    return [
        *_violations(summary),
        *_fleet(summary, pace_unit),
        *_peaks(summary),
        *_traffic(summary),
        *_shield(summary),
        *_energy(summary),
        *_channel(summary),
        *_missing(summary),
        ("processes", _processes(summary)),
        *_machinery(summary),
    ]


def _violations(summary: dict[str, Any]) -> Lines:
    if guilty := (summary["violation"] or {}).get("at_fault"):
        yield "at fault", _names(guilty) + (", in the first violation" if summary["violations"] > 1 else "")
    if summary["violation"] and summary.get("on_violation") == "count":
        yield "violations", f"{_kinds(summary)}; nobody was removed, so vehicles that met drove through each other"
    elif summary["violation"] and summary.get("on_violation") == "remove":
        yield "violations", f"{_kinds(summary)}; their vehicles were removed"


def _fleet(summary: dict[str, Any], pace_unit: str) -> Lines:
    if len(types := summary.get("types", {})) > 1:
        yield "fleet", ", ".join(f"{count:,} {name}" for name, count in types.items())
    if summary.get("body") != "box":
        yield "bodies", 'not judged: vehicles are points, kept apart by a distance. vehicles.body = "box" judges them'
    elif closest := summary["closest"]:
        who = _names(closest["vehicles"]) + _types(summary, "closest")
        yield (
            "closest approach",
            f"{summary['min_clearance']:.3f} m between boxes, {who} at t = {closest['time']:.2f} s",
        )
    if summary.get("body") != "box" and (closest := summary["closest"]):
        distance, safety = summary["min_distance"], closest["safety_distance"]
        who = _names(closest["vehicles"]) + _types(summary, "closest")
        text = f"{distance:.3f} m, {who} at t = {closest['time']:.2f} s (safety distance {safety:.3g} m)"
        yield "closest approach", text
        if summary["min_gap"] < distance - safety - 1e-3:
            yield "smallest gap", f"{summary['min_gap']:.3f} m beyond a pair's own safety distance"
    if summary["final_error"] is not None and not _fleet_changed(summary):
        when = summary["settling_time"]
        settled = "not settled" if when is None else f"settled at t = {_figure(when, 4)} s"
        error = f"{summary['final_error']:.2g} {pace_unit} from the set-point"
        yield "convergence", f"{settled}; at the end {error}, heading {summary['final_heading']:.2g} rad"


def _peaks(summary: dict[str, Any]) -> Lines:
    along, sideways, jerk = (summary.get(f"peak_{name}") for name in ("acceleration", "lateral_acceleration", "jerk"))
    if along is None:
        return
    steering = f"steering {summary['peak_steering']:.3g} rad"
    if sideways is None or jerk is None:  # Release 1 recorded neither.
        yield "peak acceleration", f"{along:.3g} m/s² along the path (sideways: not recorded), {steering}"
        return
    text = f"{along:.3g} m/s² along the path, {sideways:.3g} m/s² sideways; jerk {_figure(jerk)} m/s³, {steering}"
    yield "peak acceleration", text
    if (g := max(along, sideways) / _GRAVITY) > 1 + 1e-9:
        yield "warning", f"that is {g:.3g} g, and no car's tyres give much beyond 1 g. The actuation keys set limits."


def _traffic(summary: dict[str, Any]) -> Lines:
    traffic = summary.get("traffic") or {}
    if (soonest := summary.get("min_time_to_collision")) is not None and not summary["violation"]:
        yield "time to collision", f"{soonest:.3g} s at the least"
    if (ratio := summary.get("amplification")) is not None:
        yield "amplification", f"the rearmost vehicle's speed varied {ratio:.3g} times as much as the foremost's"
    if traffic.get("mean_speed") is not None:
        text = f"{_figure(traffic['distance'], 4)} km at {traffic['mean_speed']:.4g} m/s on average"
        if traffic["flow"] is not None:
            text += f"; {traffic['flow']:,.0f} vehicles an hour at {_figure(traffic['density'])} a km"
        yield "traffic", text
    if summary.get("violations") and traffic.get("violation_rate") is not None:
        counted = _counted(traffic["violations"], "violation")
        yield "violation rate", f"{traffic['violation_rate']:.3g} a km: {counted} in that distance"
    if stalled := traffic.get("stalled"):
        since = f"the first since t = {traffic['stalled_since']:.4g} s"
        yield "stalled", f"{_counted(stalled, 'vehicle')} stood at the end, in no queue that moves; {since}"
    if _fleet_changed(summary):
        counts = "{entered:,} entered, {left:,} left, {removed:,} removed, {waiting:,} still wait to enter"
        yield "vehicles", counts.format(**traffic)
    if traffic.get("mean_delay") is not None:
        delay = _figure(traffic["mean_delay"])
        yield "outflow", f"{traffic['outflow']:,.0f} vehicles an hour, delayed by {delay} s on average"


def _shield(summary: dict[str, Any]) -> Lines:
    if not (shield := summary.get("shield")):
        return
    changed = f"changed {shield['interventions']:,} of {summary['commands']['sent']:,} commands"
    if not shield["guaranteed"]:
        yield "shield", f"{changed}; NOT GUARANTEED: {shield['reason']}"
        # Releases 1 and 2 judged no fault.
        if summary["violation"] and (ours := shield.get("at_fault")) is not None:
            share = f"{ours:,} of {_counted(summary['violations'], 'violation')}"
            yield "shield's fault", f"a vehicle with a shield was at fault in {share}"
        return
    yield "shield", f"{changed}; guaranteed, since all that its proof assumes has held"
    if summary["violation"]:
        bug = "a violation in a guaranteed run is a bug in lanefree. Please report it, with the run's scenario.toml."
        yield "BUG", bug


def _energy(summary: dict[str, Any]) -> Lines:
    initial, final = summary["energy"]["initial"], summary["energy"]["final"]
    if initial is not None and final is not None and not (summary["violation"] or _fleet_changed(summary)):
        yield "energy H", f"{initial:.4g} to {final:.4g}"


def _fleet_changed(summary: dict[str, Any]) -> bool:
    """Whether vehicles came or went, so that the fleet had nothing to settle on."""
    traffic = summary.get("traffic") or {}
    return any(traffic.get(name) for name in ("left", "removed", "waiting")) or traffic.get("outflow") is not None


def _channel(summary: dict[str, Any]) -> Lines:
    seen = summary["detections"]
    if seen["loss"] or seen["worst_age"]:
        delivered = f"{seen['delivered']:,} of {seen['measured']:,} delivered, {seen['loss'] or 0:.1%} lost"
        ages = f"{seen['mean_age'] or 0:.3g} s on average, {seen['worst_age'] or 0:.3g} s at worst"
        yield "detections", f"{delivered}; age of information {ages}"
    commands = summary["commands"]
    if faults := [f"{commands[kind]:,} {kind}" for kind in ("lost", "late", "saturated") if commands[kind]]:
        text = f"{', '.join(faults)} of {commands['sent']:,}"
        if commands["saturated"]:
            text += f"; up to {summary['peak_commanded_acceleration']:.3g} m/s² asked for"
        yield "commands", text
    rejected = [f"{n:,} {kind}" for kind, n in summary["rejected_messages"].items() if n and kind != "disconnected"]
    if rejected:
        yield "rejected messages", ", ".join(rejected)
    if clock := summary["realtime"]:
        times = {key: f"{1000 * (value or 0):.2f} ms" for key, value in clock.items()}
        trips = f"round trip {times['mean_round_trip']} on average, {times['worst_round_trip']} at worst"
        late = f"the world was up to {times['worst_lateness']} late"
        yield "real time", f"{trips}; {late}. A real-time run does not repeat exactly."


def _missing(summary: dict[str, Any]) -> Lines:
    by_reason: dict[str, list[str]] = {}
    for figure, reason in summary.get("missing", {}).items():
        if reason != BOXES:
            by_reason.setdefault(reason, []).append(figure)
    for reason, figures in by_reason.items():
        yield "not measured", f"{reason}: {', '.join(figures)}"


def _processes(summary: dict[str, Any]) -> str:
    processes = summary["processes"]
    if summary["engine"] == "local":
        return "1 (the local engine)"
    if summary["engine"] == "external":
        return f"1 world, and agents on {processes['connections']} connections"
    actors = len(processes["actors"])
    text = f"{actors + 1}: 1 world and {_counted(actors, 'Ray actor')}"
    if 0 < actors < summary["vehicles"]:
        text += f" (the {summary['vehicles']:,} vehicles are grouped)"
    if len(processes["nodes"]) > 1:
        text += "; " + ", ".join(f"{node['actors']} on {node['address']}" for node in processes["nodes"])
    return text


def _wall_time(summary: dict[str, Any]) -> str:
    timing = summary["timing"]
    shares = ", ".join(f"{part} {timing[part] / timing['seconds']:.0%}" for part in ("world", "controllers", "waiting"))
    text = f"{_figure(timing['seconds'])} s: {shares}"
    if summary["realtime"] or not summary["finished"]:
        return text
    if (gain := most_gain(timing, summary["vehicles"])) < _WORTH_MACHINES:
        return f"{text}; more machines would not help this run"
    if (timing.get("local_speedup") or 0) >= _MUCH_FASTER:
        return text  # One process would be faster still, as the next line says.
    return f"{text}; more cores or machines could make it at most {_figure(gain, 2)} times as fast"


def _machinery(summary: dict[str, Any]) -> Lines:
    if restarts := summary["processes"].get("restarts"):
        replaced = sum(restart["reason"] != "resume" for restart in restarts)
        counts = {"resumed": len(restarts) - replaced, "replaced dead processes": replaced}
        how = ", ".join(f"{what} {_counted(count, 'time')}" for what, count in counts.items() if count)
        yield "restarts", f"{how}; last from the checkpoint of t = {restarts[-1]['resumed_from']:.6g} s"
    timing = summary.get("timing", {})
    if "world" in timing and timing["seconds"] >= 1:  # Earlier releases did not split the time.
        yield "wall time", _wall_time(summary)
    if (gain := timing.get("local_speedup") or 0) >= _MUCH_FASTER and timing["seconds"] >= 1:
        yield "speed", f"--engine local would give the same result about {_figure(gain, 2)} times as fast"
