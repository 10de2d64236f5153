"""A road problem from a user's tables. docs/road.md lists their columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bookrm.core.errors import FileError, require, require_between, require_positive
from bookrm.core.limits import MAX_PERIODS
from bookrm.logs.cancellations.settings import ShowUp, cancelling
from bookrm.logs.demand_table import BookingInterval, lead_times
from bookrm.logs.exports.cleaning import completed
from bookrm.logs.history_file import read_history
from bookrm.problems.road.day_plan import Replanning
from bookrm.problems.road.fleet_table import read_fleet
from bookrm.problems.road.model import Road
from bookrm.problems.road.order_table import read_orders
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.reader import Source, read_table


@dataclass(frozen=True)
class OwnRoad:
    """The settings of a road problem whose demand is a table of past ``orders``.

    ``orders_per_day`` has, for each interval of the ``timeline``, the mean number that come in it.
    They are drawn from the table's rows whose lead times fall in that interval.
    """

    orders: Source
    fleet: Source
    timeline: Sequence[BookingInterval]
    orders_per_day: Sequence[float]
    speed: float | None = None
    travel_times: Source | None = None
    outsourcing_cost: float | None = None
    replanning: Replanning = field(default_factory=Replanning)
    spare_periods: int = 0
    spelling: ExportFormat = field(default_factory=ExportFormat)
    history: Path | None = None
    cancellations: ShowUp | None = None
    export: ExportFormat | None = None

    def __post_init__(self) -> None:
        require_between(self, 0, MAX_PERIODS, "spare_periods")
        if self.speed is not None:
            require_positive(self, "speed")
        alike = len(self.orders_per_day) == len(self.timeline) > 0
        require(alike, "orders_per_day", "needs a number for each interval of the timeline")
        for count, interval in zip(self.orders_per_day, self.timeline, strict=True):
            complaint = f"must be from 0 to an interval's {interval.periods} periods, got {count}"
            require(0 <= count <= interval.periods, "orders_per_day", complaint)

    def problem(self) -> Road:
        header = ["lead_time", "revenue", "size"]
        table = completed(read_table(self.orders, header, self.spelling, name="orders"))
        if not len(table):
            raise FileError(f"{table.path} has a header but no orders")
        travel = (self.speed, self.travel_times)
        fleet = read_fleet(self.fleet, *travel, self.spelling, table)
        starts = np.array([interval.start for interval in self.timeline])
        intervals = (np.searchsorted(-starts, -table.numbers("lead_time"), "right") - 1).clip(0)
        lengths = np.array([interval.periods for interval in self.timeline])
        chances = np.diag(self.orders_per_day / lengths).repeat(lengths, axis=0)
        road = Road(
            fleet,
            read_orders(table, fleet),
            table.amounts("revenue"),
            intervals,
            np.pad(chances, ((0, self.spare_periods), (0, 0))),
            self.outsourcing_cost,
            self.replanning,
            lead_times(self.timeline, int(lengths.sum()), self.spare_periods),
            read_history(self.history),
            export=self.export,
        )
        return cancelling(road, self.cancellations, self.spelling)
