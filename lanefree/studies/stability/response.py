"""A line's gains at several frequencies, and the verdict that they allow."""

import math
from collections.abc import Iterable
from itertools import compress
from typing import Any, NamedTuple

from lanefree.studies.figures import Row
from lanefree.studies.stability.gains import BROKEN, LIMITED, UNSETTLED, WIDEST

#: A gain counts as 1 up to here. That of a stable line tends to 1 as the frequency falls.
THRESHOLD = 1.001
#: A follower reacts if its gain is surely above this at some frequency.
_REACTION = 1e-3
#: A longer run is made for a gain whose interval reaches further than this share of it.
_PRECISION = 0.01
_NOISY = "the gain could not be told from 1"
_FAILED = "a run failed"
_ADVICE = {
    UNSETTLED: "Start the line nearer to its own gaps and speed, or raise output.warmup; if it is noise, raise "
    "--amplitude.",
    LIMITED: "Lower --amplitude or vehicles.count, or start the line nearer to its own gaps and speed.",
    BROKEN: "Start the vehicles in one file, as `wave` does, and keep them from overtaking.",
    _NOISY: "Raise --amplitude.",
}


class Gain(NamedTuple):
    """One follower at one frequency. The numbers are NaN where they would mean nothing, and `reason` says why."""

    frequency: float
    vehicle: int
    ahead: int
    gain: float
    low: float
    high: float
    phase: float
    reason: str | None


def frequency_of(row: Row) -> float:
    """The frequency at which the leader swung in a run."""
    return float(row["changes"]["events"][0]["speed"]["frequency"])


class Point:
    """The followers' gains from the run at one frequency, or the `obstacle` that kept it from giving any."""

    def __init__(self, row: Row) -> None:
        self.row = row
        self.frequency = frequency_of(row)
        self.obstacle, self.detail = _obstacle(row)
        self.gains = [self._gain(k) for k in range(len(row.get("line", ())) - 1)]
        self.measured = [each for each in self.gains if not each.reason]

    def _gain(self, k: int) -> Gain:
        row = self.row
        place = self.frequency, row["line"][k + 1], row["line"][k]
        if self.obstacle or not row["measured"][k]:
            reason = self.obstacle or "too little of the swing reached it"
            return Gain(*place, math.nan, math.nan, math.nan, math.nan, reason)
        gain, error = row["gain"][k], row["error"][k]
        return Gain(*place, gain, max(gain - error, 0.0), gain + error, row["phase"][k], None)

    @property
    def peak(self) -> float:
        return max((each.gain for each in self.measured), default=math.nan)

    @property
    def amplifies(self) -> bool:
        return any(each.low > THRESHOLD for each in self.measured)

    def doubt(self) -> tuple[str, str] | None:
        """What keeps this frequency from a verdict, in general and in detail."""
        if self.obstacle:
            return self.obstacle, self.detail
        for each in () if self.amplifies else self.measured:
            if each.high > THRESHOLD:
                return _NOISY, f"that of vehicle {each.vehicle} lies between {each.low:.4f} and {each.high:.4f}"
        return None

    def needs_longer(self, precise: bool) -> bool:
        """Whether a longer run could give a verdict or, if `precise` gains are wanted, better ones."""
        if doubt := self.doubt():
            return doubt[0] in (UNSETTLED, _NOISY)
        reached = compress(self.gains, self.row["reached"])
        return precise and any(each.reason or each.high > (1 + _PRECISION) * each.gain for each in reached)


def _obstacle(row: Row) -> tuple[str | None, str]:
    if row["status"] == "violation":
        what = f"{row['violation_kind']}, at t = {row['violation_time']:.4g} s, of vehicles {row['violation_vehicles']}"
        return LIMITED, f"the run had a violation: {what}"
    if row["status"] != "ok":
        return _FAILED, row["error"].rstrip(".")
    if "obstacle" in row:
        return row["obstacle"], row["detail"]
    if not row["measured"][0]:
        return UNSETTLED, f"the other motion of vehicle {row['line'][1]} drowns the swing"
    return None, ""


class Response:
    """A line's frequency response, from the rows of its runs. Of several runs at one frequency, the last counts."""

    def __init__(self, rows: Iterable[Row]) -> None:
        latest = {frequency_of(row): row for row in rows}
        self.points = [Point(latest[frequency]) for frequency in sorted(latest)]

    def unmoved(self) -> int | None:
        """The place behind the leader, from 0, of the first follower that reacted at no frequency."""
        rows = [point.row for point in self.points if "gain" in point.row and point.obstacle != BROKEN]
        for k in range(len(rows[0]["gain"]) if rows else 0):
            # A follower has had no chance where nothing reached it, and noise may hide that it reacts.
            telling = any(row["reached"][k] and row["error"][k] < WIDEST for row in rows)
            if telling and all(row["gain"][k] - row["error"][k] < _REACTION for row in rows):
                return k
        return None

    def reason(self) -> str | None:
        """Why there is no verdict. One gain that is surely above 1 is a verdict, whatever the other runs did."""
        if any(point.amplifies for point in self.points):
            return None
        if (k := self.unmoved()) is not None:
            line = next(point.row["line"] for point in self.points if "line" in point.row)
            return (
                f"{'nobody reacted: ' * (k == 0)}vehicle {line[k + 1]} did not react to vehicle {line[k]} ahead of it. "
                "Check that it senses and follows that one, and wants to go at least as fast."
            )
        for point in self.points:
            if doubt := point.doubt():
                return f"{doubt[0]} at {point.frequency:g} Hz: {doubt[1]}. {_ADVICE.get(doubt[0], '')}".strip()
        return None if self.points else "no run has ended."

    @property
    def stable(self) -> bool | None:
        return None if self.reason() else not any(point.amplifies for point in self.points)

    def highest(self) -> Gain | None:
        measured = (each for point in self.points for each in point.measured)
        return max(measured, key=lambda each: each.gain, default=None)

    def warnings(self) -> list[str]:
        """Reasons to doubt a verdict or its peak."""
        top = self.highest()
        if top is None or self.stable is None:
            return []
        found = []
        if blocked := [point for point in self.points if point.obstacle]:
            first = blocked[0]
            found.append(
                f"{len(blocked)} of {len(self.points)} frequencies gave no gain, so the peak may be higher. "
                f"At {first.frequency:g} Hz {first.obstacle}: {first.detail}."
            )
        if self.stable and top.gain < 0.9:
            found.append(
                f"No gain is above {top.gain:.2g}, while that of a car that keeps its place nears 1 in a slow swing. "
                "The peak may lie below these frequencies."
            )
        if self.stable and len(self.points) > 1 and top.frequency == self.points[-1].frequency:
            found.append("The gain is greatest at the highest frequency, so the peak may lie above it.")
        if any(point.row["shield_interventions"] for point in self.points):
            found.append("The shield changed commands, so these gains are of the controller and its shield together.")
        return found

    def verdict(self) -> dict[str, Any]:
        stable = self.stable
        top = None if stable is None else self.highest()
        return {
            "stable": stable,
            "peak": top.gain if top else None,
            "peak_frequency": top.frequency if top else None,
            "peak_vehicle": top.vehicle if top else None,
            "reason": self.reason(),
        }
