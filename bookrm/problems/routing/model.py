"""Distribution logistics: section 3.2 of the thesis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bookrm.core.arrays import Floats, Ints, nearest
from bookrm.core.bounds import OwnBounds
from bookrm.core.episodes import Episodes, Manifests
from bookrm.core.problem import build_episodes
from bookrm.core.reading import Records
from bookrm.core.solver import Solution
from bookrm.problems.routing import features, figure
from bookrm.problems.routing.data import RoutingData, whole_units
from bookrm.solvers.routing.bin_packing import cut_into_lots, vehicles_after, vehicles_needed
from bookrm.solvers.routing.instance import Collection
lazy from bookrm.problems.routing.bounds import RoutingBounds

_MOST_FLEETS = 5


@dataclass(frozen=True, eq=False)
class Routing(RoutingData):
    """Pick-ups at known locations, collected after the last period by vehicles from one depot.

    Accepting more than the free vehicles hold is allowed; each further vehicle costs
    ``outsourcing_cost``, and every vehicle the distance that it drives.
    `RoutingData` lists the arguments.
    """

    def instance(self, manifests: Manifests, row: int) -> Collection:
        filled = manifests.classes[row] >= 0
        stops = self._classes[0][manifests.classes[row, filled]]
        tendered = manifests.sizes[row, filled]
        amounts = np.ceil(np.bincount(stops, tendered[:, 0], len(self.places)) - 1e-9)
        places, loads = cut_into_lots(amounts.astype(np.int64), self.lot_size)
        fleet = (self.vehicle_capacity, self.free_vehicles, self.outsourcing_cost)
        return Collection(self.distances, places + 1, loads, *fleet)

    def committed_cost(self, states: Ints) -> Floats:
        """Return the outsourcing cost, by exact bin packing: section 3.2.2 of the thesis."""
        fleet = vehicles_needed(self.amounts(states), *self._packing)
        return float(self.outsourcing_cost) * (fleet - self.free_vehicles)

    def committed_successors(self, states: Ints) -> Floats:
        fleet = vehicles_after(self.amounts(states), *self._classes[:2], *self._packing)
        return float(self.outsourcing_cost) * (fleet - self.free_vehicles)

    @property
    def _packing(self) -> tuple[int, int, int]:
        return self.lot_size, self.vehicle_capacity, self.free_vehicles

    def state_features(self, states: Ints) -> Floats:
        return features.of_states(self, states)

    def thesis_features(self, manifests: Manifests) -> Floats:
        return features.of_the_thesis(self, manifests)

    def thesis_totals(self, manifests: Manifests) -> Floats:
        return features.of_the_stops(self, manifests)

    def read_classes(self, records: Records) -> Ints:
        """Read each row's class by its location, and by its size if that has several."""
        if "class" in records and "location" not in records:
            return super().read_classes(records)
        locations, sizes, _ = self._classes
        places = records.choices("location", self.places)
        records.refuse(~np.isin(places, locations), "location", "has no request type")
        if "size" not in records and len(set(locations)) == len(locations):
            return np.searchsorted(locations, places)
        units = whole_units(records.amounts("size"), self.size_unit)
        classes = nearest(units[:, None] * 1.0, places, sizes[:, None] * 1.0, locations)
        records.refuse(sizes[classes] != units, "size", "is not a size that this location has")
        return classes

    def read_pieces(self, records: Records) -> list[list[int]] | None:
        """Split each row into sizes that its location has, since a location's load is pooled."""
        if "size" not in records or "location" not in records:
            return None
        locations, sizes, _ = self._classes
        places, amounts = records.choices("location", self.places), records.amounts("size")
        records.refuse(~np.isin(places, locations), "location", "has no request type")
        fleets = amounts / self.size_unit / self.demand.capacity[0]
        records.refuse(fleets > _MOST_FLEETS, "size", "is far beyond all the vehicles")
        rows, whole = [], True
        for place, left in zip(places, whole_units(amounts, self.size_unit), strict=True):
            own, pieces = np.flatnonzero(locations == place), list[int]()
            while left > 0:
                pieces.append(int(own[max(np.searchsorted(sizes[own], left, "right") - 1, 0)]))
                left -= sizes[pieces[-1]]
            rows.append(pieces)
            whole &= len(pieces) == 1 and left == 0
        return None if whole else rows

    def read_units(self) -> Floats:
        return np.array([self.size_unit])

    def read_measures(self) -> Sequence[str]:
        return ["size"]

    def in_units(self, sizes: Floats) -> Floats:
        return 1.0 * whole_units(sizes, self.size_unit) * (sizes > 0)

    def published_episodes(self) -> Episodes:
        """Draw the journal's episodes: one legacy generator, one draw a period, "none" first."""
        if not self.journal_episodes:
            return super().published_episodes()
        demand, table = self.demand, self.probabilities
        edges = np.column_stack([1 - table.sum(axis=1), table]).cumsum(axis=1)
        draws = np.random.RandomState(0).random_sample((self.journal_episodes, demand.periods))
        chosen = [row.searchsorted(draws[:, t], side="right") for t, row in enumerate(edges)]
        requests = np.column_stack(chosen) - 1
        capacities = np.tile(demand.capacity, (len(requests), 1))
        return build_episodes(self, requests, demand.usage[requests], capacities)

    def own_bounds(self) -> OwnBounds:
        return RoutingBounds(self)

    def draw_plan(self, axes: Any, instance: Collection, solution: Solution) -> None:
        figure.draw_routes(axes, self, instance, solution.plan)
