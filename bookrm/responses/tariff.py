"""The reference price of a request in a user's table, against which a quote is high or low."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
lazy from scipy.optimize import nnls

from bookrm.core.arrays import Floats
from bookrm.tables.table import Table

#: The columns that may hold one, the most telling first.
REFERENCES = ("reference_price", "market_price", "list_price", "last_price")
#: The sizes on which a tariff may have a rate.
MEASURES = ("weight", "volume", "size")


@dataclass(frozen=True)
class Tariff:
    """A request's ``column`` if it has that; or else a ``base`` plus ``rates`` on its sizes."""

    base: float
    rates: Mapping[str, float]
    column: str | None = None

    def of(self, cells: Mapping[str, Any]) -> Floats:
        """The reference prices of requests with these sizes and columns, which may be arrays."""
        usual = self.base + sum(rate * cells.get(name, 0) for name, rate in self.rates.items())
        own = cells.get(self.column or "", np.nan)
        return np.where(own > 0, own, usual)

    def of_table(self, table: Table) -> Floats:
        """(rows,) those of a table."""
        names = table.present(*self.rates, *filter(None, [self.column]))
        return np.zeros(len(table)) + self.of({n: table.optional(n, 0, low=0) for n in names})


def fit_tariff(table: Table, prices: Floats, column: str | None) -> Tariff:
    """The base price and the rates, none below 0, that come nearest to (rows,) ``prices``."""
    names = table.present(*MEASURES)
    design = np.column_stack([np.ones(len(table)), *(table.optional(name, 0) for name in names)])
    # Errors count in proportion to the price, or the few largest shipments would set the tariff.
    weights = 1 / np.maximum(design @ nnls(design, prices)[0], 1e-3 * prices.mean())
    base, *rates = (float(f"{x:.6g}") for x in nnls(design * weights[:, None], prices * weights)[0])
    return Tariff(base, dict(zip(names, rates, strict=True)), column)
