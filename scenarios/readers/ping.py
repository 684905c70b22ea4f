"""The output of ping, as Linux, BusyBox, macOS and Windows in English print it."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.errors import InputError

_NUMBERED = re.compile(r"\b(?:icmp_[sr]eq[= ]|seq=)(\d{1,9})\b")
_ROUND_TRIP = re.compile(r"[^\W\d][=<] ?(\d{1,9}(?:[.,]\d+)?)\s?ms\b")
_STAMP = re.compile(r"\[(\d{1,12}[.,]\d+)\]")
_START = re.compile(r"^\W*(?:PING6?[ (]\S.*\bbytes|Pinging \S.*\bbytes)", re.MULTILINE)
_TOTALS = re.compile(r"\b(\d{1,9}) packets transmitted(?:.*\btime (\d{1,12}) ?ms)?")
_OPTION = re.compile(r"\bping6? (?:.* )?-[A-Za-z]*i ?(\d{0,6}\.?\d+)")
_WINDOWS = re.compile(r"Reply from \S+:|Request timed out|General failure|Destination \w+ unreachable")
#: icmp_seq has 16 bits.
_WRAP = 65_536
#: A reply that seems to come this many requests late is no late one.
_LATEST = 10_000
#: Seconds for which Windows waits for a reply, unless it is told otherwise.
_WINDOWS_TIMEOUT = 4.0
_MOST_REQUESTS = 50_000_000


class Pings(NamedTuple):
    times: Floats  # when each request was sent
    delays: Floats  # infinite if it had no reply
    assumed: str  # what had to be assumed of the times, if anything


def is_ping(text: str) -> bool:
    head = text[:100_000]
    return bool(_NUMBERED.search(head) or _START.search(head) or re.search(r"Reply from \S+:.*time[=<]", head))


def read_ping(name: str, text: str, interval: float | None) -> Pings:
    """`interval` is the time between requests, for output that has no stamps."""
    if len(_START.findall(text)) > 1 or len(_TOTALS.findall(text)) > 1:
        raise InputError(f"{name} holds the output of several pings. Keep one.")
    if not _NUMBERED.search(text):
        return _from_windows(text, interval)
    replies, sent, seen = _replies(name, text)
    first, last = min(seen), max(seen)
    totals = _TOTALS.search(text)
    # macOS and BusyBox count from 0. A log whose first line is cut off may begin anywhere.
    origin = 0 if first == 0 or re.search(r": \d+ data bytes|^PING6\(|round-trip min", text, re.MULTILINE) else 1
    if _START.search(text):
        first = min(first, origin)
    if totals and (_START.search(text) or int(totals[1]) < _WRAP):
        last = max(last, origin + int(totals[1]) - 1)
    if last - first > _MOST_REQUESTS:
        raise InputError(f"{name} has more than the limit of {_MOST_REQUESTS:,} requests. Keep a part of it.")
    numbers = np.arange(first, last + 1)
    delays = np.full(len(numbers), math.inf)
    delays[np.array(list(replies), np.int64) - first] = list(replies.values())
    if len(sent) > 1:
        if interval:
            raise InputError(f"{name} has the time of each reply, so the trace needs no interval. Remove that key.")
        return Pings(_stamped(name, numbers, sent), delays, "")
    if not interval and totals and totals[2] and int(totals[1]) > 1:
        interval = int(totals[2]) / 1000 / (int(totals[1]) - 1)
    if not interval and (option := _OPTION.search(text)):
        interval = float(option[1])
    return Pings(
        np.arange(len(numbers), dtype=np.float64) * (interval or 1.0),
        delays,
        "" if interval else "a request each second",
    )


def _replies(name: str, text: str) -> tuple[dict[int, float], dict[int, Decimal], list[int]]:
    """By a request's number, its first round trip and when it was sent; and all numbers that are mentioned."""
    replies: dict[int, float] = {}
    sent: dict[int, Decimal] = {}
    seen: list[int] = []
    repeats = 0
    for row, line in enumerate(text.split("\n"), 1):
        if not (numbered := _NUMBERED.search(line)):
            continue
        number = int(numbered[1])
        if seen:  # Of the numbers with these 16 bits, it is the nearest to the last.
            number = seen[-1] + (number - seen[-1] + _WRAP // 2) % _WRAP - _WRAP // 2
            if number < seen[-1] - _LATEST:
                raise InputError(
                    f"{name}, row {row}: icmp_seq jumps from {seen[-1] % _WRAP} to {number % _WRAP}, which may be a "
                    "new ping or a very long outage. Keep the part before or after it."
                )
        seen.append(number)
        if not (trip := _ROUND_TRIP.search(line)):
            if "bytes from" in line and "ttl=" in line and row <= text.rstrip().count("\n"):
                raise InputError(f"{name}, row {row}: this reply has no time in ms. Give ping's output unchanged.")
            continue
        if number in replies:
            repeats += "DUP" not in line and number != seen[-2]
            if repeats > 2:
                raise InputError(f"{name}, row {row}: icmp_seq starts again, as in several pings. Keep one.")
            continue
        seconds = Decimal(trip[1].replace(",", ".")) / 1000
        replies[number] = float(seconds)
        if stamp := _STAMP.search(line):  # It says when the reply came.
            sent[number] = Decimal(stamp[1].replace(",", ".")) - seconds
    return replies, sent, seen


def _stamped(name: str, numbers: Ints, sent: dict[int, Decimal]) -> Floats:
    """The requests without a reply were sent evenly between their neighbours, and at the usual pace beyond them."""
    known = np.array(sorted(sent))
    times = np.array([float(sent[number] - sent[known[0]]) for number in known.tolist()])
    steps = np.diff(times) / np.diff(known)
    # A round trip is printed with few digits, so a time can be a millisecond out.
    if steps.min() < -0.002:
        raise InputError(
            f"{name}: icmp_seq={known[steps.argmin() + 1] % _WRAP} was sent before the request that it follows, so "
            "the clock was set or there are several pings. Keep the part before or after it."
        )
    beyond = (numbers - np.clip(numbers, known[0], known[-1])) * np.median(steps)
    times = np.maximum.accumulate(np.interp(numbers, known, times) + beyond)
    return np.asarray(times - times[0])


def _from_windows(text: str, interval: float | None) -> Pings:
    """Windows numbers nothing, and sends a request only when the last has been answered or given up."""
    lines = [line for line in text.split("\n") if _WINDOWS.search(line)]
    trips = [_ROUND_TRIP.search(line) for line in lines]
    delays = np.array([float(trip[1].replace(",", ".")) / 1000 if trip else math.inf for trip in trips])
    waits = np.where(["timed out" in line for line in lines], _WINDOWS_TIMEOUT, np.nan_to_num(delays, posinf=0.0))
    steps = np.full(len(lines), interval) if interval else np.maximum(waits, 1.0)
    assumed = f"a request each second, and {_WINDOWS_TIMEOUT:g} s for each that timed out"
    return Pings(np.cumsum(steps) - steps, delays, "" if interval else assumed)
