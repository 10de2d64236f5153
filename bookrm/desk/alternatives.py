"""Requests that are the options of one customer, such as the windows that an order could take."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bookrm.tables.column import Column
from bookrm.tables.table import Table

#: The note on the answer to one of several options.
ALTERNATIVE = "one of several options: none is held"

_BETWEEN = re.compile(r"\s*[;|,/]\s*")


def windows_in(cell: str) -> list[str]:
    """The windows that a cell lists, such as ``08:00-10:00; 14:00-16:00``."""
    return list(filter(None, _BETWEEN.split(cell))) or [""]


def one_window_each(requests: Table, usual: Sequence[str] = ()) -> Table:
    """The table with each row repeated for each window that it lists, or each ``usual`` one."""
    if usual and not requests.present("window", "window_start", "window_end"):
        requests = requests.with_column("window", Column.constant("window", "", len(requests)))
    listed = [windows_in(cell or ";".join(usual)) for cell in requests.texts("window")]
    if all(len(windows) == 1 for windows in listed):
        return requests
    table = requests.take(np.repeat(np.arange(len(requests)), [*map(len, listed)]))
    values, places = np.unique(np.concatenate(listed), return_inverse=True)
    column = Column(table.columns["window"].title, values.tolist(), places)
    return table.with_column("window", column)


def customers_in(requests: Table, ties: Sequence[str]) -> list[list[int]]:
    """The indices of each customer's rows: those from one row, or alike in one of the ``ties``."""
    names = [requests.texts(name) for name in requests.present(*ties)]
    sheets, found = requests.sheets, defaultdict(list)
    for index, row in enumerate(requests.rows.tolist()):
        named = next(((tie, own[index]) for tie, own in enumerate(names) if own[index]), None)
        found[named or (sheets.cell(index) if sheets else "", row)].append(index)
    return list(found.values())
