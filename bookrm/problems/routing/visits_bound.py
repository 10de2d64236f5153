"""A bound from a DP over the set of locations visited and the load. docs/bounds.md proves it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from bookrm.compiled import compiled, compiled_loosely
from bookrm.core.arrays import Floats, Ints
from bookrm.problems.routing.data import RoutingData
from bookrm.solvers.routing.subset_dp import shortest_tours

_MOST_LOCATIONS, _MOST_WORK, _MOST_CELLS = 16, 4e9, 2e7
# Loads are followed up to this many vehicles beyond the free ones.
_OUTSOURCED = 2
# How much of a unit's share of its round trip is charged when it is accepted.
_CHARGE = 0.7


@dataclass(frozen=True, eq=False)
class LeastCost:
    """A lower bound on the cost: (locations,) ``charges`` a unit, plus (sets, loads) ``costs``.

    ``places`` are the locations that requests come from, and ``stops`` each type's among them.
    """

    problem: RoutingData
    places: Ints
    stops: Ints
    charges: Floats
    costs: Floats

    def __call__(self, states: Ints) -> Floats:
        """Bound (batch,) states' costs. Beyond the table's loads, only outsourcing counts."""
        problem, amounts = self.problem, self.problem.amounts(states)[:, self.places]
        sets, loads = (amounts > 0) @ (1 << np.arange(len(self.places))), amounts.sum(axis=1)
        fleets = np.ceil(loads / problem.vehicle_capacity)
        fees = problem.outsourcing_cost * (fleets - problem.free_vehicles)
        last = self.costs.shape[1] - 1
        rest = np.where(loads > last, fees, self.costs[sets, np.minimum(loads, last)])
        return amounts @ self.charges + rest

    def optimum(self) -> float:
        """Return the most that a policy could expect to earn at this cost."""
        problem = self.problem
        sizes, fee = problem.type_sizes.astype(np.int64), problem.outsourcing_cost
        net = problem.revenues - sizes * self.charges[self.stops]
        chances = np.ascontiguousarray(problem.probabilities, dtype=float)
        slope, linear = fee / problem.vehicle_capacity, float(fee * problem.free_vehicles)
        return _induce(-self.costs, chances, net, self.stops, sizes, slope, linear)


def visits_dp(problem: RoutingData) -> float | None:
    """Return the bound, or None if there are too many sets of locations."""
    least = least_cost(problem)
    return least.optimum() if least else None


def least_cost(problem: RoutingData) -> LeastCost | None:
    """Build the lower bound on the cost, or return None if the sets of locations are too many."""
    places, stops = np.unique(problem.type_locations, return_inverse=True)
    fleet = problem.free_vehicles + _OUTSOURCED
    cells = 2.0 ** min(len(places), 99) * (fleet * problem.vehicle_capacity + 1)
    work = cells * problem.probabilities.size + fleet * 3.0 ** min(len(places), 99)
    if len(places) > _MOST_LOCATIONS or cells > _MOST_CELLS or work > _MOST_WORK:
        return None
    roads = shortest_path(csgraph_from_dense(problem.distances, null_value=np.inf))
    roads = roads[np.ix_(*[np.append(0, places + 1)] * 2)]
    # With no loads, every set of locations fits one vehicle.
    tours = shortest_tours(np.ascontiguousarray(roads), np.zeros(len(places), np.int64), 0)[2]
    trips = roads[0, 1:] + roads[1:, 0]
    charges = _CHARGE * trips / problem.vehicle_capacity
    return LeastCost(problem, places, stops, charges, _beyond(problem, tours, charges))


def _beyond(problem: RoutingData, tours: Floats, charges: Floats) -> Floats:
    """Return (sets, loads) the least cost that remains after (locations,) ``charges`` a unit."""
    capacity, fee, free = problem.vehicle_capacity, problem.outsourcing_cost, problem.free_vehicles
    members = (np.arange(len(tours))[:, None] >> np.arange(len(charges))) & 1
    room = capacity - members.sum(axis=1)
    credits = members @ charges + room * (members * charges).max(axis=1)
    excess = np.where((room >= 0) & (room < capacity), np.maximum(tours - credits, 0), np.inf)
    for location in range(len(charges)):
        # Routes may share locations, so a route for a set will do for any part of it.
        pairs = excess.reshape(-1, 2, 1 << location)
        pairs[:, 0] = pairs.min(axis=1)

    loads = np.arange((free + _OUTSOURCED) * capacity + 1)
    costs = np.full((len(tours), len(loads)), float(fee * (_OUTSOURCED + 1)))
    costs[0], covers = 0.0, excess
    for routes in range(1, free + _OUTSOURCED + 1):
        covers = _with_one_more(covers, excess) if routes > 1 else covers
        unused = routes * capacity - loads[: routes * capacity + 1]
        own = covers[:, None] + unused * charges.min() + fee * max(routes - free, 0)
        np.minimum(costs[:, : len(unused)], own, out=costs[:, : len(unused)])
    return costs


@compiled
def _with_one_more(covers: Floats, excess: Floats) -> Floats:
    """Return (sets,) the least excess with one more route than ``covers`` has."""
    found = covers + excess[0]
    for visited in range(len(covers)):
        part = visited
        while part:
            found[visited] = min(found[visited], excess[part] + covers[visited ^ part])
            part = (part - 1) & visited
    return found


@compiled_loosely
def _induce(
    values: Floats,
    chances: Floats,
    net: Floats,
    stops: Ints,
    sizes: Ints,
    slope: float,
    linear: float,
) -> float:
    """Induce back from (sets, loads) final ``values``. Beyond them, a fee is paid per unit."""
    width = values.shape[1]
    gains = np.empty(width)
    for period in range(len(chances) - 1, -1, -1):
        kinds = np.flatnonzero(chances[period])
        # In place, since a set leads only to itself and to later ones.
        for visited in range(len(values)):
            own = values[visited]
            gains[:] = 0.0
            for kind in kinds:
                after, size = values[visited | 1 << stops[kind]], sizes[kind]
                chance, revenue, inside = chances[period, kind], net[kind], max(width - size, 0)
                moved = after[min(size, width) :]
                for load in range(inside):
                    gains[load] += chance * max(revenue + moved[load] - own[load], 0.0)
                for load in range(inside, width):
                    beyond = linear - slope * (load + size)
                    gains[load] += chance * max(revenue + beyond - own[load], 0.0)
            own += gains
        for kind in kinds:
            linear += chances[period, kind] * max(net[kind] - slope * sizes[kind], 0.0)
    return float(values[0, 0])
