"""Array types, tables whose rows have named fields, and room for kernels to fill.

A table is declared as a class with one annotation for each field, and `dtype_of` that class is its NumPy type. A kernel
reads `table[i].speed`, and Python code reads the column `table["speed"]`. Every field is a 64-bit float, ids too, so
that a table has the bytes of a matrix.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
#: An array of records.
Table = NDArray[Any]


def dtype_of(row: type) -> np.dtype[Any]:
    """The NumPy type of a table whose rows have the fields of this class."""
    fields = list(row.__annotations__)
    if taken := [name for name in fields if hasattr(np.record, name)]:
        raise TypeError(f"NumPy's records have attributes named {taken}, so {row.__name__} must name those otherwise")
    return np.dtype((np.record, [(name, float) for name in fields]))


def as_table(matrix: Floats, dtype: np.dtype[Any]) -> Table:
    """A matrix with a column for each field, as a table. They share their memory if the matrix is contiguous."""
    return matrix if matrix.dtype.names else np.ascontiguousarray(matrix, float).view(dtype).reshape(len(matrix))


def as_matrix(table: Table) -> Floats:
    """A table as a matrix with a column for each field. They share their memory if the table is contiguous."""
    return np.ascontiguousarray(table).view(float).reshape(*table.shape, table.itemsize // 8)


def joined(tables: Sequence[Table]) -> Table:
    """The rows of some contiguous tables, one after another. `np.concatenate` is far slower with records."""
    return np.frombuffer(bytearray().join(tables), tables[0].dtype)  # type: ignore[arg-type]


class Buffer:
    """Rows that are reused from period to period, and grow when too few."""

    def __init__(self, columns: Any, dtype: type = np.float64) -> None:
        self.rows: Table = np.empty(0, columns) if isinstance(columns, np.dtype) else np.empty((0, columns), dtype)

    def __getstate__(self) -> dict[str, Any]:
        return {"rows": self.rows[:0].copy()}

    def reserve(self, count: int) -> Table:
        """At least `count` rows, whose contents are undefined."""
        if count > len(self.rows):
            self.rows = np.empty((count + count // 4 + 16, *self.rows.shape[1:]), self.rows.dtype)
        return self.rows

    def release(self) -> None:
        self.rows = self.rows[:0].copy()

    def first(self, count: int) -> Table:
        """Just `count` rows."""
        return self.reserve(count)[:count]


class DoubleBuffer:
    """A table that a kernel makes anew in each period from the last period's, which is `rows`."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.rows: Table = np.empty(0, dtype)
        self._free, self._taken = Buffer(dtype), Buffer(dtype)

    def room(self, count: int) -> Table:
        """At least `count` rows for the next table, apart from the last."""
        return self._free.reserve(count)

    def keep(self, count: int) -> Table:
        """Make the first rows of the room the table, and return it."""
        self.rows = self._free.rows[:count]
        self._free, self._taken = self._taken, self._free
        return self.rows
