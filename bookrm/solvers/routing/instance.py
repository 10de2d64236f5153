"""The routing operational problem: collect every lot at the least cost."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.solver import Solution
from bookrm.solvers.routing.bin_packing import pack

Routes = Sequence[Sequence[int]]


@dataclass(frozen=True, eq=False)
class Collection:
    """A capacitated vehicle routing problem with outsourcing: equation (3.4) of the thesis.

    Attributes
    ----------
    distances : (locations + 1, locations + 1)
        From row to column. Location 0 is the depot.
    stops, loads : (lots,)
        The location and the whole-number load of each lot. A lot rides on one vehicle.
    free_vehicles, outsourcing_cost
        Each vehicle beyond the free ones costs this much.

    A plan is a tuple of routes, each a tuple of lots in the order of collection.
    """

    distances: Floats
    stops: Ints
    loads: Ints
    capacity: int
    free_vehicles: int
    outsourcing_cost: float

    def __post_init__(self) -> None:
        whole = np.issubdtype(self.loads.dtype, np.integer)
        if not whole or np.any((self.loads < 1) | (self.loads > self.capacity)):
            raise ValueError("each load must be a whole number from 1 to the vehicles' capacity")

    @cached_property
    def legs(self) -> Floats:
        """(lots + 1, lots + 1) distances between the depot and the lots."""
        nodes = np.concatenate([[0], self.stops]).astype(int)
        return np.ascontiguousarray(self.distances[np.ix_(nodes, nodes)], dtype=float)

    @cached_property
    def packed_routes(self) -> Routes:
        """A feasible plan that ignores distances, and outsources as few vehicles as possible."""
        bins = pack(self.loads.astype(np.int64), self.capacity, self.free_vehicles)
        return [np.flatnonzero(bins == number).tolist() for number in np.unique(bins)]

    @property
    def least_fleet(self) -> int:
        """The vehicles to plan with: all the free ones, and as many more as the loads need."""
        return max(len(self.packed_routes), min(self.free_vehicles, len(self.loads)))

    def solution(self, routes: Iterable[Sequence[int]], optimal: bool) -> Solution:
        """Check a solver's routes, and price them in floats from the instance's own numbers."""
        plan = tuple(tuple(int(lot) for lot in route) for route in routes if len(route))
        if sorted(lot for route in plan for lot in route) != list(range(len(self.loads))):
            raise RuntimeError("the solver's routes do not collect every lot exactly once")
        if any(self.loads[list(route)].sum() > self.capacity for route in plan):
            raise RuntimeError("the solver's routes overload a vehicle")
        paths = [np.array([-1, *route, -1]) + 1 for route in plan]
        length = sum(self.legs[path[:-1], path[1:]].sum() for path in paths)
        outsourced = max(len(plan) - self.free_vehicles, 0)
        return Solution(float(length + outsourced * self.outsourcing_cost), plan, optimal)
