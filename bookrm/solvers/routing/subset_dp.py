"""Exact routing of a few lots, by dynamic programming over their subsets."""

from itertools import count

import numpy as np

from bookrm.compiled import compiled, fill
from bookrm.core.arrays import Floats, Ints
from bookrm.core.solver import Solution
from bookrm.solvers.routing.instance import Collection

#: Time and memory grow about threefold with each lot.
MAX_LOTS = 20


def solve_by_subsets(instance: Collection) -> Solution:
    """Find the proven optimum of an instance with at most `MAX_LOTS` lots."""
    legs, lots = instance.legs, len(instance.loads)
    loads, paths, tours = shortest_tours(legs, instance.loads.astype(np.int64), instance.capacity)
    best = instance.solution(instance.packed_routes, optimal=True)
    for fleet in count(instance.least_fleet):
        fee = max(fleet - instance.free_vehicles, 0) * instance.outsourcing_cost
        if fleet > lots or fee >= best.cost:
            break
        subsets = _best_partition(loads, tours, instance.capacity, fleet)
        routes = [_order(subset, legs, paths).tolist() for subset in subsets]
        found = instance.solution(routes, optimal=True)
        best = found if found.cost < best.cost else best
    return best


@compiled
def shortest_tours(legs: Floats, lots: Ints, capacity: int) -> tuple[Ints, Floats, Floats]:
    """Return each subset's load, shortest path to each last lot, and shortest tour (Held-Karp)."""
    size = len(lots)
    loads = np.zeros(1 << size, dtype=np.int64)
    for lot in range(size):
        fill(loads[1 << lot : 2 << lot], loads[: 1 << lot] + lots[lot])
    paths = np.empty((1 << size, size))
    tours = np.full(1 << size, np.inf)
    tours[0] = 0.0
    members = np.empty(size, dtype=np.int64)
    for subset in range(1, 1 << size):
        if loads[subset] > capacity:
            continue
        found = 0
        for lot in range(size):
            members[found] = lot
            found += subset >> lot & 1
        for last in members[:found]:
            rest = subset ^ (1 << last)
            shortest = np.inf if rest else legs[0, last + 1]
            for before in members[:found]:
                if before != last:
                    shortest = min(shortest, paths[rest, before] + legs[before + 1, last + 1])
            paths[subset, last] = shortest
            tours[subset] = min(tours[subset], shortest + legs[last + 1, 0])
    return loads, paths, tours


@compiled
def _best_partition(loads: Ints, tours: Floats, capacity: int, fleet: int) -> Ints:
    """Return the subsets, some perhaps empty, of the shortest plan with ``fleet`` vehicles."""
    everything = len(loads) - 1
    # length[k, left]: the least driven by k vehicles that leave the subset `left` to the others.
    length = np.full((fleet + 1, len(loads)), np.inf)
    taken = np.zeros((fleet + 1, len(loads)), dtype=np.int32)
    length[0, everything] = 0.0
    for used in range(fleet):
        room = (fleet - used - 1) * capacity
        for left in np.flatnonzero(length[used] < np.inf):
            # Vehicles are alike, so the next one may as well take the first lot that is left.
            first = int(left & -left)
            others = int(left) ^ first
            part = others
            while part >= 0:
                route = part | first
                total = length[used, left] + tours[route]
                if loads[left ^ route] <= room and total < length[used + 1, left ^ route]:
                    length[used + 1, left ^ route], taken[used + 1, left ^ route] = total, route
                part = (part - 1) & others if part and room else -1
    subsets = np.zeros(fleet, dtype=np.int64)
    for used in range(fleet, 0, -1):
        subsets[used - 1] = taken[used, subsets.sum()]
    return subsets


@compiled
def _order(subset: int, legs: Floats, paths: Floats) -> Ints:
    """Return the lots of a subset in the order of its shortest tour."""
    backward, following = [], 0
    while subset:
        last, shortest = 0, np.inf
        for lot in range(paths.shape[1]):
            if subset >> lot & 1 and paths[subset, lot] + legs[lot + 1, following] < shortest:
                last, shortest = lot, paths[subset, lot] + legs[lot + 1, following]
        backward.append(last)
        subset, following = subset ^ (1 << last), last + 1
    return np.array(backward[::-1], dtype=np.int64)
