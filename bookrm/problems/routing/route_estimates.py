"""Estimates route lengths in microseconds. They serve as features, and never as costs."""

import numpy as np

from bookrm.compiled import compiled, fill
from bookrm.core.arrays import Floats, Ints

# Tours are cut into routes from at most this many starting points.
_ROTATIONS = 6


class RouteEstimates:
    """Estimates for one map and vehicle ``capacity``. Location 0 is the depot."""

    def __init__(self, distances: Floats, capacity: int, lot_size: int) -> None:
        self.distances = np.ascontiguousarray((distances + distances.T) / 2)
        self.capacity = capacity
        # Lots that small can share a vehicle, and behave like loads split at will.
        self.trip = lot_size if 2 * lot_size > capacity else capacity
        self.order = np.arange(len(distances))
        _untangle(self.order, self.distances)
        first, second = (side + 1 for side in np.triu_indices(len(distances) - 1, k=1))
        home = self.distances[0]
        savings = home[first] + home[second] - self.distances[first, second]
        self.pairs = np.column_stack([first, second])[np.argsort(-savings, kind="stable")]

    def __call__(self, amounts: Ints) -> Floats:
        """Return (batch, 8) estimates from (batch, locations) amounts.

        They are the length of trips with one full lot; and for the rest, one tour through it all,
        its best and mean cut into routes, the routes in the best cut, the length and the routes
        of the savings method, and the shorter of those two plans.
        """
        return _estimate(amounts, self.distances, self.order, self.pairs, self.capacity, self.trip)


@compiled
def _estimate(
    amounts: Ints, distances: Floats, order: Ints, pairs: Ints, capacity: int, trip: int
) -> Floats:
    estimates = np.zeros((len(amounts), 8))
    rest = np.zeros(len(distances), dtype=np.int64)
    for row, out in enumerate(estimates):
        for location in range(1, len(distances)):
            trips, rest[location] = divmod(amounts[row, location - 1], trip)
            out[0] += 2 * trips * distances[0, location]
        tour = order[(rest[order] > 0) | (order == 0)]
        if len(tour) == 1:
            continue
        out[1], out[2] = _untangle(tour, distances), np.inf
        stops, rotations = tour[1:], min(len(tour) - 1, _ROTATIONS)
        for turn in range(rotations):
            shift = turn * len(stops) // rotations
            rotated = np.concatenate((stops[shift:], stops[:shift]))
            length, routes = _cut(rotated, rest, distances, capacity)
            out[3] += length / rotations
            if length < out[2]:
                out[2], out[4] = length, routes
        out[5], out[6] = _savings(rest, distances, pairs, capacity)
        out[7] = min(out[2], out[5])
    return estimates


@compiled
def _untangle(tour: Ints, distances: Floats) -> float:
    """Improve a closed tour in place by 2-opt, keeping its first stop; return its length."""
    size, improved = len(tour), True
    while improved:
        improved = False
        for i in range(1, size - 1):
            for j in range(i + 1, size):
                a, b, c, d = tour[i - 1], tour[i], tour[j], tour[j + 1 if j + 1 < size else 0]
                if distances[a, c] + distances[b, d] < (distances[a, b] + distances[c, d]) * 0.9999:
                    fill(tour[i : j + 1], tour[i : j + 1][::-1].copy())
                    improved = True
    length = 0.0
    for i in range(size):
        length += distances[tour[i - 1], tour[i]]
    return length


@compiled
def _cut(stops: Ints, loads: Ints, distances: Floats, capacity: int) -> tuple[float, int]:
    """Cut a sequence of stops into routes in the shortest way; return the length and the count."""
    best, routes = np.full(len(stops) + 1, np.inf), np.zeros(len(stops) + 1, dtype=np.int64)
    best[0] = 0.0
    for first in range(len(stops)):
        load, length, previous = 0, best[first], 0
        for last in range(first, len(stops)):
            load += loads[stops[last]]
            if load > capacity:
                break
            length += distances[previous, stops[last]]
            previous = stops[last]
            if length + distances[previous, 0] < best[last + 1]:
                best[last + 1] = length + distances[previous, 0]
                routes[last + 1] = routes[first] + 1
    return best[-1], routes[-1]


@compiled
def _savings(loads: Ints, distances: Floats, pairs: Ints, capacity: int) -> tuple[float, int]:
    """Join routes at their ends, the largest saving first, as Clarke and Wright do."""
    free_ends = 2 * (loads > 0)
    far_end, on_route = np.arange(len(loads)), loads.copy()
    length, routes = np.sum(free_ends * distances[0]), int(np.count_nonzero(loads))
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        if (
            free_ends[i]
            and free_ends[j]
            and far_end[i] != j
            and on_route[i] + on_route[j] <= capacity
        ):
            a, b = far_end[i], far_end[j]
            far_end[a], far_end[b] = b, a
            on_route[a] = on_route[b] = on_route[i] + on_route[j]
            free_ends[i] -= 1
            free_ends[j] -= 1
            length += distances[i, j] - distances[0, i] - distances[0, j]
            routes -= 1
    return length, routes
