"""Array types, and tables whose rows have named fields.

A table is declared as a class with one annotation for each field, and `dtype_of` that class is its NumPy type. A kernel
reads `table[i].speed`, and Python code reads the column `table["speed"]`. Every field is a 64-bit float, ids too, so
that a table has the bytes of a matrix.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lanefree.base.jit import inline

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
#: An array of records.
Table = NDArray[Any]


def dtype_of(row: type) -> np.dtype[Any]:
    """The NumPy type of a table whose rows have the fields of this class. A field may be such a class itself."""
    fields = row.__annotations__
    if taken := [name for name in fields if hasattr(np.record, name)]:
        raise TypeError(f"NumPy's records have attributes named {taken}, so {row.__name__} must name those otherwise")
    return np.dtype((np.record, [(name, float if kind is float else dtype_of(kind)) for name, kind in fields.items()]))


def as_table(matrix: Floats, dtype: np.dtype[Any]) -> Table:
    """A matrix with a column for each field, as a table. They share their memory if the matrix is contiguous."""
    return np.ascontiguousarray(matrix, float).view(dtype).reshape(len(matrix))


def as_matrix(table: Table) -> Floats:
    """A table as a matrix with a column for each field. They share their memory if the table is contiguous."""
    return np.ascontiguousarray(table).view(float).reshape(*table.shape, table.itemsize // 8)


def rows_of(table: Table, rows: Ints | Flags | slice) -> Table:
    """Some rows of a table. NumPy picks them from a matrix several times faster than from records."""
    return table[rows] if isinstance(rows, slice) else as_table(as_matrix(table)[rows], table.dtype)


def copy_of(table: Table) -> Table:
    """A copy of a contiguous table. NumPy's own copies each field by itself, which is far slower."""
    return joined([table])


def joined(tables: Sequence[Table]) -> Table:
    """The rows of some contiguous tables, one after another. `np.concatenate` is far slower with records."""
    return np.frombuffer(bytearray().join(tables), tables[0].dtype)  # type: ignore[arg-type]


@inline
def count_up_to(rising: NDArray[Any], value: float) -> int:
    """How many of some rising values are at most `value`, by binary search."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] <= value else (low, middle)
    return low
