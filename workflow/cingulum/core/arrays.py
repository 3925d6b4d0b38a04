"""Array types, and the size of a block of work."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

BLOCK_BYTES = 32 * 2**20
"""Working arrays stay near this size, however many draws there are."""

CACHE_BYTES = 512 * 2**20
"""Per-trial sums are kept up to this size. Beyond it they are computed again for each block of draws."""


def reuse_freed_memory() -> None:
    """Spare a process the page faults of asking the system again for each working array.

    Once it has freed an array, of under 32 MiB, glibc's malloc keeps the memory of all smaller ones (see mallopt(3)).
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def blocks(count: int, bytes_each: int, budget: int = BLOCK_BYTES) -> Iterator[slice]:
    """Cut ``range(count)`` into slices that each fit the budget, and hold at least one item."""
    size = max(1, budget // max(1, bytes_each))
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))
