"""A cargo network from a user's tables. docs/networks.md lists their columns."""

from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import FileError, require
from bookrm.core.routes import Routes
from bookrm.logs.cancellations.settings import cancelling
from bookrm.logs.demand_table import time_left
from bookrm.problems.cargo.gaussian import Normals
from bookrm.problems.cargo.own import OwnCargo
from bookrm.problems.cargo_network.contracts import allotments_of, read_allotments
from bookrm.problems.cargo_network.model import CargoNetwork
from bookrm.problems.cargo_network.route_names import Leg, read_routes
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.headers import FREIGHT, Vocabulary
from bookrm.tables.names import as_label
from bookrm.tables.reader import Source, read_table
from bookrm.tables.table import Table, repeats, unused_notes

_HEADER = ("origin", "destination", "weight_capacity", "volume_capacity")
_TITLES: Vocabulary = {
    "origin": "orig from board_point departure_station",
    "destination": "dest to off_point arrival_station",
    "weight_capacity": "payload | weight capacity",
    "volume_capacity": "hold_volume | volume",
    **{name: FREIGHT[name] for name in ("weight_unit", "volume_unit")},
}
OPTIONAL = ("weight_capacity_spread", "volume_capacity_spread", "offloading_cost")


@dataclass(frozen=True, eq=False)
class LegTable:
    """The ``legs`` of a file, with their (legs, 2) ``capacities``. A missing volume is NaN."""

    table: Table
    legs: list[Leg]
    capacities: Floats

    @property
    def notes(self) -> list[str]:
        """A warning that names any columns which are not read."""
        return unused_notes(self.table, (*_HEADER, *OPTIONAL))


def read_legs(path: Source, export_format: ExportFormat) -> LegTable:
    table = read_table(path, _HEADER, export_format, _TITLES, "legs")
    if not len(table):
        raise FileError(f"{table.path} has a header but no legs")
    ends = [table.column(name).texts() for name in _HEADER[:2]]
    names: dict[str, str] = {}
    origins, destinations = ([names.setdefault(as_label(s), s) for s in each] for each in ends)
    legs = list(zip(origins, destinations, strict=True))
    table.refuse(np.equal(origins, destinations), "destination", "is the leg's origin too")
    numbers = np.unique(np.array(legs), axis=0, return_inverse=True)[1]
    table.refuse(repeats(numbers), "destination", "makes a leg that is given twice")
    capacities = [table.amounts("weight_capacity"), table.optional(_HEADER[3], np.nan, low=0)]
    for name, amounts in zip(_HEADER[2:], capacities, strict=True):
        table.refuse(amounts == 0, name, "must be above 0")
    return LegTable(table, legs, np.column_stack(capacities))


@dataclass(frozen=True, kw_only=True)
class OwnCargoNetwork(OwnCargo):
    """`OwnCargo` with a table of ``legs`` in place of its capacities, and a route in its demand.

    A leg with no volume holds as much as is charged for its weight. Where the legs have an
    offloading_cost, a route's is their sum.
    """

    legs: Source
    allotments: Source | None = None
    weight_capacity: float = 1.0
    volume_capacity: float = 1.0

    def problem(self) -> CargoNetwork:
        for key in ("weight_capacity", "volume_capacity"):
            require(getattr(self, key) == 1, key, "comes from the table of legs")
        require(not self.departures, "departures", "cannot differ on a network")
        listed, demand = read_legs(self.legs, self.spelling), self._demand_table()
        by_leg = "offloading_cost" in listed.table and self.offloading_cost is None
        sizes = self._classes(0.0 if by_leg else None)
        routes, places = read_routes(demand, listed.legs)
        count = len(sizes["class_names"])
        pairs, classes = np.unique(
            places * count + demand.choices("class", sizes["class_names"]), return_inverse=True
        )
        class_routes, own = np.divmod(pairs, count)
        normals, costs = sizes["shipments"], sizes["offloading_costs"][own]
        if by_leg:
            ways = Routes(tuple(listed.legs), tuple(routes), class_routes, normals.means[own])
            costs = np.where(costs > 0, costs, ways.flies @ listed.table.amounts("offloading_cost"))
        names = [sizes["class_names"][size] for size in own]
        network = CargoNetwork(
            shipments=Normals(normals.means[own], normals.spreads[own], normals.correlations[own]),
            hold=self._holds(listed),
            offloading_costs=costs,
            smallest_size=sizes["smallest_size"],
            class_names=[
                f"{'-'.join(routes[r])} {n}" for r, n in zip(class_routes, names, strict=True)
            ],
            groups=[sizes["groups"][size] for size in own] if sizes["groups"] else names,
            legs=listed.legs,
            routes=routes,
            class_routes=class_routes,
            **self._demand(demand, classes),
        )
        if self.allotments is not None:
            contracts = read_allotments(self.allotments, listed.legs, self.spelling)
            times = time_left(len(network.probabilities), network.lead_times)
            held = allotments_of(contracts, listed.legs, times, self.volume_per_weight)
            network = replace(network, allotments=held)
        return cancelling(network, self.cancellations, self.spelling)

    def _holds(self, listed: LegTable) -> Normals:
        weights, volumes = listed.capacities.T
        volumes = np.where(np.isnan(volumes), weights * self.volume_per_weight, volumes)
        spreads = [
            listed.table.optional(key, getattr(self, key), 0, 1)
            for key in ("weight_capacity_spread", "volume_capacity_spread")
        ]
        correlations = np.full(len(weights), float(self.capacity_correlation))
        return Normals(np.column_stack([weights, volumes]), np.column_stack(spreads), correlations)
