"""What an order will add to the cost of the day's final routes."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats
from bookrm.core.cost_model import FittedCostModel
from bookrm.core.episodes import Manifests
from bookrm.problems.road.day_plan import DayPlan
from bookrm.problems.road.orders import PLACE, SIZE


@dataclass(frozen=True, eq=False)
class ServingCost:
    """Completes a day with each of the (futures, orders, columns) ``futures``, for a ``model``.

    Without a model, an order costs its detour on the routes as they are.
    """

    model: FittedCostModel | None
    futures: Floats

    def __call__(self, plan: DayPlan, number: int, order: Floats, more: int, last: float) -> float:
        """The cost of adding an ``order`` to a ``plan`` that will take so many ``more``.

        ``last`` is the chance that no other order comes. Only then is today's detour the truth.
        """
        if (fitted := plan.fitted(number, order)) is None:
            return plan.outsourcing_cost or 0.0
        if self.model is None:
            later = _driving_cost(fitted) - _driving_cost(plan)
        else:
            later = max(self._predicted(plan, order, more), self._out_of_the_way(plan, order))
        return max(last * (fitted.cost - plan.cost) + (1 - last) * later, 0.0)

    def on_top_of(self, plan: DayPlan, order: Floats) -> float:
        """What an ``order`` would add to a final ``plan``, if there were room and time for it."""
        if self.model is not None:
            return max(self._predicted(plan, order, 0), 0.0)
        minutes, gaps = plan.fleet.travel.minutes, (r.gaps for r in plan.routes or plan.idle())
        detours = (
            (minutes(g.origins, order[PLACE]) + minutes(order[PLACE], g.destinations) - g.minutes)
            * g.rates
            for g in gaps
        )
        return max(float(min(each.min() for each in detours)), 0.0)

    def _out_of_the_way(self, plan: DayPlan, order: Floats) -> float:
        """About the least that an ``order`` costs if it lies far from all others, or else below 0.

        The model has seen no such order. A route must go out to it from the nearest other place
        and back, and saves at most the way from there to a depot.
        """
        fleet, place = plan.fleet, order[PLACE]
        others = np.vstack([fleet.depots, plan.orders[:, PLACE], *self.futures[..., PLACE]])
        trips = fleet.travel.minutes(others, place) + fleet.travel.minutes(place, others)
        saved = fleet.travel.minutes(others[trips.argmin()], fleet.depots).max()
        return float(fleet.minute_costs.min() * (trips.min() - saved))

    def _predicted(self, plan: DayPlan, order: Floats, more: int) -> float:
        """The mean over the futures of the predicted cost with the order, less that without."""
        assert self.model is not None
        futures = self.futures[:, :more] if more else self.futures[:1, :0]
        days = np.repeat([np.vstack([plan.orders, own, order]) for own in futures], 2, axis=0)
        classes = np.zeros(days.shape[:2], dtype=np.int64)
        classes[1::2, -1] = NO_REQUEST
        held, capacities = classes == 0, np.full((len(days), 1), plan.fleet.capacity)
        sizes = (days[..., SIZE] * held)[..., None]
        manifests = Manifests(held.sum(axis=1, keepdims=True), classes, sizes, capacities, days)
        costs = self.model.predict(manifests)
        return float(np.mean(costs[::2] - costs[1::2]))


def _driving_cost(plan: DayPlan) -> float:
    return float(sum(plan.fleet.minute_costs[route.kind] * route.driving for route in plan.routes))
