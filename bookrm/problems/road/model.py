"""Road orders: each has an address that may be new, a size, a service time and a time window."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.bounds import OwnBounds
from bookrm.core.controller import Training
from bookrm.core.episodes import Manifests
from bookrm.core.errors import FileError, SettingError, require
from bookrm.core.reading import Records
from bookrm.core.solver import Solution
from bookrm.logs.exports.cleaning import completed
from bookrm.problems.road import features, figure
from bookrm.problems.road.data import RoadData
from bookrm.problems.road.deliveries import Deliveries, Routes
from bookrm.problems.road.hindsight import RoadHindsight
from bookrm.problems.road.load_fitting import fit_load_model
from bookrm.problems.road.load_model import RoadLoads
from bookrm.problems.road.order_table import place_columns, read_order_sizes, read_orders
from bookrm.problems.road.orders import NEVER, OPENS, PLACE, SERVICE, SIZE, WIDTH
from bookrm.problems.road.route import Route
from bookrm.tables.reader import table_of
from bookrm.tables.table import Table

_SAMPLE = 500


@dataclass(frozen=True, eq=False)
class Road(RoadData):
    """Orders for one day, each of which is accepted only if its routes can be made to hold it.

    After booking closes, the routes are planned once more, and cost what the fleet charges for its
    driving. `RoadData` lists the arguments.
    """

    def instance(self, manifests: Manifests, row: int) -> Deliveries:
        numbers, orders = _held(manifests, row)
        start: Routes = ()
        if manifests.placements is not None:
            vehicles, turns = manifests.placements[row, numbers].T
            in_turn = np.argsort(turns, kind="stable")
            start = tuple(
                tuple(in_turn[vehicles[in_turn] == vehicle].tolist())
                for vehicle in range(len(self.fleet.types))
            )
        return Deliveries(self.fleet, orders, numbers, self.outsourcing_cost, start)

    def load_model(self, training: Training) -> RoadLoads:
        return fit_load_model(self, training)

    def realisation_features(self, manifests: Manifests) -> Floats:
        return np.array([features.of_the_set(each) for _, each in self._described(manifests)])

    def item_features(self, manifests: Manifests) -> Floats:
        items = np.zeros((*manifests.classes.shape, features.ITEM_FEATURES))
        for row, (slots, each) in enumerate(self._described(manifests)):
            items[row, slots] = each
        return items / self._item_scales

    @cached_property
    def _item_scales(self) -> Floats:
        usual = self.orders[: max(round(self.probabilities.sum()), 2)]
        return features.of_each(self.fleet, usual).mean(axis=0).clip(1e-9)

    def _described(self, manifests: Manifests) -> Iterator[tuple[Ints, Floats]]:
        for slots, orders in (_held(manifests, row) for row in range(len(manifests))):
            yield slots, features.of_each(self.fleet, orders)

    def read_classes(self, records: Records) -> Ints:
        return np.zeros(len(records), dtype=np.int64)

    def read_types(self, records: Records) -> Ints:
        # A type only says when an order came, which its time says too.
        return self.demand.commonest_types[self.read_classes(records)]

    def read_sizes(self, records: Records, types: Ints) -> Floats:
        counted = np.all(self.orders[:, SIZE] == 1)
        sizes = read_order_sizes(cast(Table, records)) if counted else records.amounts("size")
        return sizes[:, None]

    def read_details(self, records: Records) -> Floats:
        return read_orders(cast(Table, records), self.fleet, self._usual_service)

    def usual_details(self, sizes: Floats) -> Floats:
        """Orders from the sample. The first is at the most central address, and has no window."""
        orders = np.resize(self._reachable, (len(sizes), WIDTH))
        orders[:1] = self._central
        orders[:, SIZE] = sizes[:, 0]
        return orders

    @cached_property
    def _usual_service(self) -> float:
        return float(self.orders[:, SERVICE].mean().round(1))

    @cached_property
    def _reachable(self) -> Floats:
        return self.orders[self.fleet.can_serve(self.orders)]

    @cached_property
    def _central(self) -> Floats:
        places = self._reachable[:_SAMPLE, PLACE]
        central = places[self.fleet.travel.table(places, places).sum(axis=1).argmin()]
        return np.array([*central, 0, self._usual_service, 0, NEVER])

    def alternatives(self, names: Sequence[str]) -> tuple[Ints, Floats]:
        """Each order as it is, in each of the windows that are named."""
        somewhere = place_columns(self.fleet.travel, self._central[PLACE])
        table = completed(table_of("options", [somewhere | {"window": name} for name in names]))
        try:
            windows = read_orders(table, self.fleet)
        except FileError:
            raise SettingError(
                "options", f"must be windows, as 08:00-10:00 is; got {names}"
            ) from None
        windows[:, :OPENS] = np.nan
        return np.arange(self.demand.num_types)[:, None].repeat(len(names), axis=1), windows

    def own_bounds(self) -> OwnBounds:
        return RoadHindsight(self.fleet, self.outsourcing_cost)

    def draw_plan(self, axes: Any, instance: Deliveries, solution: Solution) -> None:
        figure.draw_routes(axes, instance, solution.plan)

    def route_records(self, instance: Deliveries, plan: Routes) -> list[dict[str, object]]:
        orders, numbers = instance.orders, instance.numbers
        routes = (
            Route(self.fleet, v, orders[[*own]], numbers[[*own]]) for v, own in enumerate(plan)
        )
        left = np.setdiff1d(np.arange(len(orders)), [stop for own in plan for stop in own])
        unplaced = tuple((int(numbers[order]), orders[order]) for order in left)
        return replace(self.empty_plan, routes=tuple(routes), unplaced=unplaced).stops()


def _held(manifests: Manifests, row: int) -> tuple[Ints, Floats]:
    """The slots that are filled in one manifest, and their orders at the sizes that came."""
    require(manifests.details is not None, "manifests", "lack the orders' addresses")
    slots = np.flatnonzero(manifests.classes[row] >= 0)
    orders = cast(Floats, manifests.details)[row, slots]
    orders[:, SIZE] = manifests.sizes[row, slots, 0]
    return slots, orders
