"""A summary in a few lines of words."""

from typing import Any

from lanefree.protocol.exchange import name_vehicles

_BROKEN = {
    "separation": "came within the safety distance",
    "contact": "touched",
    "edge": "left the road",
    "speed": "left the range of speeds",
    "heading": "reached the heading limit",
}


def _names(vehicles: list[int]) -> str:
    return f"vehicles {vehicles[0]} and {vehicles[1]}" if len(vehicles) == 2 else name_vehicles(vehicles)


def headline(summary: dict[str, Any]) -> str:
    count, when = summary["vehicles"], f"{summary['time']:.6g} s"
    if violation := summary["violation"]:
        return f"UNSAFE: {_names(violation['vehicles'])} {_BROKEN[violation['kind']]} at t = {when}"
    if summary["status"] == "ok":
        return f"SAFE: {count:,} vehicle{'s' * (count > 1)} stayed in the safe set for {when}"
    cause = f": {summary['error']}" if summary["error"] else ""
    return f"{summary['status'].upper()} after {when}{cause}"


def details(summary: dict[str, Any], pace_unit: str) -> list[tuple[str, str]]:
    """Labelled lines to go under the headline."""
    lines = []
    if closest := summary["closest"]:
        lines.append((
            "closest approach",
            f"{summary['min_distance']:.3f} m, {_names(closest['vehicles'])} at t = {closest['time']:.2f} s "
            f"(safety distance {closest['safety_distance']:.3g} m)",
        ))  # fmt: skip
        if summary["min_gap"] < summary["min_distance"] - closest["safety_distance"] - 1e-3:
            lines.append(("smallest gap", f"{summary['min_gap']:.3f} m beyond a pair's own safety distance"))
    if summary["final_error"] is not None:
        settled = summary["settling_time"]
        lines.append((
            "convergence",
            ("not settled" if settled is None else f"settled at t = {settled:.4g} s")
            + f"; at the end {summary['final_error']:.2g} {pace_unit} from the set-point, "
            f"heading {summary['final_heading']:.2g} rad",
        ))  # fmt: skip
    lines.append((
        "peak acceleration",
        f"{summary['peak_acceleration']:.3g} m/s², steering {summary['peak_steering']:.3g} rad",
    ))  # fmt: skip
    energy = summary["energy"]
    if energy["initial"] is not None and energy["final"] is not None and not summary["violation"]:
        lines.append(("energy H", f"{energy['initial']:.4g} to {energy['final']:.4g}"))
    return lines + _channel(summary) + [("processes", _processes(summary))]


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
