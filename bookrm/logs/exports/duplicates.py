"""Rows that repeat an earlier one in every column."""

import numpy as np

from bookrm.core.arrays import Bools, Ints
from bookrm.tables.faults import Note, counted
from bookrm.tables.table import Table, repeats
from bookrm.tables.units import QUANTITIES


def row_keys(table: Table, names: list[str]) -> Ints:
    """(rows,) numbers that are equal where the rows are, in the named columns."""
    keys: Ints = np.zeros(len(table), dtype=np.int64)
    for column in sorted((table.columns[name] for name in names), key=lambda c: -len(c.values)):
        if len(column.values) > 1 and keys.max(initial=0) + 1 < len(keys):
            # Imported late, because answering a request need not wait for it.
            import pandas as pd

            keys = pd.factorize(keys * len(column.values) + column.places)[0]
    return keys


def duplicates(table: Table, within_files: bool = False) -> Bools:
    """(rows,) which repeat an earlier row in every column; perhaps only one of their own file."""
    if within_files and table.sheets:
        table = table.with_column("own file", table.sheets)
    return repeats(row_keys(table, list(table.columns)))


def without_duplicates(table: Table, within_files: bool = False) -> Table:
    """If the user asks for that. Otherwise they stay, with a warning if they are numbered."""
    twice = duplicates(table, within_files)
    if not twice.any():
        return table
    found = f"{counted(int(twice.sum()))} that repeat an earlier row in every column"
    rows = table.row_names(np.flatnonzero(twice))
    if table.spelling.drop_duplicates:
        return table.without(twice, ["a duplicate"], Note(f"Dropped {found} (duplicates): {rows}."))
    if not (title := _identifier(table, twice)):
        return table
    warning = f"WARNING: there are {found}, {title} and all: {rows}. These duplicates count twice"
    return table.noting(
        Note(f"{warning}; --drop-duplicates leaves them out.", ["--drop-duplicates"])
    )


def _identifier(table: Table, twice: Bools) -> str | None:
    """A column that tells bookings apart. Without one, equal rows may well be two bookings."""
    if "booking_id" in table and table.filled("booking_id")[twice].any():
        return table.columns["booking_id"].title
    measured = {*QUANTITIES, "size", "count"}
    apart = (
        c
        for n, c in table.columns.items()
        if n not in measured and len(c.values) == np.sum(~twice) > 5
    )
    return next((column.title for column in apart), None)
