"""Speed traces, as loggers save them."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache

import numpy as np

from lanefree.base import limits
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.scenarios.readers.header import SPEED, TIME
from lanefree.scenarios.readers.sheet import Sheet

_OTHER_SPEED = r"(?!.*(engine|motor|fan|wind|limit|max|min|av|mean|acc|err|vert|lat|ang|rot|yaw))"
_SPELLINGS = {
    "time": (
        r"(t|elapsed|elapsed_time|time_elapsed|zeit) .*",
        r"(time_?stamp|date_?time|clock|utc|epoch|stamp) .*",
        r"(\S*_)?(time|timestamp)(_\S*)? .*",
        r"(cyc)? (s|secs?|seconds|ms|millis|milliseconds)",
        r"date .*",
    ),
    "speed": (
        r"(v|vel|velocity|spd|vehicle_?speed|geschwindigkeit) (?!v$).*",
        _OTHER_SPEED + r"\S*(speed|velocity)\S* .*",
        _OTHER_SPEED + rf"\S* ({'|'.join(re.escape(unit) for unit in SPEED if unit != 'ms')})",
    ),
}
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][A-Z]{3}[- ]\d{2,4})[T ,_]+)?"
    r"(?:(?P<h>\d{1,4}):)?(?P<m>\d{1,4}):(?P<s>[0-5]?\d(?:[.,]\d+)?)"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?P<zone>[+-]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_DAY = 86_400
_FASTEST = 70.0  # m/s; a bare number above it is more likely km/h


@lru_cache(maxsize=4)
def read_trace(
    path: str, data: bytes, time_column: str | None = None, speed_column: str | None = None
) -> tuple[Floats, Floats]:
    """Seconds from the first row, strictly rising, and speeds in m/s. The arrays are shared, so read-only."""
    sheet = Sheet(path, data, [("time", "speed")], _SPELLINGS, chosen={"time": time_column, "speed": speed_column})
    words = [word.removeprefix("'") for word in sheet.words("time")]
    times = from_clock(sheet.at, sheet.unit("time"), words) if ":" in words[0] else _from_numbers(sheet)
    (speeds,) = sheet.numbers("speed")
    if speeds.min() < 0:
        i = int(speeds.argmin())
        raise InputError(f"{sheet.at(i)}: speed = {sheet.words('speed')[i]}, but no vehicle reverses. Write 0 or more.")
    if speeds.max() > _FASTEST and not sheet.unit("speed"):
        raise InputError(
            f"{sheet.at(int(speeds.argmax()))}: speed = {speeds.max():g} does not look like m/s. Name the column "
            "'speed (km/h)', 'speed (mph)' or 'speed (m/s)'."
        )
    steps = np.diff(times)
    wrong = (steps < 0) | ((steps == 0) & (np.diff(speeds) != 0))
    if wrong.any():
        i = int(wrong.argmax()) + 1
        raise InputError(
            f"{sheet.at(i)}: time = {words[i]} does not come after {words[i - 1]}. Give one vehicle's speeds in "
            "order, each at a time of its own."
        )
    new = np.concatenate([[True], steps > 0])
    if new.sum() < 2:
        raise InputError(f"{sheet.name} has a speed at one time only. Give at least two.")
    times, speeds = times[new], speeds[new]
    times.flags.writeable = speeds.flags.writeable = False
    return times, speeds


def unit_since_1970(stamp: float) -> str:
    """The unit in which this is a time of our days, if there is one."""
    return next((name for name in ("s", "ms", "us", "ns") if 5e8 < stamp * TIME[name] < 5e9), "")


def _from_numbers(sheet: Sheet) -> Floats:
    # Seconds since 1970 leave a float too few digits for their fraction.
    stamps = sheet.decimals("time")
    unit = sheet.unit("time")
    if unit in ("", "utc", "unix", "epoch"):
        unit = unit_since_1970(float(stamps[0]))
    elif unit not in TIME:
        raise InputError(f"{sheet.name}: time is in {unit!r}. Use one of s, ms, us, ns, min, h, days.")
    factor = Decimal(str(TIME.get(unit, 1)))
    times = np.array([float((stamp - stamps[0]) * factor) for stamp in stamps])
    step = np.median(np.diff(times)) if len(times) > 1 else 1.0
    if not unit and (0 < step < 5e-4 or step >= (20 if len(times) > 20 else 500)):
        raise InputError(
            f"{sheet.name}: time rises by {step:g} a row, which does not look like seconds. Name the column "
            "'time (ms)', 'time (s)' or 'time (days)', or write clock times."
        )
    if times.max() > limits.MAGNITUDE:
        raise InputError(f"{sheet.at(int(times.argmax()))}: the time is beyond {limits.MAGNITUDE:g} s. Correct it.")
    return times


def from_clock(at: Callable[[int], str], unit: str, words: list[str]) -> Floats:
    """Clock times, in seconds from the first. `at` says where a word stands."""
    stamps: list[Decimal] = []
    wrapped, date = 0, None
    for i, word in enumerate(words):
        match = _CLOCK.fullmatch(word)
        if not match:
            raise InputError(f"{at(i)}: time = {word[:40]!r} is not a clock time. Write it as 12:03:04.5.")
        if match["h"] is None and (match["date"] or (match["s"].isdigit() and unit != "mm:ss")):
            raise InputError(
                f"{at(i)}: time = {word} may be hours and minutes, or minutes and seconds. Write all "
                "three, or name the column 'time (mm:ss)'."
            )
        hours = int(match["h"] or 0)
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].upper() == "PM")
        stamp = 3600 * hours + 60 * int(match["m"]) + Decimal(match["s"].replace(",", "."))
        if zone := (match["zone"] or "").replace(":", ""):
            stamp -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0))
        if re.match(r"\d{4}", match["date"] or ""):
            stamp += _midnight(at, i, match["date"])
        else:
            # 01/02/2024 has two readings, and neither is needed: the clock shows when a day ends.
            turn = _DAY if match["h"] else 3600
            if stamps and stamp + wrapped < stamps[-1] - Decimal("0.9") * turn:
                wrapped += turn
            elif stamps and match["date"] != date:
                raise InputError(f"{at(i)}: the date changes, but not at midnight. Write it as year-month-day.")
            stamp, date = stamp + wrapped, match["date"]
        stamps.append(stamp)
    return np.array([float(stamp - stamps[0]) for stamp in stamps])


def _midnight(at: Callable[[int], str], index: int, date: str) -> int:
    year, month, day = map(int, re.split(r"\D", date))
    try:
        return int(datetime(year, month, day, tzinfo=UTC).timestamp())
    except ValueError:
        raise InputError(f"{at(index)}: {date} is not a date. Write year-month-day.") from None
