"""A request as the store keeps it: a few cells, under our names and in our units.

They do not depend on a fit, so each morning's problem can read them again into its own classes.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bookrm.logs.times import departure_days
from bookrm.responses.tariff import REFERENCES
from bookrm.tables.clock_times import exact_clock_text, read_clock
from bookrm.tables.column import Column
from bookrm.tables.conversion import km_in
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.table import Table

SIZES = ("weight", "volume", "size")
AMOUNTS = (*SIZES, "revenue")
CLOCKS = ("window_start", "window_end")
LABELS = ("class", "route", "location", *CLOCKS)
#: Numbers that are no amounts to add up: where and how an order is served, and its usual price.
DETAILS = ("x", "y", "latitude", "longitude", "service_time", *REFERENCES)
# Coordinates that differ by less are those of one address.
_SAME_DETAIL = 1e-4

Cells = dict[str, Any]


def alike(one: Cells, other: Mapping[str, Any], rounding: float = 1e-6) -> bool:
    """Whether two requests agree in all the cells that both have, amounts to within a share."""
    return all(
        one[name].casefold() == other[name].casefold()
        if name in LABELS
        else math.isclose(one[name], other[name], abs_tol=_SAME_DETAIL)
        if name in DETAILS
        else math.isclose(one[name], other[name], rel_tol=rounding)
        for name in one.keys() & other.keys()
    )


def columns_of(table: Table, names: Collection[str]) -> dict[str, Any]:
    """(rows,) the cells of each of the ``names`` that the table has."""
    amounts = {name: table.amounts(name) for name in table.present(*AMOUNTS) if name in names}
    labels = ((name, table.columns[name]) for name in table.present(*LABELS) if name in names)
    found = amounts | {name: np.array(c.values, dtype=object)[c.places] for name, c in labels}
    found |= {
        name: table.optional(name, np.nan) * (km_in(table, name) if name in ("x", "y") else 1)
        for name in table.present(*DETAILS)
        if name in names
    }
    for name in found.keys() & CLOCKS:
        minutes, places = np.unique(
            read_clock(table, name, departure_days(table)), return_inverse=True
        )
        texts = ["" if np.isnan(each) else exact_clock_text(each) for each in minutes.tolist()]
        found[name] = np.array(texts, dtype=object)[places]
    return found


def column_of(name: str, rows: Sequence[Mapping[str, Any]]) -> Column:
    """One column of some stored ``rows``. A row that lacks it has an empty cell."""
    if name not in LABELS:
        return Column.of_numbers(name, np.array([row.get(name, np.nan) for row in rows], float))
    return Column.of_texts(name, [row.get(name, "") for row in rows])


def table_of_cells(source: str, rows: Sequence[Mapping[str, Any]]) -> Table:
    """Stored ``rows`` as a table that a problem can read. ``source`` names it in errors."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: column_of(name, rows) for name in names}
    return Table(source, columns, np.arange(1, len(rows) + 1), ExportFormat())
