"""A summary in a few lines of words."""

from typing import Any

from lanefree.protocol.exchange import name_vehicles

_GRAVITY = 9.81
_MUCH_FASTER = 2.0
_BROKEN = {
    "separation": "came within the safety distance",
    "contact": "touched",
    "edge": "left the road",
    "speed": "left the range of speeds",
    "heading": "reached the heading limit",
}


def _names(vehicles: list[int]) -> str:
    return f"vehicles {vehicles[0]} and {vehicles[1]}" if len(vehicles) == 2 else name_vehicles(vehicles)


def _figure(value: float, digits: int = 3) -> str:
    """With so many digits, but 18,000 and not 1.8e+04."""
    return f"{value:,.0f}" if 10**digits - 0.5 <= value < 1e9 else f"{value:,.{digits}g}"


def _types(summary: dict[str, Any], event: str) -> str:
    names = summary[event].get("types")
    return f" ({' and '.join(names)})" if names else ""


def headline(summary: dict[str, Any]) -> str:
    count, when = summary["vehicles"], f"{summary['time']:.6g} s"
    if (violation := summary["violation"]) and summary["finished"]:
        who = _names(violation["vehicles"]) + _types(summary, "violation")
        first = f"{who} {_BROKEN[violation['kind']]} at t = {violation['time']:.6g} s"
        if not summary.get("traffic", {}).get("removed"):
            return f"UNSAFE: {first}"
        return (
            f"UNSAFE: {summary['violations']:,} violation{'s' * (summary['violations'] > 1)} in {when}; first {first}"
        )
    if summary["status"] == "ok":
        return f"SAFE: {count:,} vehicle{'s' * (count != 1)} stayed in the safe set for {when}"
    cause = f": {summary['error']}" if summary["error"] else ""
    return f"{summary['status'].upper()} after {when}{cause}"


def details(summary: dict[str, Any], pace_unit: str) -> list[tuple[str, str]]:
    """Labelled lines to go under the headline."""
    lines = []
    if len(types := summary.get("types", {})) > 1:
        lines.append(("fleet", ", ".join(f"{count:,} {name}" for name, count in types.items())))
    if closest := summary["closest"]:
        lines.append((
            "closest approach",
            f"{summary['min_distance']:.3f} m, {_names(closest['vehicles'])}{_types(summary, 'closest')} "
            f"at t = {closest['time']:.2f} s (safety distance {closest['safety_distance']:.3g} m)",
        ))  # fmt: skip
        if summary["min_gap"] < summary["min_distance"] - closest["safety_distance"] - 1e-3:
            lines.append(("smallest gap", f"{summary['min_gap']:.3f} m beyond a pair's own safety distance"))
    if summary["final_error"] is not None and not _open(summary):
        settled = summary["settling_time"]
        lines.append((
            "convergence",
            ("not settled" if settled is None else f"settled at t = {_figure(settled, 4)} s")
            + f"; at the end {summary['final_error']:.2g} {pace_unit} from the set-point, "
            f"heading {summary['final_heading']:.2g} rad",
        ))  # fmt: skip
    lines += _peaks(summary) + _traffic(summary) + _shield(summary)
    energy = summary["energy"]
    if energy["initial"] is not None and energy["final"] is not None and not (summary["violation"] or _open(summary)):
        lines.append(("energy H", f"{energy['initial']:.4g} to {energy['final']:.4g}"))
    return lines + _channel(summary) + [("processes", _processes(summary)), *_machinery(summary)]


def _peaks(summary: dict[str, Any]) -> list[tuple[str, str]]:
    along, sideways, jerk = (summary.get(f"peak_{name}") for name in ("acceleration", "lateral_acceleration", "jerk"))
    if along is None:
        return []
    steering = f"steering {summary['peak_steering']:.3g} rad"
    if sideways is None or jerk is None:  # A run of release 1
        return [("peak acceleration", f"{along:.3g} m/s² along the path (sideways: not recorded), {steering}")]
    text = f"{along:.3g} m/s² along the path, {sideways:.3g} m/s² sideways; jerk {_figure(jerk)} m/s³, {steering}"
    lines = [("peak acceleration", text)]
    if (most := max(along, sideways)) > _GRAVITY * (1 + 1e-9):
        lines.append((
            "warning",
            f"that is {most / _GRAVITY:.3g} g, and no car's tyres give much beyond 1 g. The actuation keys set limits.",
        ))  # fmt: skip
    return lines


def _traffic(summary: dict[str, Any]) -> list[tuple[str, str]]:
    lines, traffic = [], summary.get("traffic") or {}
    if (soonest := summary.get("min_time_to_collision")) is not None and not summary["violation"]:
        lines.append(("time to collision", f"{soonest:.3g} s at the least"))
    if (ratio := summary.get("amplification")) is not None:
        lines.append(
            ("amplification", f"the rearmost vehicle's speed varied {ratio:.3g} times as much as the foremost's")
        )
    if traffic.get("mean_speed") is not None:
        way, flow = _figure(traffic["distance"], 4), traffic["flow"]
        edie = "" if flow is None else f"; {flow:,.0f} vehicles an hour at {_figure(traffic['density'])} a km"
        lines.append(("traffic", f"{way} km at {traffic['mean_speed']:.4g} m/s on average{edie}"))
    if _open(summary):
        counts = "{entered:,} entered, {left:,} left, {removed:,} removed, {waiting:,} still wait to enter".format(
            **traffic
        )
        lines.append(("vehicles", counts))
    if traffic.get("mean_delay") is not None:
        delay = _figure(traffic["mean_delay"])
        lines.append(("outflow", f"{traffic['outflow']:,.0f} vehicles an hour, delayed by {delay} s on average"))
    return lines


def _shield(summary: dict[str, Any]) -> list[tuple[str, str]]:
    if not (shield := summary.get("shield")):
        return []
    changed = f"changed {shield['interventions']:,} of {summary['commands']['sent']:,} commands"
    if not shield["guaranteed"]:
        return [("shield", f"{changed}; NOT GUARANTEED: {shield['reason']}")]
    lines = [("shield", f"{changed}; guaranteed, since all that its proof assumes has held")]
    bug = "a violation in a guaranteed run is a bug in lanefree. Please report it, with the run's scenario.toml."
    return lines + [("BUG", bug)] * bool(summary["violation"])


def _machinery(summary: dict[str, Any]) -> list[tuple[str, str]]:
    lines, timing = [], summary.get("timing", {})
    if restarts := summary["processes"].get("restarts"):
        replaced = sum(restart["reason"] != "resume" for restart in restarts)
        counts = {"resumed": len(restarts) - replaced, "replaced dead processes": replaced}
        how = ", ".join(f"{what} {count} time{'s' * (count > 1)}" for what, count in counts.items() if count)
        lines.append(("restarts", f"{how}; last from the checkpoint of t = {restarts[-1]['resumed_from']:.6g} s"))
    if (gain := timing.get("local_speedup") or 0) >= _MUCH_FASTER and timing["seconds"] >= 1:
        lines.append(("speed", f"--engine local would give the same result about {_figure(gain, 2)} times as fast"))
    return lines


def _open(summary: dict[str, Any]) -> bool:
    """Whether vehicles came or went, so that the fleet had nothing to settle on."""
    traffic = summary.get("traffic") or {}
    return any(traffic.get(name) for name in ("left", "removed", "waiting")) or traffic.get("outflow") is not None


def _channel(summary: dict[str, Any]) -> list[tuple[str, str]]:
    lines, seen, sent = [], summary["detections"], summary["commands"]
    if seen["loss"] or seen["worst_age"]:
        lines.append((
            "detections",
            f"{seen['delivered']:,} of {seen['measured']:,} delivered, {seen['loss'] or 0:.1%} lost; age of "
            f"information {seen['mean_age'] or 0:.3g} s on average, {seen['worst_age'] or 0:.3g} s at worst",
        ))  # fmt: skip
    if faults := [f"{sent[kind]:,} {kind}" for kind in ("lost", "late", "saturated") if sent[kind]]:
        asked = f"; up to {summary['peak_commanded_acceleration']:.3g} m/s² asked for" * bool(sent["saturated"])
        lines.append(("commands", f"{', '.join(faults)} of {sent['sent']:,}{asked}"))
    if rejected := [
        f"{n:,} {kind}" for kind, n in summary["rejected_messages"].items() if n and kind != "disconnected"
    ]:
        lines.append(("rejected messages", ", ".join(rejected)))
    if clock := summary["realtime"]:
        times = {key: f"{1000 * (value or 0):.2f} ms" for key, value in clock.items()}
        lines.append((
            "real time",
            f"round trip {times['mean_round_trip']} on average, {times['worst_round_trip']} at worst; the world "
            f"was up to {times['worst_lateness']} late. A real-time run does not repeat exactly.",
        ))  # fmt: skip
    return lines


def _processes(summary: dict[str, Any]) -> str:
    processes = summary["processes"]
    if summary["engine"] == "local":
        return "1 (the local engine)"
    if summary["engine"] == "external":
        return f"1 world, and agents on {processes['connections']} connections"
    actors, nodes = len(processes["actors"]), processes["nodes"]
    spread = "; " + ", ".join(f"{node['actors']} on {node['address']}" for node in nodes) if len(nodes) > 1 else ""
    grouped = f" (the {summary['vehicles']:,} vehicles are grouped)" if 0 < actors < summary["vehicles"] else ""
    return f"{actors + 1}: 1 world and {actors} Ray actor{'s' * (actors != 1)}{grouped}{spread}"
