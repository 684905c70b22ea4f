"""Logs of a channel's delays and losses: tables, and the output of ping."""

import math
import re
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Flags, Floats
from lanefree.base.errors import InputError
from lanefree.scenarios.readers.header import TIME, is_called, name_and_unit, tidy
from lanefree.scenarios.readers.ping import is_ping, read_ping
from lanefree.scenarios.readers.sheet import Sheet
from lanefree.scenarios.readers.text import decode
from lanefree.scenarios.readers.traces import from_clock, unit_since_1970

_WHEN = r"((time|timestamp|stamp|ts|t)_?)?({})(_?(time|timestamp|stamp|ts|t|at))? .*"
#: A column is the first of these that its `name unit` fits.
_NAMES = {
    "delay": r"(?!.*(jitter|max|min_|_min|std|dev|var))(\S*_)?(delay|latency|rtt|owd|ping|round_?trip)(_\S*)? .*",
    "sent": _WHEN.format("sent|send|tx|pub|publish|published|transmit|transmitted|departure"),
    "received": _WHEN.format("received|receive|recv|rcv|rx|sub|arrival|arrived|reception"),
    "time": r"(t|ts|time|elapsed|elapsed_time|time_?stamp|date_?time|clock|utc|epoch|stamp|(unix|epoch|sim)_time) .*",
    "lost": r"(is_|packet_)?(lost|loss|drop|dropped|timeout|timed_out) .*",
    "delivered": r"(is_)?(delivered|success|ok|status) .*",
}
#: Columns that are not read, but can show that the log is not what it is taken for.
_COUNTER = re.compile(r"(icmp_|msg_|packet_)?seq(uence)?(_?(no|nr|num|number|id))?")
_LINK = re.compile(r"(vehicle|sender|source|src|receiver|dst|link|node|station|ue|host)(_?id)?")
_LAYOUTS = [("time", "delay"), ("sent", "received"), ("sent", "delay"), ("received", "delay")]
_LOST = {"lost", "loss", "drop", "dropped", "timeout", "timed out", "failed"}
_NO_VALUE = _LOST | {"", "-", "*", "nan", "nat", "na", "n/a", "#n/a", "#nv", "null", "none", "inf", "-1", "-1.0"}
_YES, _NO = {"1", "1.0", "true", "yes", "y", "wahr"}, {"0", "0.0", "false", "no", "n", "falsch"}
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
_QUOTED = re.compile(r'"[^"]*"')
#: Seconds. A longer delay is a mistake of unit or column.
_LONGEST = 3600.0


class Log(NamedTuple):
    """The arrays are shared, so read-only."""

    times: Floats  # when each message was sent, in seconds from the first
    delays: Floats  # seconds; infinite for a message that was lost
    length: float  # the last row lasts as long as the median one
    notes: tuple[str, ...]


@lru_cache(maxsize=8)
def read_delays(path: str, data: bytes, column: str | None = None, interval: float | None = None) -> Log:
    name, notes = Path(path).name, []
    if is_ping(text := tidy(_COLOUR.sub("", decode(name, data)))):
        if column:
            raise InputError(f"{name} is the output of ping, which has no column {column!r}. Remove that key.")
        times, delays, assumed = read_ping(name, text, interval)
        if assumed:
            notes.append(
                f"{name} does not say when its requests were sent, so it is read as {assumed}. If that is wrong, set "
                "sensing.trace.interval, or record with ping -D."
            )
    elif interval:
        raise InputError(f"{name} has its own times, and interval is for the output of ping. Remove that key.")
    else:
        # A spreadsheet that did not part the cells may save each row as one, in quotes.
        if all(_QUOTED.fullmatch(line) for line in text.split("\n") if line):
            data = text.replace('"', "").encode()
        table = _Table(path, data, column)
        times, delays = table.read()
        notes += table.doubts()
    if not np.isfinite(delays).any():
        raise InputError(f"{name} has no message that arrived. Check the file; sensing.loss = 1 loses everything.")
    order = np.argsort(times, kind="stable")
    times, delays = np.round(times[order] - times.min(), 9), delays[order]
    steps = np.diff(times)
    if not len(steps) or (usual := float(np.median(steps))) <= 0:
        raise InputError(
            f"{name} needs two rows or more, and most at times of their own. Give one link's messages, with all "
            "the digits of their times."
        )
    if steps.max() > 3.5 * usual:
        notes.append(
            f"{name} has no row for {steps.max():.3g} s from {times[steps.argmax()]:.6g} s on, and the delay before "
            "that gap holds throughout. If messages were lost there, add a row with no delay."
        )
    times.flags.writeable = delays.flags.writeable = False
    return Log(times, delays, round(float(times[-1]) + usual, 9), tuple(notes))


class _Table(Sheet):
    """A logger's table. Only a few of its columns matter, so its rows may be longer or shorter than its header."""

    choice = "sensing.trace.column"

    def __init__(self, path: str, data: bytes, column: str | None) -> None:
        spellings = {role: [pattern] for role, pattern in _NAMES.items()}
        super().__init__(path, data, _LAYOUTS, spellings, chosen={"delay": column})
        self._named = bool(column)
        # The search for the header stops at the columns that it needs. A rival, or a mark of loss, matters too.
        whole = column and any(given.casefold() == tidy(column).casefold() for given in self._given)
        for place, given in enumerate(self._given):
            name, unit = name_and_unit(given)
            role = next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, f"{name} {unit}")), "")
            if column and (given.casefold() == tidy(column).casefold() if whole else is_called(given, column)):
                role = "delay"
            elif column and role == "delay":
                role = ""
            self.columns[place], self._units[place] = role, self._units[place] or unit
        if column and not self.has(["delay"]):
            raise InputError(f"{self.name} has no column {column!r}. Set {self.choice} to one of {self._listed()}.")
        if self.has(["received"]) and {word.lower() for word in self.cells("received")} <= _YES | _NO | {""}:
            self.columns[self.columns.index("received")] = "delivered"
        if not any(map(self.has, _LAYOUTS)):
            raise InputError(f"{self.name} has {self._listed()}. It needs time and delay, or sent and received.")
        for role in _NAMES:
            if len(self._places(role)) > 1 and not (role == "time" and self.has(["sent"])):
                self._refuse_twice(role)

    def _listed(self) -> str:
        return ", ".join(filter(None, self._given[:20]))

    def _title(self, role: str) -> str:
        return self._given[self.columns.index(role)]

    def _check_widths(self) -> None:
        for index, cells in enumerate(self._cells if self._delimiter == "," else []):
            if any(map(tidy, cells[len(self.columns) :])) and not any("." in cell for cell in cells):
                raise InputError(
                    f"{self.at(index)}: {len(cells)} cells under a header of {len(self.columns)}. If the numbers "
                    "have decimal commas, separate the cells with semicolons."
                )

    def read(self) -> tuple[Floats, Floats]:
        """When each message was sent, and its delay."""
        start = next(role for role in ("sent", "time", "received") if self.has([role]))
        both = self.has(["sent", "received"])
        times, *arrivals = self._moments(start, *["received"] * both)
        between = np.round(arrivals[0] - times, 9) if both else None
        lost = self._marked_lost()
        if self.has(["delay"]):
            delays = self._delays(lost)
        else:
            assert between is not None
            delays = np.where(lost, math.nan, between)
        if both and not self.has(["delay"]) and not self._unit_is_sure:
            self._check_seconds(start, delays)
        self._numerals.check_marks()
        self._check_rows(delays, between if self.has(["delay"]) else None, lost)
        if (wrong := (delays < 0) | (delays > _LONGEST)).any():
            i = int(wrong.argmax())
            raise InputError(
                f"{self.at(i)}: the delay is {delays[i]:.6g} s, and must be from 0 to {_LONGEST:g} s. Check the "
                "units, and that sender and receiver had one clock."
            )
        if start == "received":
            if np.isnan(delays).any():
                raise InputError(f"{self.at(int(np.isnan(delays).argmax()))}: a lost message needs a column 'sent'.")
            times = times - delays
        return times, np.where(np.isnan(delays), math.inf, delays)

    def doubts(self) -> list[str]:
        """Notes on messages that have no row, and on rows of several links."""
        notes = []
        for place, given in enumerate(self._given):
            name, values = name_and_unit(given)[0], set(self._column(place)) - {""}
            if _COUNTER.fullmatch(name) and values and all(re.fullmatch(r"[0-9]{1,18}", each) for each in values):
                numbers = set(map(int, values))
                if skipped := max(numbers) - min(numbers) + 1 - len(numbers):
                    notes.append(
                        f"{self.name}: {given} skips {skipped:,} of its numbers, but a missing row is no loss. "
                        "If those messages were lost, give each a row with its time and no delay."
                    )
            elif _LINK.fullmatch(name) and len(values) > 1:
                notes.append(
                    f"{self.name} has {len(values):,} values of {given}, but all its rows are replayed as one link's. "
                    "If they are of several links, keep the rows of one."
                )
        return notes

    def _values(self, role: str, skipped: Flags | None = None) -> list[Decimal | None]:
        return [
            None
            if word.lower() in _NO_VALUE or (skipped is not None and skipped[index])
            else Decimal(self._numerals.plain(index, self._title(role), word, 1e20))
            for index, word in enumerate(self.cells(role))
        ]

    def _factor(self, role: str, unit: str) -> Decimal:
        if unit and unit not in TIME:
            raise InputError(f"{self.name}: {self._title(role)} is in {unit!r}. Use one of s, ms, us, ns.")
        return Decimal(str(TIME.get(unit, 1)))

    def _refuse_unit(self, role: str, why: str) -> None:
        title = self._title(role)
        raise InputError(
            f"{self.name}: {title} has no unit, and {why}, which does not look like seconds. Name the column "
            f"'{title} (ms)' or '{title} (s)'."
        )

    def _check_seconds(self, role: str, delays: Floats) -> None:
        if np.isfinite(delays).any() and (median := np.nanmedian(delays)) >= 1:
            self._refuse_unit(role, f"the median delay is {median:g}")

    def _delays(self, lost: Flags) -> Floats:
        """Each row's delay in seconds, or NaN if it has none."""
        factor = self._factor("delay", self.unit("delay"))
        delays = np.array(
            [math.nan if value is None else float(value * factor) for value in self._values("delay", lost)]
        )
        if not self.unit("delay"):
            self._check_seconds("delay", delays)
        return delays

    def _moments(self, *roles: str) -> list[Floats]:
        """Columns of times, in seconds from the first one's first. Only the later column may have gaps, as NaN."""
        first, count = roles[0], len(self.rows)
        words = self.words(first)
        self._unit_is_sure = True
        if ":" in words[0]:
            cells = [word.removeprefix("'") for row in zip(*map(self.cells, roles), strict=True) for word in row]
            there = [i for i, word in enumerate(cells) if i % len(roles) == 0 or word.lower() not in _NO_VALUE]
            times = np.full(len(cells), math.nan)
            times[there] = from_clock(
                lambda i: self.at(there[i] // len(roles)), self.unit(first), [cells[i] for i in there]
            )
            return list(times.reshape(count, -1).T)
        columns = [self._values(role) for role in roles]
        if None in columns[0]:
            i = columns[0].index(None)
            raise InputError(f"{self.at(i)}: {self._title(first)} = {words[i]!r} is no time. Write a plain number.")
        units = [self.unit(role) if self.unit(role) not in ("utc", "unix", "epoch") else "" for role in roles]
        common = next(filter(None, units), "") or unit_since_1970(float(columns[0][0] or 0))
        factors = [self._factor(role, unit or common) for role, unit in zip(roles, units, strict=True)]
        origin = (columns[0][0] or 0) * factors[0]
        found = [
            np.array([math.nan if value is None else float(value * factor - origin) for value in values])
            for values, factor in zip(columns, factors, strict=True)
        ]
        self._unit_is_sure = bool(common)
        if not common and count > 1 and (step := np.median(np.diff(np.sort(found[0])))) and not 5e-4 <= step < 5:
            self._refuse_unit(first, f"rises by {step:g} a row")
        return found

    def _marked_lost(self) -> Flags:
        lost = np.zeros(len(self.rows), bool)
        fine = {"ok", "success", "delivered", "received"}
        for role, bad, good in (("lost", _YES | {"x"}, _NO | {""}), ("delivered", _NO | {""}, _YES)):
            if not self.has([role]):
                continue
            if name_and_unit(self._title(role))[0] == "status":  # A status of 0 means success as often as failure.
                bad, good = set(), set()
            for index, word in enumerate(self.cells(role)):
                if word.lower() not in bad | good | fine | _LOST:
                    raise InputError(
                        f"{self.at(index)}: {self._title(role)} = {word[:40]!r} does not say whether the message was "
                        "lost. Write ok or lost, or give the column another name."
                    )
                lost[index] |= word.lower() in bad | _LOST
        return lost

    def _check_rows(self, delays: Floats, between: Floats | None, lost: Flags) -> None:
        """Refuse a delay that may have come from the wrong cell. `between` is received less sent, if both are there."""
        agrees = np.zeros(len(delays), bool)
        if between is not None:
            agrees = np.abs(delays - between) <= 0.002 + 0.01 * delays
            differs = ~agrees & ~np.isnan(delays) & ~lost
            if differs.any() and not self._named:
                i = int(differs.argmax())
                raise InputError(
                    f"{self.at(i)}: {self._title('delay')} is {delays[i]:.6g} s, but {self._title('received')} less "
                    f"{self._title('sent')} is {between[i]:.6g} s. Correct the row, or set {self.choice} = "
                    f"{self._title('delay')!r} to use that column."
                )
        if self._delimiter != " ":
            return
        # Where spaces part the cells, an empty one leaves no mark, and those after it move up.
        widths = np.array([sum(bool(tidy(cell)) for cell in cells) for cells in self._cells])
        sure = agrees | np.isnan(delays)
        if (moved := (widths < sum(map(bool, self._given))) & ~sure).any():
            i = int(moved.argmax())
            raise InputError(
                f"{self.at(i)}: {widths[i]} cells under a header of {len(self.columns)}, so the delay may be another "
                "column's number. Write nan in each empty cell."
            )
