"""Reads the two editable tables that give a problem's chances of cancelling and of showing."""

from pathlib import Path

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.cancellations import Cancellations
from bookrm.core.demand import Demand
from bookrm.core.errors import FileError, require
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.reader import read_table
from bookrm.tables.table import Table, repeats

# A chance of 1 would be an infinite hazard.
_MOST_CANCELLED = 1 - 1e-9


def read_chances(
    curves: Path, shows: Path, demand: Demand, export_format: ExportFormat | None
) -> Cancellations:
    """Read chances by kind of booking. Rows with no class hold for all that are not listed."""
    gone = read_table(curves, ["booked_lead_time", "lead_time", "cancelled"], export_format)
    came = read_table(shows, ["booked_lead_time", "no_show"], export_format)
    require(len(gone) and len(came), "cancellations", "a table has a header but no rows")
    starts, ends = gone.numbers("booked_lead_time"), gone.numbers("lead_time")
    gone.refuse(ends >= starts, "lead_time", "must be below the booked_lead_time")
    edges = np.unique([*starts, *ends])[::-1]
    names = sorted(set(came.texts("class") or [""]), key=lambda name: (not name, name))
    if "" not in names and (missing := set(demand.kinds) - set(names)):
        lacking = f"has no row for the class {min(missing)!r}, and none for all others"
        raise FileError(f"{shows} {lacking}")

    shape = (len(names), len(edges) - 1)
    cells = _cells(came, names, edges, "booked_lead_time")
    places = _filled(came, cells, np.ones(shape, dtype=bool))
    resources = demand.measures
    ratios = [came.optional(f"tendered_{name}", 1, 0, 100) for name in resources]
    spreads = [came.optional(f"tendered_{name}_spread", 0, 0, 100) for name in resources]
    return Cancellations(
        edges=edges,
        hazards=_hazards(gone, names, edges),
        no_shows=came.optional("no_show", 0, 0, 1)[places],
        ratios=np.column_stack(ratios)[places],
        spreads=np.column_stack(spreads)[places],
        names=tuple(names),
        kinds=np.arange(len(names)),
        times=edges[:1],
    )


def _hazards(table: Table, names: list[str], edges: Floats) -> Floats:
    cells = (*_cells(table, names, edges, "booked_lead_time"), _band(table, edges, "lead_time") - 1)
    later = np.triu(np.ones((len(names), len(edges) - 1, len(edges) - 1), dtype=bool))
    chances = np.minimum(table.optional("cancelled", 0, 0, 1), _MOST_CANCELLED)
    steps = np.diff(-np.log1p(-chances)[_filled(table, cells, later)] * later, prepend=0)
    table.refuse(steps[cells] < -1e-12, "cancelled", "is below the chance at an earlier lead time")
    return np.maximum(steps, 0) / -np.diff(edges)


def _cells(table: Table, names: list[str], edges: Floats, column: str) -> tuple[Ints, Ints]:
    kinds = np.array([names.index(n) if n in names else -1 for n in table.texts("class") or [""]])
    table.refuse(kinds < 0, "class", "has no row in the table of shows")
    return np.broadcast_to(kinds, len(table)), _band(table, edges[:-1], column)


def _band(table: Table, edges: Floats, column: str) -> Ints:
    apart = abs(table.numbers(column)[:, None] - edges)
    table.refuse(apart.min(axis=1) > 1e-5, column, "is not where a band of the curves starts")
    return apart.argmin(axis=1)


def _filled(table: Table, cells: tuple[Ints, ...], needed: np.ndarray) -> Ints:
    """Return the table's row for each cell. Each that is ``needed`` must have exactly one."""
    twice = repeats(np.ravel_multi_index(cells, needed.shape))
    table.refuse(twice, "booked_lead_time", "stands twice")
    places = np.full(needed.shape, -1)
    places[cells] = np.arange(len(table))
    if missing := np.sum(needed & (places < 0)):
        raise FileError(f"{table.path} lacks {missing} rows: each class needs all the lead times")
    return places
