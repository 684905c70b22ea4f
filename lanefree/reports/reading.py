"""A run's tables in pieces of bounded size. A frame is the trajectory's rows of one recorded time, by rising id."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lanefree.model.arrays import Floats, Ints
from lanefree.model.motion.state import STATE_COLUMNS
from lanefree.results.recording import Recording, batches_of, pieces_of, scenario_of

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


def by_vehicle(block: Rows, name: str, vehicles: Ints) -> Floats:
    """A row for each frame and a column for each of these rising ids, with NaN while one is off the road."""
    frames = np.cumsum(np.diff(block["time"], prepend=block["time"][0]) != 0)
    table, among = np.full((frames[-1] + 1, len(vehicles)), np.nan), np.isin(block["vehicle"], vehicles)
    table[frames[among], np.searchsorted(vehicles, block["vehicle"][among])] = block[name][among]
    return table


class Frames:
    """The frames of a trajectory, as far as it went when this was made. They need not hold the same vehicles."""

    def __init__(self, result: Recording) -> None:
        self._result, self._scenario = result, scenario_of(result)
        times, starts, end = [np.empty(0)], [np.empty(0, np.int64)], 0
        for row, batch in pieces_of(result, "trajectory", ["time"]):
            time, end = batch.column("time").to_numpy(), row + len(batch)
            times.append(time[first := heads(time)])
            starts.append(row + first)
        first = heads(np.concatenate(times))
        self.times, self._starts = np.concatenate(times)[first], np.append(np.concatenate(starts)[first], end)
        sizes = np.diff(self._starts, prepend=-len(self._scenario.start))
        if not result.summary["finished"] and len(self) and sizes[-1] < sizes[-2]:
            # An unfinished table may end within a frame.
            self.times, self._starts = self.times[:-1], self._starts[:-1]
        #: The most vehicles in a frame.
        self.widest = int(np.diff(self._starts).max(initial=1))
        numbers = {name: number for number, name in enumerate(self._scenario.type_names)}
        types = {
            vehicle: numbers[name]
            for batch in batches_of(result, "vehicles")
            for vehicle, name in zip(batch.column("vehicle").to_pylist(), batch.column("type").to_pylist(), strict=True)
        }
        #: All that were ever on the road.
        self.vehicles: Ints = np.array(sorted(types), np.int64)
        self._kinds = np.array([types[vehicle] for vehicle in self.vehicles.tolist()], np.int64)

    def __len__(self) -> int:
        return len(self.times)

    def start(self) -> Rows:
        """The scenario's start as a frame, which even a run without a trajectory has."""
        count = len(self._scenario.start)
        known = {"time": np.zeros(count), "vehicle": np.arange(count), "type": self._scenario.types}
        return known | dict(zip(STATE_COLUMNS, self._scenario.start.T, strict=True))

    def blocks(self, columns: Sequence[str], wanted: Sequence[int] | None = None) -> Iterator[Rows]:
        """All frames, or those with these rising numbers, several at a time. Little else is read."""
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
                yield block | {"type": self._kinds[np.searchsorted(self.vehicles, block["vehicle"])]}
                waiting = []
            if (kept & ~whole).any():
                waiting.append(picked(part, kept & ~whole))

    def each(self, columns: Sequence[str], wanted: Sequence[int] | None = None) -> Iterator[Rows]:
        """The same, one at a time."""
        for block in self.blocks(columns, wanted):
            first = heads(block["time"]).tolist()
            yield from (picked(block, slice(*part)) for part in zip(first, [*first[1:], None], strict=True))
