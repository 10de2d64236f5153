"""Requests that are the options of one customer, such as the windows that an order could take."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bookrm.logs.exports.cleaning import whole_windows
from bookrm.tables.clock_times import windows_in
from bookrm.tables.column import Column
from bookrm.tables.table import Table

#: The note on the answer to one of several options.
ALTERNATIVE = "one of several options: none is held"


def one_window_each(requests: Table, usual: Sequence[str] = ()) -> Table:
    """The table with each row repeated for each window that it lists, or each ``usual`` one."""
    column = whole_windows(requests)
    timed = requests.any_filled("window_start", "window_end").tolist()
    cells = [*zip(column.texts(), timed, strict=True)]
    listed = [[cell] if own else windows_in(cell or ";".join(usual)) for cell, own in cells]
    if listed == [[cell] for cell, _ in cells]:
        return requests
    table = requests.take(np.repeat(np.arange(len(requests)), [*map(len, listed)]))
    return table.with_column("window", Column.of_texts(column.title, np.concatenate(listed)))


def customers_in(requests: Table, ties: Sequence[str]) -> list[list[int]]:
    """The indices of each customer's rows: those from one row, or alike in one of the ``ties``."""
    names = [requests.texts(name) for name in requests.present(*ties)]
    sheets, found = requests.sheets, defaultdict(list)
    for index, row in enumerate(requests.rows.tolist()):
        named = next(((tie, own[index]) for tie, own in enumerate(names) if own[index]), None)
        found[named or (sheets.cell(index) if sheets else "", row)].append(index)
    return list(found.values())
