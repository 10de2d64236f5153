"""A cargo problem from a user's tables. docs/own-data.md lists their columns."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bookrm.core.arrays import Ints
from bookrm.core.departures import Departures
from bookrm.core.errors import require, require_between, require_non_negative, require_positive
from bookrm.logs.cancellations.settings import ShowUp, cancelling
from bookrm.logs.demand_table import BookingInterval, lead_times, read_demand
from bookrm.logs.history_file import read_history
from bookrm.problems.cargo.gaussian import Normals
from bookrm.problems.cargo.model import Cargo
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.reader import Source, read_table
from bookrm.tables.table import Table, repeats


@dataclass(frozen=True)
class DepartureKind:
    """A ``count`` of departures whose capacities and demand are these factors on the mean."""

    count: float
    weight: float = 1.0
    volume: float = 1.0
    demand: float = 1.0

    def __post_init__(self) -> None:
        require_positive(self, "count", "weight", "volume", "demand")


@dataclass(frozen=True)
class OwnCargo:
    """The settings of a cargo problem that is read from ``classes`` and ``demand`` tables.

    ``offloading_cost``, ``size_spread`` and ``correlation`` hold for classes that have none of
    their own. Spreads are standard deviations, as shares of the means. A capacity's spread is
    what nobody knows until departure; which of the ``departures`` is on sale, everybody knows.
    """

    classes: Source
    demand: Source
    weight_capacity: float
    volume_capacity: float
    volume_per_weight: float
    offloading_cost: float | None = None
    size_spread: float = 0.0
    correlation: float = 0.0
    weight_capacity_spread: float = 0.0
    volume_capacity_spread: float = 0.0
    capacity_correlation: float = 0.0
    timeline: Sequence[BookingInterval] = ()
    spare_periods: int = 0
    spelling: ExportFormat = field(default_factory=ExportFormat)
    books_exactly: bool = False
    history: Path | None = None
    cancellations: ShowUp | None = None
    export: ExportFormat | None = None
    departures: Sequence[DepartureKind] = ()

    def __post_init__(self) -> None:
        require_positive(self, "weight_capacity", "volume_capacity", "volume_per_weight")
        require_between(
            self, 0, 1, "size_spread", "weight_capacity_spread", "volume_capacity_spread"
        )
        require_between(self, -1, 1, "correlation", "capacity_correlation")
        if self.offloading_cost is not None:
            require_non_negative(self, "offloading_cost")

    def problem(self) -> Cargo:
        hold = Normals(
            np.array([[self.weight_capacity, self.volume_capacity]], dtype=float),
            np.array([[self.weight_capacity_spread, self.volume_capacity_spread]], dtype=float),
            np.array([self.capacity_correlation], dtype=float),
        )
        described, demand = self._classes(), self._demand_table()
        classes = demand.choices("class", described["class_names"])
        described |= self._demand(demand, classes)
        cargo = Cargo(hold=hold, departures=self._departures(), **described)
        return cancelling(cargo, self.cancellations, self.spelling)

    def _departures(self) -> Departures | None:
        if not self.departures:
            return None
        table = np.array([astuple(kind) for kind in self.departures], dtype=float)
        return Departures(table[:, 0] / table[:, 0].sum(), table[:, 1:3], table[:, 3])

    def _classes(self, default_cost: float | None = None) -> dict[str, Any]:
        """Read the fields of a `Cargo` that have a value for each class."""
        header = ["class", "weight", "volume"]
        classes = read_table(self.classes, header, self.spelling, name="classes")
        require(len(classes), "classes", f"{classes.path} has a header but no rows")
        names, places = classes.labels("class")
        classes.refuse(repeats(places), "class", "stands in an earlier row too")
        order = np.argsort(places)
        for column in ("weight", "volume"):
            classes.refuse(classes.numbers(column) <= 0, column, "must be above 0")
        means = np.column_stack([classes.numbers("weight"), classes.numbers("volume")])[order]
        spreads = [
            classes.optional(f"{c}_spread", self.size_spread, 0, 1) for c in ("weight", "volume")
        ]
        correlations = classes.optional("correlation", self.correlation, -1, 1)[order]
        default = default_cost if self.offloading_cost is None else self.offloading_cost
        costs = classes.optional("offloading_cost", np.nan if default is None else default, low=0)
        require(np.isfinite(costs).all(), "offloading_cost", "is needed, here or for every class")
        return {
            "shipments": Normals(means, np.column_stack(spreads)[order], correlations),
            "offloading_costs": costs[order],
            "smallest_size": float(means.min()) / 1000,
            "class_names": tuple(names),
            "groups": _texts(classes, "group", order.tolist()),
        }

    def _demand_table(self) -> Table:
        header = ["period", "class", "rate", "probability"]
        return read_table(self.demand, header, self.spelling, name="demand")

    def _demand(self, demand: Table, classes: Ints) -> dict[str, Any]:
        """Read the other fields of a `Cargo`, except its hold, given the class of each row."""
        keys = np.column_stack([1.0 * classes, demand.amounts("rate")])
        count = int(classes.max(initial=0)) + 1
        rows, probabilities = read_demand(demand, keys, count, self.spare_periods)
        periods = len(probabilities) - self.spare_periods
        return {
            "type_classes": classes[rows],
            "rates": keys[rows, 1],
            "probabilities": probabilities,
            "volume_per_weight": self.volume_per_weight,
            "rate_names": _texts(demand, "rate_name", rows.tolist()),
            "lead_times": lead_times(self.timeline, periods, self.spare_periods),
            "books_exactly": self.books_exactly,
            "history": read_history(self.history),
            "export": self.export,
        }


def _texts(table: Table, name: str, rows: list[int]) -> tuple[str, ...]:
    """Return some rows' cells in a column, or nothing if the table lacks it."""
    texts = table.texts(name)
    return tuple(texts[row] for row in rows) if texts else ()
