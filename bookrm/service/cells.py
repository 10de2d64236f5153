"""A request as the store keeps it: a few cells, under our names and in our units.

They do not depend on a fit, so each morning's problem can read them again into its own classes.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bookrm.tables.column import Column
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.table import Table

SIZES = ("weight", "volume", "size")
AMOUNTS = (*SIZES, "revenue")
LABELS = ("class", "route", "location")

Cells = dict[str, Any]


def alike(one: Cells, other: Mapping[str, Any], rounding: float = 1e-6) -> bool:
    """Whether two requests agree in all the cells that both have, amounts to within a share."""
    return all(
        one[name].casefold() == other[name].casefold()
        if name in LABELS
        else math.isclose(one[name], other[name], rel_tol=rounding)
        for name in one.keys() & other.keys()
    )


def columns_of(table: Table, names: Collection[str]) -> dict[str, Any]:
    """(rows,) the cells of each of the ``names`` that the table has."""
    amounts = {name: table.amounts(name) for name in table.present(*AMOUNTS) if name in names}
    labels = ((name, table.columns[name]) for name in table.present(*LABELS) if name in names)
    return amounts | {name: np.array(c.values, dtype=object)[c.places] for name, c in labels}


def column_of(name: str, rows: Sequence[Mapping[str, Any]]) -> Column:
    """One column of some stored ``rows``. A row that lacks it has an empty cell."""
    if name not in LABELS:
        return Column.of_numbers(name, np.array([row.get(name, np.nan) for row in rows], float))
    values, places = np.unique([row.get(name, "") for row in rows], return_inverse=True)
    return Column(name, values.tolist(), places)


def table_of_cells(source: str, rows: Sequence[Mapping[str, Any]]) -> Table:
    """Stored ``rows`` as a table that a problem can read. ``source`` names it in errors."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: column_of(name, rows) for name in names}
    return Table(source, columns, np.arange(1, len(rows) + 1), ExportFormat())
