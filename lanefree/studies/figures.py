"""A run as a row of a table, and what the row is evidence of."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import lanefree
from lanefree.base.errors import InputError, PlacementError
from lanefree.scenarios.keys.validation import suggestion

Row = dict[str, Any]


def _top(*names: str) -> dict[str, tuple[str, ...]]:
    return {name: (name,) for name in names}


def _inside(table: str, *names: str) -> dict[str, tuple[str, ...]]:
    return {f"{table}_{name}": (table, name) for name in names}


#: A row's columns, and where the summary has them.
FIGURES = {
    **_top("status", "time"),
    **_inside("violation", "kind", "time", "vehicles"),
    **_top(
        "min_distance", "min_gap", "min_clearance", "peak_acceleration", "peak_steering", "peak_commanded_acceleration"
    ),
    **_top("final_error", "final_heading", "final_acceleration", "settling_time"),
    **_inside("energy", "initial", "final", "largest_rise"),
    **_inside("detections", "measured", "delivered", "loss", "mean_burst", "mean_age", "worst_age", "unseen"),
    **_inside("commands", "sent", "lost", "saturated"),
    **_top("peak_lateral_acceleration", "peak_jerk", "min_time_to_collision", "amplification"),
    **_inside("traffic", "mean_speed", "distance", "flow", "density", "entered", "left", "removed", "waiting"),
    **_inside("traffic", "outflow", "mean_delay", "violations", "violation_rate", "stalled", "stalled_since"),
    **_inside("traffic", "flow_trend", "flow_trend_error"),
    **_top("violations"),
    **_inside("shield", "interventions", "guaranteed", "reason", "at_fault"),
    **_top("missing", "error", "cause", "lanefree_version"),
}
_WORDS = {"status", "violation_kind", "violation_vehicles", "shield_reason"}
_WORDS |= {"missing", "error", "cause", "lanefree_version"}
NUMBERS = [name for name in FIGURES if name not in _WORDS]
#: These columns tell one run from another.
OUTCOME = ["status", "violation_kind", "violation_vehicles", *NUMBERS]
#: The causes for which a run says nothing about safety, and what a sweep's counts call such runs.
NO_EVIDENCE = {"machinery": "unfinished", "placement": "unplaced", "empty": "empty"}
#: A summary has no time to collision beyond this many seconds.
HORIZON = 5.0


def row_of(outcome: Mapping[str, Any] | Exception) -> Row:
    """The row of a summary, or of an error that came before there was one."""
    if isinstance(outcome, Exception):
        cause = "placement" if isinstance(outcome, PlacementError) else "machinery"
        outcome = {"status": "failed", "error": str(outcome), "cause": cause, "lanefree_version": lanefree.__version__}
    row = {}
    for column, path in FIGURES.items():
        value: Any = outcome
        for key in path:
            value = value.get(key) if value else None
        row[column] = " ".join(map(str, value)) if isinstance(value, list) else value
    row["missing"] = json.dumps(row["missing"]) if row["missing"] else None
    return marked_if_empty(row)


def marked_if_empty(row: Row) -> Row:
    """A run in which no vehicle drove has the cause `empty`."""
    return row | {"cause": "empty"} if row["status"] == "ok" and row.get("commands_sent") == 0 else row


def why_missing(row: Row, column: str) -> str | None:
    """The reason for which a run could not measure a figure."""
    reasons: dict[str, str] = json.loads(row.get("missing") or "{}")
    return reasons.get(".".join(FIGURES[column]))


def ran(row: Row) -> bool:
    """Whether the run came to a verdict."""
    return row["status"] in ("ok", "violation")


def difference(old: Row, new: Row, tolerance: float = 1e-9) -> str | None:
    """The first figure of `old` that `new` does not repeat. Another processor may change the last digits."""
    for name in OUTCOME:
        a, b = old.get(name, new.get(name)), new.get(name)
        if isinstance(a, float) and isinstance(b, float) and math.isclose(a, b, rel_tol=tolerance, abs_tol=tolerance):
            continue
        # Before rows said what is missing, they had a number even where it was cut short.
        if a != b and ("missing" in old or not why_missing(new, name)):
            return f"{name} = {b}, not {a}"
    return None


def changed_nothing(rows: Iterable[Row], key: str, others: list[str]) -> bool:
    """Whether several values of a key were tried, and each gave the same runs as the rest."""
    firsts: dict[tuple[Any, ...], Row] = {}
    values = set()
    compared = set()
    for row in rows:
        values.add(row[key])
        if row["cause"] in NO_EVIDENCE:
            continue
        first = firsts.setdefault(tuple(row[other] for other in (*others, "seed")), row)
        if first is not row and ran(row):
            compared |= {first[key], row[key]}
        if difference(first, row, 0):
            return False
    return len(values) > 1 and compared == values


def figure_named(flag: str, name: str) -> str:
    """The column of a figure, which may be spelt as in the summary: traffic.flow."""
    column = str(name).strip().replace(".", "_")
    if column not in NUMBERS:
        ending = [known for known in NUMBERS if known.endswith(f"_{column}")]
        hint = f"Did you mean {' or '.join(ending)}?" if ending else suggestion(column, NUMBERS)
        raise InputError(f"{flag} {name}: {'it is no number' if column in FIGURES else 'no such figure'}. {hint}")
    return column
