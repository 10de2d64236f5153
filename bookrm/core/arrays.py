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


def nearest(points: Floats, groups: Ints, options: Floats, option_groups: Ints) -> Ints:
    """For each of (rows, axes) ``points``, the option of its own group that is nearest by ratio."""
    floor = 1e-9 * max(float(np.max(options)), 1e-9)
    points, options = np.log(np.maximum(points, floor)), np.log(np.maximum(options, floor))
    if len(points) == 1:
        own = np.flatnonzero(option_groups == groups[0])
        return own[((points[:, None] - options[own]) ** 2).sum(2).argmin(1)]
    chosen, order = np.empty(len(points), dtype=np.int64), np.argsort(groups, kind="stable")
    present, starts = np.unique(groups[order], return_index=True)
    for group, rows in zip(present, np.split(order, starts[1:]), strict=False):
        own = np.flatnonzero(option_groups == group)
        for part in np.array_split(rows, len(rows) * len(own) // 1_000_000 + 1):
            chosen[part] = own[((points[part, None] - options[own]) ** 2).sum(2).argmin(1)]
    return chosen


def distinct_rows(rows: NDArray[Any]) -> tuple[Ints, Ints]:
    """Return the index of one copy of each distinct row, and each row's place among those."""
    packed = np.ascontiguousarray(rows)
    keys = packed.view(np.dtype((np.void, packed.itemsize * packed.shape[1]))).ravel()
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    return first, place
