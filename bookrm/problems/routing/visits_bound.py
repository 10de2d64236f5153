"""A bound from a DP over the set of locations visited and the load. docs/bounds.md proves it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from bookrm.compiled import compiled, compiled_loosely
from bookrm.core.arrays import Floats, Ints
from bookrm.problems.routing.data import RoutingData

_MOST_LOCATIONS, _MOST_WORK, _MOST_CELLS = 16, 4e9, 2e7
# Loads are followed up to this many vehicles beyond the free ones.
_OUTSOURCED = 2
# How much of a unit's share of its round trip is charged when it is accepted.
_CHARGE = 0.7


@dataclass(frozen=True, eq=False)
class LeastCost:
    """(locations,) ``charges`` for a unit, plus (sets, loads) ``costs``, are no more than the cost.

    ``places`` are the locations that requests come from, and ``stops`` each type's among them.
    """

    problem: RoutingData
    places: Ints
    stops: Ints
    charges: Floats
    costs: Floats

    def __call__(self, states: Ints) -> Floats:
        """(batch,) from (batch, classes). Past the table's loads, the fee alone counts."""
        problem, amounts = self.problem, self.problem.amounts(states)[:, self.places]
        sets, loads = (amounts > 0) @ (1 << np.arange(len(self.places))), amounts.sum(axis=1)
        fleets = np.ceil(loads / problem.vehicle_capacity)
        fees = problem.outsourcing_cost * (fleets - problem.free_vehicles)
        last = self.costs.shape[1] - 1
        rest = np.where(loads > last, fees, self.costs[sets, np.minimum(loads, last)])
        return amounts @ self.charges + rest

    def optimum(self) -> float:
        """The most that a policy could expect at this cost."""
        problem = self.problem
        sizes, fee = problem.type_sizes.astype(np.int64), problem.outsourcing_cost
        net = problem.revenues - sizes * self.charges[self.stops]
        chances = np.ascontiguousarray(problem.probabilities, dtype=float)
        slope, linear = fee / problem.vehicle_capacity, float(fee * problem.free_vehicles)
        return _induce(-self.costs, chances, net, self.stops, sizes, slope, linear)


def visits_dp(problem: RoutingData) -> float | None:
    """None if the sets are too many."""
    least = least_cost(problem)
    return least.optimum() if least else None


def least_cost(problem: RoutingData) -> LeastCost | None:
    """None if the sets are too many."""
    places, stops = np.unique(problem.type_locations, return_inverse=True)
    fleet = problem.free_vehicles + _OUTSOURCED
    cells = 2.0 ** min(len(places), 99) * (fleet * problem.vehicle_capacity + 1)
    work = cells * problem.probabilities.size + fleet * 3.0 ** min(len(places), 99)
    if len(places) > _MOST_LOCATIONS or cells > _MOST_CELLS or work > _MOST_WORK:
        return None
    roads = shortest_path(csgraph_from_dense(problem.distances, null_value=np.inf))
    roads = roads[np.ix_(*[np.append(0, places + 1)] * 2)]
    tours, trips = _tours(roads), roads[0, 1:] + roads[1:, 0]
    charges = _CHARGE * trips / problem.vehicle_capacity
    return LeastCost(problem, places, stops, charges, _beyond(problem, tours, charges))


def _beyond(problem: RoutingData, tours: Floats, charges: Floats) -> Floats:
    """(sets, loads) the least cost that (locations,) ``charges`` for a unit leave."""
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
def _tours(roads: Floats) -> Floats:
    """(sets,) the shortest round trip from the depot through each set, as Held and Karp find it."""
    count = len(roads) - 1
    paths, tours = np.full((1 << count, count), np.inf), np.full(1 << count, np.inf)
    for visited in range(1, 1 << count):
        for last in range(count):
            if visited >> last & 1:
                before = visited ^ (1 << last)
                best = np.inf if before else roads[0, last + 1]
                for other in range(count):
                    best = min(best, paths[before, other] + roads[other + 1, last + 1])
                paths[visited, last] = best
                tours[visited] = min(tours[visited], best + roads[last + 1, 0])
    return tours


@compiled
def _with_one_more(covers: Floats, excess: Floats) -> Floats:
    """(sets,) the least excess of as many routes as ``covers`` has, and one more."""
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
    """From (sets, loads) final ``values``. Beyond them, the fee is charged by the unit alone."""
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
