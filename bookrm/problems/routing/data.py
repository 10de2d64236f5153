"""The data of a routing problem, from which its features and bounds are computed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.cancellations import Cancellations
from bookrm.core.demand import Demand, Resource
from bookrm.core.errors import require, require_between, require_non_negative, require_positive
from bookrm.core.history import History
from bookrm.core.problem import Problem
from bookrm.problems.routing.route_estimates import RouteEstimates
from bookrm.solvers.routing.instance import Collection
from bookrm.solvers.routing.roads import longest_road


def whole_units(sizes: Floats, unit: float) -> Ints:
    """Round sizes up to whole units, so that what fits in units really fits."""
    return np.maximum(np.ceil(sizes / unit - 1e-9), 1).astype(np.int64)


@dataclass(frozen=True, eq=False)
class RoutingData(Problem):
    """The arguments of `Routing`, and the quantities that follow from them.

    Attributes
    ----------
    distances : (locations + 1, locations + 1)
        The cost of driving from row to column. Location 0 is the depot.
    probabilities : (periods, types)
    revenues : (types,)
    lot_size
        What has been accepted at a location is cut into lots of at most this size, full lots
        first, and a lot rides on one vehicle.
    coordinates : (locations + 1, 2)
        The places' positions, which only pictures use.
    journal_episodes
        How many published episodes the instance has.
    requests : (types, 2)
        Each type's location, from 0 and without the depot, and its size in whole units. By default
        each location has one type, of size 1. A class is a location and a size.
    location_names, size_unit
        What files call the locations, and how much of their measure of size makes a unit.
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
    requests: Ints | None = None
    location_names: Sequence[str] = ()
    size_unit: float = 1.0
    lead_times: Floats | None = None
    history: History | None = None
    cancellations: Cancellations | None = None
    export: Any = field(default=None, compare=False)

    instance_type = Collection

    def __post_init__(self) -> None:
        require_positive(self, "vehicle_capacity", "free_vehicles", "size_unit")
        require_between(self, 1, self.vehicle_capacity, "lot_size")
        require_non_negative(self, "outsourcing_cost", "journal_episodes")
        distances, size = self.distances, len(self.places) + 1
        known = (
            (self.type_locations >= 0) & (self.type_locations < size - 1) & (self.type_sizes > 0)
        )
        require(known.all(), "requests", "each needs a location on the map and a size above 0")
        require(self.demand.num_types, "revenues", "must list one type or more")
        require(distances.shape == (size, size), "distances", f"must be {size} x {size}")
        valid = np.all(np.isfinite(distances) & (distances >= 0)) and not distances.trace()
        require(valid, "distances", "must be at least 0, and 0 from a place to itself")

    @property
    def places(self) -> Sequence[str]:
        """The name of each location but the depot."""
        return self.location_names or [str(number) for number in range(1, len(self.distances))]

    @cached_property
    def type_locations(self) -> Ints:
        """(types,) locations, from 0 and without the depot."""
        return np.arange(len(self.revenues)) if self.requests is None else self.requests[:, 0]

    @cached_property
    def type_sizes(self) -> Ints:
        """(types,) the space that a request takes."""
        ones = np.ones(len(self.revenues), dtype=np.int64)
        return ones if self.requests is None else self.requests[:, 1]

    @cached_property
    def _classes(self) -> tuple[Ints, Ints, Ints]:
        """The location and the size of each class, and the class of each type."""
        pairs = np.column_stack([self.type_locations, self.type_sizes]).astype(np.int64)
        distinct, classes = np.unique(pairs, axis=0, return_inverse=True)
        return distinct[:, 0].copy(), distinct[:, 1].copy(), classes

    @cached_property
    def demand(self) -> Demand:
        locations, sizes, classes = self._classes
        names = kinds = [self.places[location] for location in locations]
        if len(set(names)) < len(names):
            names = [f"{name} x{size}" for name, size in zip(names, sizes, strict=True)]
        space = Resource("space", float(self.free_vehicles * self.vehicle_capacity))
        usage = sizes[:, None].astype(float)
        return Demand(
            self.probabilities,
            self.revenues,
            classes,
            usage,
            (space,),
            class_names=tuple(names),
            cancellations=self.cancellations,
            class_kinds=tuple(kinds),
        )

    def amounts(self, states: Ints) -> Ints:
        """Return (batch, locations) the space that the accepted requests take at each location."""
        if self.requests is None:
            return np.ascontiguousarray(states, dtype=np.int64)
        locations, sizes, _ = self._classes
        used, firsts = np.unique(locations, return_index=True)
        amounts = np.zeros((len(states), len(self.distances) - 1), dtype=np.int64)
        amounts[:, used] = np.add.reduceat(states * sizes, firsts, axis=1)
        return amounts

    @cached_property
    def roads(self) -> Floats:
        """`distances` for features and pictures, in which a missing road is merely a long one."""
        return np.minimum(self.distances, 2 * longest_road(self.distances))

    @cached_property
    def route_estimates(self) -> RouteEstimates:
        return RouteEstimates(self.roads, self.vehicle_capacity, self.lot_size)
