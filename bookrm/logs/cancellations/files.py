"""A problem's chances of cancelling and of showing, as two tables that people can edit."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.cancellations import Cancellations
from bookrm.core.demand import Demand
from bookrm.core.errors import FileError, require
from bookrm.logs.cancellations.survival import Survival
from bookrm.tables.reader import read_table
from bookrm.tables.table import ExportFormat, Table, repeats

if TYPE_CHECKING:
    import pandas as pd

CURVES_FILE, SHOWS_FILE = "cancellations.csv", "shows.csv"
# A chance of 1 would be an infinite hazard.
_MOST_CANCELLED = 1 - 1e-9


def chance_tables(fitted: Survival, resources: list[str]) -> dict[str, "pd.DataFrame"]:
    """Both tables, with half the 95% interval of each chance."""
    model, lengths = fitted.model, -np.diff(fitted.model.edges)
    curves = []
    for kind, band, until in np.ndindex(model.hazards.shape):
        if until >= band:
            weights = np.zeros(model.hazards.shape[1:])
            weights[band, band : until + 1] = lengths[band : until + 1]
            times = (model.edges[band], model.edges[until + 1])
            curves.append((model.names[kind], *times, *fitted.cancelled(kind, weights)))
    header = ["class", "booked_lead_time", "lead_time", "cancelled", "cancelled_ci95"]
    kinds, bands = np.indices(model.no_shows.shape).reshape(2, -1)
    shows = {"class": np.array(model.names)[kinds], "booked_lead_time": model.edges[bands]}
    shows |= {"no_show": model.no_shows, "no_show_ci95": share_interval(model.no_shows, fitted.due)}
    for index, name in enumerate(resources if model.resizes else ()):
        ratios, spreads = model.ratios[..., index], model.spreads[..., index]
        shows[f"tendered_{name}"] = ratios
        shows[f"tendered_{name}_ci95"] = 1.96 * ratios * spreads / np.sqrt(fitted.shown.clip(1))
        shows[f"tendered_{name}_spread"] = spreads
    import pandas as pd

    return {
        CURVES_FILE: pd.DataFrame(curves, columns=header).round({"cancelled_ci95": 4}).round(9),
        SHOWS_FILE: pd.DataFrame({name: np.ravel(each) for name, each in shows.items()}).round(6),
    }


def share_interval(shares: Floats, counts: Floats) -> Floats:
    """Half of Agresti and Coull's 95% interval."""
    centres = (shares * counts + 2) / (counts + 4)
    return 1.96 * np.sqrt(centres * (1 - centres) / (counts + 4))


def read_chances(
    curves: Path, shows: Path, demand: Demand, spelling: ExportFormat | None
) -> Cancellations:
    """A model whose classes are its kinds. Rows with no class hold for any class that has none."""
    gone = read_table(curves, ["booked_lead_time", "lead_time", "cancelled"], spelling)
    came = read_table(shows, ["booked_lead_time", "no_show"], spelling)
    require(len(gone) and len(came), "cancellations", "a table has a header but no rows")
    starts, ends = gone.numbers("booked_lead_time"), gone.numbers("lead_time")
    gone.refuse(ends >= starts, "lead_time", "must be below the booked_lead_time")
    edges = np.unique([*starts, *ends])[::-1]
    names = sorted(set(came.texts("class") or [""]), key=lambda name: (not name, name))
    if "" not in names and (missing := set(demand.kinds) - set(names)):
        raise FileError(
            f"{shows} has no row for the class {min(missing)!r}, and none for all others"
        )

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
    """The row of each cell, which must have exactly one if it is ``needed``."""
    table.refuse(
        repeats(np.ravel_multi_index(cells, needed.shape)), "booked_lead_time", "stands twice"
    )
    places = np.full(needed.shape, -1)
    places[cells] = np.arange(len(table))
    if missing := np.sum(needed & (places < 0)):
        raise FileError(f"{table.path} lacks {missing} rows: each class needs all the lead times")
    return places
