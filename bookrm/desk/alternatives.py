"""A request that could take any of several time windows, as a row for each of them."""

import re

import numpy as np

from bookrm.core.arrays import Bools
from bookrm.tables.column import Column
from bookrm.tables.table import Table

#: The note on the answer to one of several windows.
ALTERNATIVE = "one of several windows: none is held"

_BETWEEN = re.compile(r"\s*[;|,/]\s*")


def windows_in(cell: str) -> list[str]:
    """The windows that a cell lists, such as ``08:00-10:00; 14:00-16:00``."""
    return list(filter(None, _BETWEEN.split(cell))) or [""]


def one_window_each(requests: Table) -> Table:
    """The table with each row repeated for each window that it lists."""
    listed = [windows_in(cell) for cell in requests.texts("window")]
    if all(len(windows) == 1 for windows in listed):
        return requests
    table = requests.take(np.repeat(np.arange(len(requests)), [*map(len, listed)]))
    values, places = np.unique(np.concatenate(listed), return_inverse=True)
    return table.with_column(
        "window", Column(table.columns["window"].title, values.tolist(), places)
    )


def are_alternatives(requests: Table) -> Bools:
    """(rows,) which are one of several for one order: from one row, or with one booking number."""
    keys = list(
        zip(
            requests.rows.tolist(),
            requests.sheets.texts() if requests.sheets else requests.rows,
            strict=True,
        )
    )
    numbers = requests.texts("booking_id") or [""] * len(keys)
    orders = [number or repr(key) for number, key in zip(numbers, keys, strict=True)]
    _, places, counts = np.unique(orders, return_inverse=True, return_counts=True)
    return counts[places] > 1
