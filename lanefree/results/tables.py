"""Tables that are written while a run goes on.

A Parquet file cannot be read until it is closed. So rows go to an Arrow stream, the journal, which can be
read up to wherever it stops, and move into the Parquet file when the run ends.

Each batch of a journal carries the checksums of all rows so far, and each page of a Parquet file its own.
"""

import errno
import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.results.files import replacing

JOURNAL = ".unfinished.arrows"
_INTEGERS = ("vehicle", "neighbour")
_BATCH_ROWS = 32_768
_CHECKSUMS = b"checksums"
#: Each batch comes with the number of its first row.
Pieces = Iterator[tuple[int, pa.RecordBatch]]
#: This says whether any of the rows from one number up to another is needed.
Needed = Callable[[int, int], bool]


def schema_of(columns: Sequence[str]) -> pa.Schema:
    return pa.schema([(c, pa.int64() if c in _INTEGERS else pa.float64()) for c in columns])


class Extent(NamedTuple):
    """The rows of a table up to some point: their number, and each column's CRC-32. Batching changes neither."""

    rows: int = 0
    checksums: tuple[int, ...] = ()

    def after(self, batch: pa.RecordBatch) -> "Extent":
        before = self.checksums or [zlib.crc32(f"{field.name} {field.type}".encode()) for field in batch.schema]
        checksums = (zlib.crc32(column.to_numpy(), crc) for column, crc in zip(batch.columns, before, strict=True))
        return Extent(self.rows + len(batch), tuple(checksums))

    def label(self) -> bytes:
        return " ".join(map(str, (self.rows, *self.checksums))).encode()


class TableWriter:
    """Writes to `folder/name.parquet`, or keeps the rows in `batches` if there is no folder.

    It goes on after the `kept` rows of the table that is there.
    """

    def __init__(self, folder: Path | None, name: str, columns: Sequence[str], kept: Extent | None = None) -> None:
        self.schema = schema_of(columns)
        self.batches: list[pa.RecordBatch] = []
        self._folder = folder
        self._name = name
        self._blocks: list[Floats] = []
        self._rows = 0
        self._written = Extent()
        if folder:
            # The old table stays until the new one has its rows, so that being killed now loses nothing.
            with replacing(folder / (name + JOURNAL)) as temporary:
                self._file = pa.OSFile(str(temporary), "wb")
                self._journal = pa.ipc.new_stream(self._file, self.schema.with_metadata({_CHECKSUMS: b"crc32"}))
                for batch in kept_batches(folder, name, kept or Extent()):
                    self._write(batch)
            (folder / f"{name}.parquet").unlink(missing_ok=True)

    def _write(self, batch: pa.RecordBatch) -> None:
        written = self._written.after(batch)
        self._journal.write_batch(batch, custom_metadata={_CHECKSUMS: written.label()})
        self._written = written

    def __getstate__(self) -> dict[str, Any]:
        """A copy keeps in memory what this one has written to its folder."""
        if not self._folder:
            return vars(self)
        batches = list(kept_batches(self._folder, self._name, self._written))
        return vars(self) | {"_folder": None, "_file": None, "_journal": None, "batches": batches}

    def sync(self) -> Extent:
        """Write all rows so far to the disk, and return their extent."""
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
            self._write(batch)
        else:
            self.batches.append(batch)

    def finish(self) -> None:
        self.flush()
        if self._folder:
            self._journal.close()
            self._file.close()
            journal = self._folder / (self._name + JOURNAL)
            repeated = ["time", *_INTEGERS]
            with (
                replacing(self._folder / f"{self._name}.parquet") as temporary,
                pq.ParquetWriter(temporary, self.schema, use_dictionary=repeated, write_page_checksum=True) as writer,
            ):
                rows = 0
                with suppress(InputError):  # Damage shows as missing rows.
                    for batch in _journal_batches(journal):
                        writer.write_batch(batch)
                        rows += len(batch)
                if rows != self._written.rows:
                    raise OSError(errno.EIO, f"{journal.name} was damaged while the run went on")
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
        pq.write_table(pa.table(batch), temporary, write_page_checksum=True)
    return []


def kept_batches(folder: Path, name: str, kept: Extent) -> Iterator[pa.RecordBatch]:
    """Yield the rows that a table had at a checkpoint, and raise InputError if they are not the same now."""
    found = Extent()
    pieces = read_pieces(folder, name, False, None, lambda *_: True)
    while found.rows < kept.rows and (piece := next(pieces, None)):
        batch = piece[1].slice(0, kept.rows - found.rows)
        found = found.after(batch)
        yield batch
    if found != kept:
        what = f"only {found.rows:,} of" if found.rows < kept.rows else "others than"
        raise InputError(
            f"the table {name} in {folder} is damaged: it has {what} the {kept.rows:,} rows that it had at the "
            "checkpoint, so the run cannot resume. Running the folder repeats it from time 0."
        )


def _journal_batches(path: Path) -> Iterator[pa.RecordBatch]:
    """Yield the batches that are whole. A kill, a full disk or a power cut may have spoiled the last."""
    found = Extent()
    with pa.OSFile(str(path)) as file:
        size = file.size()
        with suppress(pa.ArrowException, OSError, ValueError):
            reader = pa.ipc.open_stream(file)
            checked = _CHECKSUMS in (reader.schema.metadata or {})  # Releases 1 and 2 wrote no checksums.
            for batch, labels in reader.iter_batches_with_custom_metadata():
                batch.validate()
                after = found.after(batch)
                if (checked or labels) and (labels or {}).get(_CHECKSUMS) != after.label():
                    break
                found = after
                yield batch.replace_schema_metadata()
        # After a power cut, what had not reached the disk may read as zeros.
        while file.tell() < size and (rest := file.read(min(size - file.tell(), 2**20))):
            if rest.strip(b"\0"):
                raise InputError(
                    f"{path} is damaged after row {found.rows:,}. Running {path.parent} repeats it from time 0."
                )


def _parquet_pieces(path: Path, columns: Sequence[str] | None, needed: Needed) -> Pieces:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        if sum(sizes) != file.metadata.num_rows:
            raise ValueError("its counts of rows disagree")
        row = 0
        for group, size in enumerate(sizes):
            if size and needed(row, row + size):
                batches = list(file.iter_batches(_BATCH_ROWS, [group], columns, use_threads=False))
                if sum(map(len, batches)) != size:
                    raise ValueError("rows are missing")
                yield from numbered(batches, needed, row)
            row += size


def numbered(batches: Iterable[pa.RecordBatch], needed: Needed, row: int = 0) -> Pieces:
    for batch in batches:
        if len(batch) and needed(row, row + len(batch)):
            yield row, batch
        row += len(batch)


def read_pieces(folder: Path, name: str, finished: bool, columns: Sequence[str] | None, needed: Needed) -> Pieces:
    """Yield the needed rows with at least these columns. A table that an unfinished run never began has none."""
    path = folder / f"{name}.parquet"
    journal = folder / (name + JOURNAL)
    if path.exists() or (finished and not journal.exists()):
        try:
            yield from _parquet_pieces(path, columns, needed)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise InputError(f"{path} is missing or damaged ({error}). Run {folder / 'scenario.toml'} again.") from None
    elif journal.exists():
        yield from numbered(_journal_batches(journal), needed)
