"""Routing by PyVRP, in the place of the thesis's FILO."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bookrm.core.errors import require_between, require_positive
from bookrm.core.solver import OperationalSolver, Solution
from bookrm.solvers.routing.instance import Collection
from bookrm.solvers.routing.pyvrp_search import Fleet, Visit, search
from bookrm.solvers.routing.subset_dp import MAX_LOTS, solve_by_subsets


@dataclass(frozen=True)
class PyVrp(OperationalSolver[Collection]):
    """Solves a `Collection` by iterated local search from a feasible packing.

    Attributes
    ----------
    iterations, label_iterations
        The budget for final scoring and for bulk work. Not a time, so that results repeat.
    exact_up_to
        Up to this many lots, a DP over subsets proves the optimum sooner than a search finds it.
    """

    iterations: int = 1000
    label_iterations: int = 150
    exact_up_to: int = 16

    solves = Collection

    def __post_init__(self) -> None:
        require_positive(self, "iterations", "label_iterations")
        require_between(self, 0, MAX_LOTS, "exact_up_to")

    def for_labels(self) -> Self:
        return replace(self, iterations=self.label_iterations)

    def solve(self, instance: Collection) -> Solution:
        if len(instance.loads) <= self.exact_up_to:
            return solve_by_subsets(instance)
        places, locations = np.unique([0, *instance.stops], return_inverse=True)
        distances = instance.distances[np.ix_(places, places)]
        lots = zip(locations[1:].tolist(), instance.loads.tolist(), strict=True)
        visits = [Visit(location, load) for location, load in lots]

        # The packing says how many vehicles are needed, so the search need not weigh large fees.
        fleet, fee = Fleet(instance.capacity, instance.least_fleet), instance.outsourcing_cost
        routes = search(distances, visits, fleet, self.iterations, instance.packed_routes)
        found = instance.solution(routes, optimal=False)
        length = replace(instance, outsourcing_cost=0).solution(routes, optimal=False).cost
        if fee < length and fleet.free < len(visits):
            # More vehicles than needed might save more distance than they cost.
            larger = replace(fleet, hired=len(visits) - fleet.free, fee=fee)
            routes = search(distances, visits, larger, self.iterations, routes)
            found = min(found, instance.solution(routes, False), key=lambda plan: plan.cost)
        return found
