"""The reference price of a request in a user's table, against which a quote is high or low."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
lazy from scipy.optimize import nnls

from bookrm.core.arrays import Floats
from bookrm.tables.dates import is_date
from bookrm.tables.names import plain_name
from bookrm.tables.table import Table

#: The columns that may hold one, the most telling first.
REFERENCES = ("reference_price", "market_price", "list_price", "last_price")
#: The sizes on which a tariff may have a rate.
MEASURES = ("weight", "volume", "size")
#: The columns by which prices may differ, the most telling first.
LANES = ("route", "lane", "departure")

# With fewer rows to each, labels are those of single departures, which a later request never has.
_ROWS_TO_A_LABEL = 10


@dataclass(frozen=True)
class Tariff:
    """A request's ``column`` if it has that; or else a ``base`` plus ``rates`` on its sizes.

    Those are multiplied by the one of the ``factors`` that its route, its lane or its flight has.
    """

    base: float
    rates: Mapping[str, float]
    column: str | None = None
    factors: Mapping[str, float] = field(default_factory=dict)

    def factor_for(self, *labels: str) -> float:
        """That of the first of some ``labels`` that has one, or else 1."""
        return next((self.factors[k] for k in map(plain_name, labels) if k in self.factors), 1.0)

    def of(self, cells: Mapping[str, Any], factors: Floats | float = 1.0) -> Floats:
        """The reference prices of requests with these sizes and columns, which may be arrays."""
        usual = self.base + sum(rate * cells.get(name, 0) for name, rate in self.rates.items())
        own = cells.get(self.column or "", np.nan)
        return np.where(own > 0, own, factors * usual)

    def of_table(self, table: Table) -> Floats:
        """(rows,) those of a table."""
        names = table.present(*self.rates, *filter(None, [self.column]))
        factors = np.ones(len(table))
        for column in (table.columns[name] for name in table.present(*LANES)[::-1]):
            own = np.array([self.factors.get(plain_name(v), np.nan) for v in column.values])
            factors = np.where(np.isnan(own[column.places]), factors, own[column.places])
        return self.of({name: table.optional(name, 0, low=0) for name in names}, factors)


def fit_tariff(table: Table, prices: Floats, column: str | None) -> Tariff:
    """The base price, rates and factors, none below 0, that come nearest to (rows,) ``prices``."""
    names = table.present(*MEASURES)
    design = np.column_stack([np.ones(len(table)), *(table.optional(name, 0) for name in names)])
    # Errors count in proportion to the price, or the few largest shipments would set the tariff.
    weights = 1 / np.maximum(design @ nnls(design, prices)[0], 1e-3 * prices.mean())
    base, *rates = (float(f"{x:.6g}") for x in nnls(design * weights[:, None], prices * weights)[0])
    ratios = prices / np.maximum(design @ [base, *rates], 1e-300)
    factors = {
        k: v for name in table.present(*LANES) for k, v in _factors(table, name, ratios).items()
    }
    return Tariff(base, dict(zip(names, rates, strict=True)), column, factors)


def _factors(table: Table, name: str, ratios: Floats) -> dict[str, float]:
    """The mean of (rows,) ``ratios`` by each label in a column, if they differ by more than chance.

    A label with few rows is drawn toward the mean of all.
    """
    column = table.columns[name]
    labels, places = np.unique([*map(plain_name, column.values)], return_inverse=True)
    if is_date(max(column.values)) or not 1 < len(labels) <= len(table) / _ROWS_TO_A_LABEL:
        return {}
    counts = np.bincount(places := places[column.places], minlength=len(labels))
    means = np.bincount(places, ratios, len(labels)) / counts.clip(1)
    noise = np.mean((ratios - means[places]) ** 2) + 1e-12
    between = np.mean((means[places] - ratios.mean()) ** 2) - noise * len(labels) / len(table)
    if between <= 2 * noise * len(labels) / len(table):
        return {}
    drawn = ratios.mean() + (means - ratios.mean()) * between / (
        between + noise / counts.clip(1e-9)
    )
    return {k: float(f"{v:.6g}") for k, v in zip(labels.tolist(), drawn, strict=True) if k}
