"""Array types, and a table that kernels can fill without allocating."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
#: Vehicles' ids, unsigned so that a kernel need not check for a negative index.
Ids = NDArray[np.uint32]
Flags = NDArray[np.bool_]


class Buffer:
    """Rows that are reused from period to period, and grow when too few."""

    def __init__(self, columns: int, dtype: type = np.float64) -> None:
        self.rows: NDArray[Any] = np.empty((0, columns), dtype)

    def __getstate__(self) -> dict[str, Any]:
        return {"rows": self.rows[:0].copy()}

    def reserve(self, count: int) -> NDArray[Any]:
        """At least `count` rows, whose contents are undefined."""
        if count > len(self.rows):
            self.rows = np.empty((count + count // 4 + 16, self.rows.shape[1]), self.rows.dtype)
        return self.rows

    def release(self) -> None:
        self.rows = self.rows[:0].copy()

    def first(self, count: int) -> NDArray[Any]:
        """Just `count` rows."""
        return self.reserve(count)[:count]
