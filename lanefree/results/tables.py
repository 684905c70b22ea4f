"""Tables that are written while a run goes on.

A Parquet file cannot be read until it is closed. So rows go to an Arrow stream, the journal, which can be
read up to wherever it stops, and move into the Parquet file when the run ends.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.results.files import replacing

JOURNAL = ".unfinished.arrows"
_INTEGERS = ("vehicle", "neighbour")
_BATCH_ROWS = 32_768
#: Each batch comes with the number of its first row.
Pieces = Iterator[tuple[int, pa.RecordBatch]]
#: This says whether any of the rows from one number up to another is needed.
Needed = Callable[[int, int], bool]


def schema_of(columns: Sequence[str]) -> pa.Schema:
    return pa.schema([(c, pa.int64() if c in _INTEGERS else pa.float64()) for c in columns])


class TableWriter:
    """Writes to `folder/name.parquet`, or keeps the rows in `batches` if there is no folder.

    It goes on after the first `kept` rows of the table that is there.
    """

    def __init__(self, folder: Path | None, name: str, columns: Sequence[str], kept: int = 0) -> None:
        self.schema = schema_of(columns)
        self.batches: list[pa.RecordBatch] = []
        self._folder = folder
        self._name = name
        self._blocks: list[Floats] = []
        self._rows = 0
        self._written = 0
        if folder:
            # The old table stays until the new one has its rows, so that being killed now loses nothing.
            with replacing(folder / (name + JOURNAL)) as temporary:
                self._file = pa.OSFile(str(temporary), "wb")
                self._journal = pa.ipc.new_stream(self._file, self.schema)
                if kept:
                    self._copy(folder, kept)
            (folder / f"{name}.parquet").unlink(missing_ok=True)

    def _copy(self, folder: Path, kept: int) -> None:
        for row, batch in read_pieces(folder, self._name, False, None, lambda first, _: first < kept):
            part = batch.slice(0, kept - row)
            self._journal.write_batch(part)
            self._written += len(part)
        if self._written < kept:
            raise InputError(
                f"the table {self._name} in {folder} has {self._written:,} of the {kept:,} rows that it had at the "
                "checkpoint, so the run cannot resume. Running the folder repeats it from time 0."
            )
        os.fsync(self._file.fileno())

    def sync(self) -> int:
        """Write all rows so far to the disk, and return their number."""
        self.flush()
        os.fsync(self._file.fileno())
        return self._written

    def add(self, rows: Floats) -> None:
        if len(rows):
            self._blocks.append(rows)
        self._rows += len(rows)
        if self._rows >= _BATCH_ROWS:
            self.flush()

    def flush(self) -> None:
        if not self._rows:
            return
        rows = np.concatenate(self._blocks)
        self._blocks = []
        self._rows = 0
        columns = [rows[:, i].astype(field.type.to_pandas_dtype()) for i, field in enumerate(self.schema)]
        batch = pa.record_batch(columns, schema=self.schema)
        if self._folder:
            self._journal.write_batch(batch)
            self._written += len(batch)
        else:
            self.batches.append(batch)

    def finish(self) -> None:
        self.flush()
        if self._folder:
            self._journal.close()
            self._file.close()
            journal = self._folder / (self._name + JOURNAL)
            with (
                pa.OSFile(str(journal)) as file,
                replacing(self._folder / f"{self._name}.parquet") as temporary,
                pq.ParquetWriter(temporary, self.schema, use_dictionary=["time", *_INTEGERS]) as writer,
            ):
                for batch in pa.ipc.open_stream(file):
                    writer.write_batch(batch)
            journal.unlink()

    def abandon(self) -> None:
        """Close the journal and leave it as it is."""
        if self._folder:
            with suppress(OSError):
                self._file.close()


def write_table(folder: Path | None, name: str, columns: Mapping[str, Any]) -> list[pa.RecordBatch]:
    """Write a whole table, of numbers or text, to `folder/name.parquet`. Returns it as `TableWriter.batches` would."""
    batch = pa.record_batch(dict(columns))
    if not folder:
        return [batch]
    with replacing(folder / f"{name}.parquet") as temporary:
        pq.write_table(pa.table(batch), temporary)
    return []


def _journal_batches(path: Path) -> Iterator[pa.RecordBatch]:
    # The last batch is cut short if the run was killed or the disk filled.
    with pa.OSFile(str(path)) as file, suppress(pa.ArrowInvalid, OSError):
        yield from pa.ipc.open_stream(file)


def numbered(batches: Iterable[pa.RecordBatch], needed: Needed, row: int = 0) -> Pieces:
    for batch in batches:
        if len(batch) and needed(row, row + len(batch)):
            yield row, batch
        row += len(batch)


def read_pieces(folder: Path, name: str, finished: bool, columns: Sequence[str] | None, needed: Needed) -> Pieces:
    """Yield the needed rows with at least these columns. A table that an unfinished run never began has none."""
    path = folder / f"{name}.parquet"
    journal = folder / (name + JOURNAL)
    row = 0
    if path.exists() or (finished and not journal.exists()):
        try:
            with pq.ParquetFile(path) as file:
                for group in range(file.num_row_groups):
                    size = file.metadata.row_group(group).num_rows
                    if size and needed(row, row + size):
                        batches = file.iter_batches(_BATCH_ROWS, [group], columns, use_threads=False)
                        yield from numbered(batches, needed, row)
                    row += size
        except (pa.ArrowInvalid, OSError) as error:
            raise InputError(f"{path} is missing or damaged ({error}). Run {folder / 'scenario.toml'} again.") from None
    elif journal.exists():
        yield from numbered(_journal_batches(journal), needed)
