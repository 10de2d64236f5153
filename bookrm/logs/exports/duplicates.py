"""Finds the rows that repeat an earlier one in every column."""

import numpy as np
lazy import pandas as pd

from bookrm.core.arrays import Bools, Ints
from bookrm.tables.messages import counted
from bookrm.tables.table import Table, repeats
from bookrm.tables.units import QUANTITIES


def row_keys(table: Table, names: list[str]) -> Ints:
    """Return (rows,) numbers that are equal for rows that agree in the named columns."""
    keys: Ints = np.zeros(len(table), dtype=np.int64)
    for column in sorted((table.columns[name] for name in names), key=lambda c: -len(c.values)):
        if len(column.values) > 1 and keys.max(initial=0) + 1 < len(keys):
            keys = pd.factorize(keys * len(column.values) + column.places)[0]
    return keys


def duplicates(table: Table, within_files: bool = False) -> Bools:
    """Return (rows,) which repeat an earlier row; if ``within_files``, one of their own file."""
    if within_files and table.sheets:
        table = table.with_column("own file", table.sheets)
    return repeats(row_keys(table, list(table.columns)))


def without_duplicates(table: Table, within_files: bool = False) -> Table:
    """Drop duplicates if the user asks. Otherwise warn of any that repeat an identifier."""
    twice = duplicates(table, within_files)
    if not twice.any():
        return table
    found = f"{counted(int(twice.sum()))} that repeat an earlier row in every column"
    rows = table.rows_named(twice)
    if table.spelling.drop_duplicates:
        return table.without(twice, ["a duplicate"], f"Dropped {found} (duplicates): {rows}.")
    if not (title := _identifier(table, twice)):
        return table
    warning = f"WARNING: there are {found}, {title} and all: {rows}. These duplicates count twice"
    return table.noting(f"{warning}; --drop-duplicates leaves them out.", ["--drop-duplicates"])


def _identifier(table: Table, twice: Bools) -> str | None:
    """Find a column that tells bookings apart. Without one, equal rows may be two bookings."""
    if "booking_id" in table and table.filled("booking_id")[twice].any():
        return table.columns["booking_id"].title
    measured, distinct = {*QUANTITIES, "size", "count"}, np.sum(~twice)
    others = (column for name, column in table.columns.items() if name not in measured)
    return next((column.title for column in others if len(column.values) == distinct > 5), None)
