"""The measured channel of `sensing.trace`: its log, and the bounds that vehicles are told in place of it.

Measurements sample the log at a fixed spacing, from any place in it. Which rows they meet depends only on their phase,
and changes only at the phase of a row. So the bounds are the worst over these phases, with the log repeated.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.model.shield.channel import LONGEST_SILENCE, USUAL, TraceBounds
from lanefree.scenarios.keys.schema import Sensing, Settings, Trace
from lanefree.scenarios.readers.delays import Log, read_delays
from lanefree.scenarios.source import Source

_KEY = "sensing.trace"
#: Phases are merged, and each then takes its worst row, if they would need more measurements than this together.
_WORK = 5_000_000
_MOST_MEASUREMENTS = 20_000_000
_SPANS = 32
#: Seconds. Times that are nearer than this are one.
_TICK = 1e-7


def log_of(trace: Trace, source: Source) -> Log:
    """The log, with its delays scaled."""
    log = read_delays(trace.file, source.read(_KEY, trace.file), trace.column, trace.interval)
    return log._replace(delays=log.delays * trace.scale)


def with_traces(settings: Settings[Any], source: Source) -> tuple[Settings[Any], list[str]]:
    """The settings with the bounds of each trace, and notes on what may not be meant."""
    notes: list[str] = []

    def read(sensing: Sensing) -> Sensing:
        if not (trace := sensing.trace):
            return sensing
        log, name = log_of(trace, source), Path(trace.file).name
        notes.extend(note for note in log.notes if note not in notes)
        if (trace.offset or 0.0) >= log.length:
            raise InputError(
                f"{_KEY}.offset = {trace.offset:g}, but {name} lasts {log.length:.6g} s. Give the seconds after its "
                "first row."
            )
        every = settings.model_copy(update={"sensing": sensing}).steps_in_a_measurement
        if (log.length + LONGEST_SILENCE) / (every * settings.period) > _MOST_MEASUREMENTS:
            raise InputError(
                f"{_KEY}: {name} lasts {log.length:.6g} s, which at this period is more than the limit of "
                f"{_MOST_MEASUREMENTS:,} measurements. Check the unit of its times, or keep a part of it."
            )
        bounds = _bounds(log.times.tobytes(), log.delays.tobytes(), log.length, settings.period, every)
        return sensing.model_copy(update={"trace": trace.with_bounds(bounds)})

    return settings.with_sensing(read), notes


def _sampled(times: Floats, delays: Floats, length: float, spacing: float) -> Iterator[tuple[float, Floats]]:
    """For each range of phases, its share of them all and the delays that successive measurements meet."""
    count = math.ceil((length + 2 * LONGEST_SILENCE) / spacing) + 1
    laps = math.ceil((count + 1) * spacing / length)
    if laps * len(times) > max(_WORK, 3 * len(times)):  # The log is so short that only its worst row is sure.
        yield 1.0, np.full(count, delays.max())
        return
    times = (times + length * np.arange(laps)[:, None]).ravel()
    delays = np.append(np.tile(delays, laps), 0.0)
    edges = np.unique(np.append(np.round(times % spacing / _TICK), [0, round(spacing / _TICK)])) * _TICK
    if len(edges) * count > _WORK:
        edges = np.linspace(0, spacing, max(_WORK // count, 1) + 1)
    starts = np.arange(count) * spacing
    for low, high in pairwise(edges):
        first = np.searchsorted(times, starts + low + 0.6 * _TICK, "right") - 1
        end = np.maximum(np.searchsorted(times, starts + high - 0.6 * _TICK, "right"), first + 1)
        yield (high - low) / spacing, np.maximum.reduceat(delays, np.column_stack([first, end]).ravel())[::2]


@lru_cache(maxsize=16)
def _bounds(times: bytes, delays: bytes, length: float, period: float, every: int) -> TraceBounds:
    """The arrays come as bytes, so that the seeds of a study share the answer."""
    rows = np.frombuffer(delays)
    longest, lap = math.ceil(LONGEST_SILENCE / period), math.ceil(length / (every * period))
    oldest, spans, shares = 0, np.zeros(_SPANS, np.int64), np.zeros(longest + 1)
    for share, met in _sampled(np.frombuffer(times), rows, length, every * period):
        sent = np.arange(len(met)) * every
        due = sent + np.ceil(met / period - 1e-9)
        # A measurement is the newest until one after it is due.
        ages = np.minimum(np.minimum.accumulate(due[::-1])[::-1][1:] - 1 - sent[:-1], longest)[: lap + 1]
        oldest = max(oldest, int(ages.max()))
        shares += share * np.bincount(ages.astype(np.int64), minlength=longest + 1)
        # What lies beyond the last measurement counts as delivered, but is further off than any silence that counts.
        through = np.concatenate([[-1], np.flatnonzero(np.isfinite(met)), len(met) + np.arange(_SPANS)])
        spans = np.maximum(spans, [(through[count:] - through[:-count]).max() for count in range(1, _SPANS + 1)])
    usual = int(np.searchsorted(np.cumsum(shares), (1 - USUAL) * shares.sum()))
    held = math.ceil(rows[np.isfinite(rows)].max() / period - 1e-9)
    return TraceBounds(oldest=oldest, usual=usual, held=held, spans=spans.tolist())
