"""Hindsight on the road: a prize-collecting solve of a day. It is a heuristic, and no bound."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.bounds import Hindsight, OwnBounds
from bookrm.core.episodes import Episodes
from bookrm.problems.road.checker import checked_cost
from bookrm.problems.road.deliveries import Deliveries
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.orders import SIZE
from bookrm.problems.road.solver import first_plan, replanned, routes_of
from bookrm.workers import spread

_ITERATIONS = 4000


@dataclass(frozen=True, eq=False)
class RoadHindsight(OwnBounds):
    """Chooses, knowing all of a day's orders, which the ``fleet`` is to serve."""

    fleet: Fleet
    outsourcing_cost: float | None

    def hindsight(self, episodes: Episodes, searched: int, workers: int) -> Hindsight | None:
        first = episodes[:searched]
        if not (len(first) and first.terms and first.terms.details is not None):
            return None
        orders = first.terms.details.copy()
        orders[..., SIZE] = first.sizes[..., 0]
        days = zip(orders, first.revenues, first.requests >= 0, strict=True)
        tasks = [(own[came], revenues[came]) for own, revenues, came in days]
        return Hindsight(np.array(list(spread(self.best_profit, tasks, workers))), proven=False)

    def best_profit(self, orders: Floats, revenues: Floats, iterations: int = _ITERATIONS) -> float:
        """The most that the search finds for (orders, columns) ``orders`` that pay ``revenues``."""
        # An order that pays for being outsourced earns that much anyway.
        cap = np.inf if self.outsourcing_cost is None else self.outsourcing_cost
        prizes = np.minimum(revenues, cap)
        best_first = np.argsort(-prizes / np.maximum(orders[:, SIZE], 1e-12), kind="stable")
        day = Deliveries(self.fleet, orders[best_first], best_first, outsourcing_cost=0.0)
        plan = first_plan(day)
        routes = routes_of(replanned(plan, iterations, prizes[best_first]) or plan)
        served = best_first[[order for route in routes for order in route]]
        own_fleet = max(prizes[served].sum() - checked_cost(day, routes), 0)
        return float(own_fleet + (revenues - prizes).sum())
