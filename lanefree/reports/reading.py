"""A run's tables in pieces of bounded size. A frame is the trajectory's rows of one recorded time, by rising id."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lanefree.base.arrays import Floats, Ints
from lanefree.model.motion.state import State
from lanefree.results.recording import Recording, pieces_of, scenario_of

#: Columns by name, with `time`, `vehicle`, the number of its `type`, and the number of the row's `frame`.
Rows = dict[str, NDArray[Any]]


def row_count(result: Recording, name: str) -> int:
    return sum(len(batch) for _, batch in pieces_of(result, name, ["time"]))


def rows(result: Recording, name: str, columns: Sequence[str]) -> Iterator[Floats]:
    """A table, as arrays that are indexed by column and then by row."""
    for _, batch in pieces_of(result, name, columns):
        yield np.array([batch.column(column).to_numpy() for column in columns], float)


def picked(table: Rows, which: Any) -> Rows:
    return {name: values[which] for name, values in table.items()}


def heads(times: Floats) -> Ints:
    """The first row of each frame."""
    return np.flatnonzero(np.diff(times, prepend=np.nan))


def by_vehicle(block: Rows, name: str, frames: Ints, vehicles: Ints) -> Floats:
    """A row for each of these rising frames and a column for each of these rising ids; NaN off the road."""
    table, among = np.full((len(frames), len(vehicles)), np.nan), np.isin(block["vehicle"], vehicles)
    cells = np.searchsorted(frames, block["frame"][among]), np.searchsorted(vehicles, block["vehicle"][among])
    table[cells] = block[name][among]
    return table


class Frames:
    """The frames of a trajectory, as far as it went when this was made. Each has its own vehicles, or none."""

    def __init__(self, result: Recording) -> None:
        self._result, self._scenario = result, scenario_of(result)
        changing, finished = self._scenario.roster_changes, result.summary["finished"]
        seen = np.arange(len(self._scenario.types)) < len(self._scenario.start)
        times, starts, end = [np.empty(0)], [np.empty(0, np.int64)], 0
        for row, batch in pieces_of(result, "trajectory", ["time", "vehicle"] if changing else ["time"]):
            time, end = batch.column("time").to_numpy(), row + len(batch)
            times.append(time[first := heads(time)])
            starts.append(row + first)
            if changing:
                seen[batch.column("vehicle").to_numpy()] = True
        first = heads(np.concatenate(times))
        self.times, self._starts = np.concatenate(times)[first], np.append(np.concatenate(starts)[first], end)
        sizes = np.diff(self._starts, prepend=-len(self._scenario.start))
        if not finished and len(self) and sizes[-1] < sizes[-2]:
            # An unfinished table may end within a frame.
            self.times, self._starts = self.times[:-1], self._starts[:-1]
        if changing and self._scenario.settings.output.every:
            # Only the history has a row for a time at which the road was empty.
            every = np.concatenate([self.times, *(part[0] for part in rows(result, "history", ["time"]))])
            every = np.unique(every if finished else every[every <= self.times.max(initial=-1)])
            self.times, self._starts = every, self._starts[np.searchsorted(self.times, [*every, np.inf])]
        #: The most vehicles in a frame, but at least 1.
        self.widest = int(np.diff(self._starts).max(initial=1))
        #: The ids of the start and of any frame.
        self.vehicles: Ints = np.flatnonzero(seen)

    def __len__(self) -> int:
        return len(self.times)

    def start(self) -> Rows:
        """The scenario's start as a frame, which even a run without a trajectory has."""
        count = len(self._scenario.start)
        known = {"time": np.zeros(count), "frame": np.zeros(count, np.int64), "vehicle": np.arange(count)}
        state = {name: self._scenario.start[name] for name in State._fields}
        return known | state | {"type": self._scenario.types[:count]}

    def blocks(self, columns: Sequence[str], wanted: Sequence[int] | None = None) -> Iterator[Rows]:
        """All frames, or those with these rising numbers, several at a time, but for the empty. Little else is read."""
        names, starts = list(dict.fromkeys(("time", "vehicle", *columns))), self._starts
        chosen = np.zeros(len(starts), bool)
        chosen[slice(-1) if wanted is None else list(wanted)] = True

        def needed(first: int, end: int) -> bool:
            low, high = np.searchsorted(starts, [first, end - 1], "right")
            return bool(chosen[low - 1 : high].any())

        waiting: list[Rows] = []
        for row, batch in pieces_of(self._result, "trajectory", names, needed):
            numbers = np.searchsorted(starts, np.arange(row, row + len(batch) + 1), "right") - 1
            frame, following = numbers[:-1], numbers[-1]
            part = {name: batch.column(name).to_numpy() for name in names} | {"frame": frame}
            whole, kept = frame < following, chosen[frame]
            if (whole & kept).any():
                waiting.append(picked(part, whole & kept))
                block = {name: np.concatenate([piece[name] for piece in waiting]) for name in part}
                yield block | {"type": self._scenario.types[block["vehicle"]]}
                waiting = []
            if (kept & ~whole).any():
                waiting.append(picked(part, kept & ~whole))

    def each(self, columns: Sequence[str], wanted: Sequence[int] | None = None) -> Iterator[Rows]:
        """The frames of `blocks` one at a time, and the empty ones too."""
        nobody = picked(self.start(), slice(0)) | {name: np.empty(0) for name in columns}
        numbers = iter(range(len(self)) if wanted is None else wanted)
        for block in self.blocks(columns, wanted):
            for first, end in pairwise([*heads(block["time"]).tolist(), len(block["time"])]):
                while next(numbers) < block["frame"][first]:
                    yield nobody
                yield picked(block, slice(first, end))
        yield from (nobody for _ in numbers)

    def at(self, number: int, columns: Sequence[str]) -> tuple[float, Rows]:
        """One frame and its time; the start, if there is none."""
        if not len(self):
            return 0.0, self.start()
        (frame,) = self.each(columns, [number])
        return float(self.times[number]), frame
