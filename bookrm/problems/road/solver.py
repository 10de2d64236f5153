"""Plans a day's final routes with PyVRP, starting from the plan that the book held."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import require_positive
from bookrm.core.solver import OperationalSolver, Solution
from bookrm.problems.road.checker import checked_cost
from bookrm.problems.road.day_plan import DayPlan
from bookrm.problems.road.deliveries import Deliveries, Routes
from bookrm.problems.road.orders import PLACE
from bookrm.problems.road.route import Route
from bookrm.problems.road.search import search

# Where promises have to be broken, each counts as so many of the longest round trip.
_BROKEN_PROMISE = 3


@dataclass(frozen=True)
class PyVrpRoad(OperationalSolver[Deliveries]):
    """Solves `Deliveries`. The checker proves each plan feasible, and it gives the cost.

    ``iterations`` are the budget for final scoring, and ``label_iterations`` that for bulk work.
    """

    iterations: int = 2000
    label_iterations: int = 100

    solves = Deliveries

    def __post_init__(self) -> None:
        require_positive(self, "iterations", "label_iterations")

    def for_labels(self) -> Self:
        return replace(self, iterations=self.label_iterations)

    def solve(self, instance: Deliveries) -> Solution:
        plan, count = first_plan(instance), len(instance.orders)
        if instance.outsourcing_cost is not None:
            best = replanned(plan, self.iterations, np.full(count, instance.outsourcing_cost))
        elif (best := replanned(plan, self.iterations)) is None:
            best = replanned(plan, self.iterations, _prizes_for_the_unplaced(plan, count))
        routes = routes_of(best or plan)
        return Solution(checked_cost(instance, routes), routes, optimal=not count)


def first_plan(day: Deliveries) -> DayPlan:
    """The routes of the ``start`` that can be driven, with other orders inserted if they fit."""
    stops = (np.array(own, dtype=np.int64) for own in day.start)
    routes = (Route(day.fleet, v, day.orders[own], own) for v, own in enumerate(stops) if len(own))
    plan = DayPlan(day.fleet, routes=tuple(route for route in routes if route.feasible))
    for number in np.flatnonzero(plan.placements(len(day.orders))[:, 0] < 0).tolist():
        order = day.orders[number]
        left = replace(plan, unplaced=(*plan.unplaced, (number, order)))
        plan = plan.inserted(number, order) or left
    return plan


def replanned(plan: DayPlan, iterations: int, prizes: Floats | None = None) -> DayPlan | None:
    """The whole ``plan`` searched again, with the unplaced orders; None if that is infeasible."""
    numbers = np.array([number for number, _ in plan.unplaced], dtype=np.int64)
    orders = np.vstack([plan.orders[:0], *(order for _, order in plan.unplaced)])
    routes = [*plan.routes, *plan.idle(plan.count + len(numbers) + 1)]
    found = search(routes, orders, numbers, iterations, prizes)
    return None if found is None else DayPlan(plan.fleet).replacing([], found)


def routes_of(plan: DayPlan) -> Routes:
    """The numbers of each vehicle's orders, in turn."""
    used = {route.vehicle: tuple(route.numbers.tolist()) for route in plan.routes}
    return tuple(used.get(vehicle, ()) for vehicle in range(len(plan.fleet.types)))


def _prizes_for_the_unplaced(plan: DayPlan, count: int) -> Floats:
    """(count,) prizes that make the search place as many as it can, and keep all the others."""
    fleet, prizes = plan.fleet, np.full(count, np.inf)
    places = np.array([order[PLACE] for _, order in plan.unplaced])
    trip = 2 * fleet.travel.table(fleet.depots, places).max() * (fleet.minute_costs.max() or 1)
    prizes[[n for n, _ in plan.unplaced]] = _BROKEN_PROMISE * (trip + fleet.fixed_costs.max())
    return prizes
