"""Keeps the C library from returning each period's tables to the system, only to ask for them again."""

import numpy as np

#: Just under the most that glibc raises its threshold to.
_BYTES = 30_000_000


def keep_heap() -> None:
    """Allocate and free one large block, which is never touched.

    glibc then keeps free memory of up to twice that size; see "dynamic mmap threshold" in mallopt(3). Without this,
    page faults take half the time of dense traffic. Other allocators ignore it.
    """
    np.empty(_BYTES, np.uint8)
