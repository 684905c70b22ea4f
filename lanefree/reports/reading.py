"""A run's tables in pieces of bounded size. A frame is the trajectory's rows of one recorded time."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lanefree.model.arrays import Floats
from lanefree.model.errors import InputError
from lanefree.results.recording import Recording, batches_of

#: Columns by name, each with a row for each frame and a column for each vehicle.
Block = dict[str, Floats]


def _parquet(result: Recording, name: str) -> Path | None:
    path = result.folder and result.folder / f"{name}.parquet"
    return path if path and path.exists() else None


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged ({error}). Run {path.with_name('scenario.toml')} again.")


def row_count(result: Recording, name: str) -> int:
    if path := _parquet(result, name):
        try:
            return int(pq.read_metadata(path).num_rows)
        except (pa.ArrowInvalid, OSError) as error:
            raise _damaged(path, error) from None
    return sum(len(batch) for batch in batches_of(result, name))


def frame_count(result: Recording) -> int:
    """The whole frames. An unfinished run can end within one."""
    return row_count(result, "trajectory") // int(result.summary["vehicles"])


def _batches(result: Recording, name: str, columns: Sequence[str], first: int) -> Iterator[tuple[int, Any]]:
    """Batches with the number of their first row. Parquet lets us skip columns, and most rows before `first`."""
    row = 0
    if path := _parquet(result, name):
        try:
            with pq.ParquetFile(path) as file:
                for group in range(file.num_row_groups):
                    size = file.metadata.row_group(group).num_rows
                    if row + size > first:
                        yield row, file.read_row_group(group, list(columns), use_threads=False)
                    row += size
        except (pa.ArrowInvalid, OSError) as error:
            raise _damaged(path, error) from None
    else:
        for batch in batches_of(result, name):
            yield row, batch
            row += len(batch)


def rows(result: Recording, name: str, columns: Sequence[str], first: int, end: int) -> Iterator[Floats]:
    """Rows `first` to `end` of a table, as arrays that are indexed by column and then by row."""
    for row, batch in _batches(result, name, columns, first):
        if row >= end:
            return
        if row + len(batch) > first:
            part = slice(max(first - row, 0), end - row)
            yield np.array([batch.column(column).to_numpy()[part] for column in columns], float)


def blocks(result: Recording, columns: Sequence[str], end: int, first: int = 0) -> Iterator[tuple[int, Block]]:
    """Frames `first` to `end`, several at a time, with the number of the first in each block."""
    count, size = result.summary["vehicles"], 0
    waiting: list[Floats] = []
    for part in rows(result, "trajectory", columns, first * count, end * count):
        waiting.append(part)
        size += part.shape[1]
        if frames := size // count:
            joined = np.concatenate(waiting, axis=1) if len(waiting) > 1 else part
            size -= frames * count
            waiting = [joined[:, frames * count :].copy()] if size else []
            yield first, {name: joined[i, : frames * count].reshape(frames, count) for i, name in enumerate(columns)}
            first += frames


def frames_at(result: Recording, columns: Sequence[str], wanted: Sequence[int]) -> Iterator[Block]:
    """The frames with these rising numbers, with one value for each vehicle in a column."""
    chosen = set(wanted)
    for first, block in blocks(result, columns, wanted[-1] + 1, wanted[0]):
        for row in range(len(block[columns[0]])):
            if first + row in chosen:
                yield {name: values[row] for name, values in block.items()}
