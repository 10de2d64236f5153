"""A routing problem from a user's tables. docs/own-data.md lists their columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bookrm.core.errors import require, require_non_negative, require_positive
from bookrm.logs.cancellations.settings import ShowUp, cancelling
from bookrm.logs.demand_table import BookingInterval, lead_times, read_demand
from bookrm.logs.history_file import read_history
from bookrm.problems.routing.data import whole_units
from bookrm.problems.routing.maps import read_map
from bookrm.problems.routing.model import Routing
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.reader import Source, read_table


@dataclass(frozen=True)
class OwnRouting:
    """The settings of a routing problem that is read from a map and a ``demand`` table.

    Sizes, ``vehicle_capacity`` and ``lot_size`` are in the user's own measure. Sizes are rounded
    up to whole multiples of ``size_unit``, and the other two down. With ``used_places_only``, the
    map is cut down to the places in the demand.
    """

    locations: Source
    demand: Source
    vehicle_capacity: float
    free_vehicles: int
    outsourcing_cost: float
    cost_per_distance: float = 1.0
    depot: str = "depot"
    lot_size: float | None = None
    size_unit: float = 1.0
    timeline: Sequence[BookingInterval] = ()
    spare_periods: int = 0
    spelling: ExportFormat = field(default_factory=ExportFormat)
    history: Path | None = None
    cancellations: ShowUp | None = None
    export: ExportFormat | None = None
    used_places_only: bool = False

    def __post_init__(self) -> None:
        require_positive(self, "vehicle_capacity", "size_unit")
        require_non_negative(self, "cost_per_distance")
        units = self.vehicle_capacity / self.size_unit
        require(1 <= units <= 1e6, "size_unit", "must leave 1 to a million units in a vehicle")
        if self.lot_size is not None:
            require_positive(self, "lot_size")

    def problem(self) -> Routing:
        header = ["period", "location", "revenue", "probability"]
        demand = read_table(self.demand, header, self.spelling, name="demand")
        only = demand.column("location").values if self.used_places_only else None
        area = read_map(self.locations, self.depot, self.spelling, only)
        sizes = demand.amounts("size") if "size" in demand else np.full(len(demand), self.size_unit)
        demand.refuse((sizes == 0) | (sizes > 1e6 * self.size_unit), "size", "is no possible size")
        units, places = whole_units(sizes, self.size_unit), demand.choices("location", area.names)
        keys = np.column_stack([1.0 * places, sizes, demand.amounts("revenue")])
        rows, probabilities = read_demand(demand, keys, len(area.names), self.spare_periods)
        periods = len(probabilities) - self.spare_periods
        if history := read_history(self.history):
            whole = 1.0 * whole_units(history.sizes, self.size_unit)
            history = replace(history, sizes=whole, capacities=history.capacities / self.size_unit)
        routing = Routing(
            distances=self.cost_per_distance * area.distances,
            probabilities=probabilities,
            revenues=keys[rows, 2],
            vehicle_capacity=int(self.vehicle_capacity / self.size_unit + 1e-9),
            free_vehicles=self.free_vehicles,
            outsourcing_cost=self.outsourcing_cost,
            lot_size=int((self.lot_size or self.vehicle_capacity) / self.size_unit + 1e-9),
            coordinates=area.coordinates,
            requests=np.column_stack([places, units])[rows],
            location_names=area.names,
            size_unit=self.size_unit,
            lead_times=lead_times(self.timeline, periods, self.spare_periods),
            history=history,
            export=self.export,
        )
        return cancelling(routing, self.cancellations, self.spelling)
