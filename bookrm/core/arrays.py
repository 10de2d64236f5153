"""Names for array types, and the few array operations that several modules share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

NO_REQUEST = -1


def count_rows(values: Ints, size: int) -> Ints:
    """Count how often each of ``0..size-1`` stands in each row, skipping negative entries.

    ``values`` is (batch, any); the result is (batch, size).
    """
    rows, columns = np.nonzero(values >= 0)
    flat = np.bincount(rows * size + values[rows, columns], minlength=len(values) * size)
    return flat.reshape(len(values), size)


def distinct_rows(rows: NDArray[Any]) -> tuple[Ints, Ints]:
    """Return the index of one copy of each distinct row, and each row's place among those."""
    packed = np.ascontiguousarray(rows)
    keys = packed.view(np.dtype((np.void, packed.itemsize * packed.shape[1]))).ravel()
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    return first, place
