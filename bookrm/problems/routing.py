"""Distribution logistics: section 3.2 of the thesis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand, Resource
from bookrm.core.episodes import Episodes, Manifests
from bookrm.core.errors import require, require_between, require_non_negative, require_positive
from bookrm.core.problem import Problem, build_episodes
from bookrm.core.records import Records
from bookrm.problems.route_estimates import RouteEstimates
from bookrm.problems.statistics import describe
from bookrm.solvers.bin_packing import cut_into_lots, vehicles_after, vehicles_needed
from bookrm.solvers.collection import Collection


@dataclass(frozen=True, eq=False)
class Routing(Problem):
    """Pick-ups at known locations, collected after the last period by vehicles from one depot.

    Accepting more than the free vehicles hold is allowed; each further vehicle costs
    ``outsourcing_cost``, and every vehicle the distance that it drives.

    Attributes
    ----------
    distances : (locations + 1, locations + 1)
        The cost of driving from row to column. Location 0 is the depot.
    probabilities : (periods, locations)
    revenues : (locations,)
    lot_size
        What has been accepted at a location is cut into lots of at most this size, full lots
        first, and a lot rides on one vehicle.
    coordinates : (locations + 1, 2)
        For pictures only.
    journal_episodes
        How many published episodes the instance has.
    """

    distances: Floats
    probabilities: Floats
    revenues: Floats
    vehicle_capacity: int
    free_vehicles: int
    outsourcing_cost: float
    lot_size: int
    coordinates: Floats | None = None
    journal_episodes: int = 0

    instance_type = Collection

    def __post_init__(self) -> None:
        require_positive(self, "vehicle_capacity", "free_vehicles")
        require_between(self, 1, self.vehicle_capacity, "lot_size")
        require_non_negative(self, "outsourcing_cost", "journal_episodes")
        distances, size = self.distances, self.demand.num_classes + 1
        require(distances.shape == (size, size), "distances", f"must be {size} x {size}")
        valid = np.all(np.isfinite(distances) & (distances >= 0)) and not distances.trace()
        require(valid, "distances", "must be at least 0, and 0 from a place to itself")

    @cached_property
    def demand(self) -> Demand:
        count = len(self.revenues)
        space = Resource("space", float(self.free_vehicles * self.vehicle_capacity))
        return Demand(
            self.probabilities, self.revenues, np.arange(count), np.ones((count, 1)), (space,)
        )

    @cached_property
    def type_locations(self) -> Ints:
        """(types,) locations, from 0 and without the depot."""
        return np.arange(len(self.revenues))

    @cached_property
    def type_sizes(self) -> Ints:
        """(types,) the space that a request takes."""
        return np.ones(len(self.revenues), dtype=np.int64)

    def amounts(self, states: Ints) -> Ints:
        """(batch, locations) space taken by what has been accepted at each location."""
        return np.ascontiguousarray(states, dtype=np.int64)

    def instance(self, manifests: Manifests, row: int) -> Collection:
        places, loads = cut_into_lots(self.amounts(manifests.states[row, None])[0], self.lot_size)
        fleet = (self.vehicle_capacity, self.free_vehicles, self.outsourcing_cost)
        return Collection(self.distances, places + 1, loads, *fleet)

    def committed_cost(self, states: Ints) -> Floats:
        """The outsourcing cost, by exact bin packing: section 3.2.2."""
        fleet = vehicles_needed(
            self.amounts(states), self.lot_size, self.vehicle_capacity, self.free_vehicles
        )
        return float(self.outsourcing_cost) * (fleet - self.free_vehicles)

    def committed_successors(self, states: Ints) -> Floats:
        additions = (self.type_locations, self.type_sizes)
        fleet = vehicles_after(
            self.amounts(states),
            *additions,
            self.lot_size,
            self.vehicle_capacity,
            self.free_vehicles,
        )
        return float(self.outsourcing_cost) * (fleet - self.free_vehicles)

    @cached_property
    def _estimates(self) -> RouteEstimates:
        return RouteEstimates(self.distances, self.vehicle_capacity, self.lot_size)

    def state_features(self, states: Ints) -> Floats:
        """Quick route constructions, how tight the packing is, and the amount at each location."""
        amounts, capacity = self.amounts(states), self.vehicle_capacity
        estimates, total = self._estimates(amounts), amounts.sum(axis=1)
        fleet = vehicles_needed(amounts, self.lot_size, capacity, 0)
        trips = (amounts // self._estimates.trip).sum(axis=1)
        allowed = np.maximum(fleet, self.free_vehicles)
        overall = [
            estimates[:, 0] + estimates[:, 7],
            amounts @ (self.distances[0, 1:] + self.distances[1:, 0]) / capacity,
            total,
            fleet,
            fleet * capacity - total,
            (amounts > 0).sum(axis=1),
            np.maximum(trips + estimates[:, 4] - allowed, 0),
            np.maximum(trips + estimates[:, 6] - allowed, 0),
        ]
        return np.column_stack([*overall, estimates, amounts, amounts > 0])

    def thesis_features(self, manifests: Manifests) -> Floats:
        """Section 3.2.2, less the capacity and the depot's place, which never vary."""
        amounts = self.amounts(manifests.states)
        visited = amounts > 0
        first, second = np.triu_indices(amounts.shape[1], k=1)
        columns = [amounts, describe(self.distances[0, 1:], visited)]
        if len(first):
            between = self.distances[first + 1, second + 1]
            columns.append(describe(between, visited[:, first] & visited[:, second]))
        return np.column_stack(columns)

    def read_requests(self, records: Records) -> tuple[Ints, Floats]:
        types = records.choices("location", self.demand.names)
        return types, self.demand.usage[types]

    def published_episodes(self) -> Episodes:
        """The journal's episodes: one legacy generator, one choice a period, "none" first."""
        if not self.journal_episodes:
            return super().published_episodes()
        demand, table = self.demand, self.probabilities
        edges = np.column_stack([1 - table.sum(axis=1), table]).cumsum(axis=1)
        draws = np.random.RandomState(0).random_sample((self.journal_episodes, demand.periods))
        chosen = [row.searchsorted(draws[:, t], side="right") for t, row in enumerate(edges)]
        requests = np.column_stack(chosen) - 1
        capacities = np.tile(demand.capacity, (len(requests), 1))
        return build_episodes(self, requests, demand.usage[requests], capacities)
