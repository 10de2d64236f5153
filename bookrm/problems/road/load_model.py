"""Road orders as a problem in loads: the vehicles' room, and their time where that is scarce."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.market import Market
from bookrm.core.policy import Requests
from bookrm.core.problem import Problem
from bookrm.problems.road.busy_times import within
from bookrm.problems.road.day_plan import DayPlan
from bookrm.problems.road.orders import SERVICE, SIZE
from bookrm.problems.road.serving_cost import ServingCost


@dataclass(frozen=True, eq=False)
class LoadProblem(Problem):
    """Requests that take room and time, and pay what is left after the cost of serving them."""

    table: Demand

    @property
    def demand(self) -> Demand:
        return self.table


@dataclass(frozen=True, eq=False)
class RoadLoads:
    """The road's `LoadModel`. An order's work is its service, and its part of the driving.

    Attributes
    ----------
    spans : (resources - 1, 2)
        The start and the end of each part of the day whose time is a resource.
    usual_count, usual_leg, usual_cost
        On a usual day's final routes: the orders, the minutes between two of them, and the cost
        of one more.
    demand
        That of the orders themselves.
    serving_costs, market
        As a `LoadModel` has them.
    """

    problem: LoadProblem
    serving_cost: ServingCost
    spans: Floats
    usual_count: float
    usual_leg: float
    usual_cost: float
    demand: Demand
    serving_costs: Floats
    market: Market | None = None

    def translate(self, requests: Requests, levels: Floats) -> tuple[Requests, Floats]:
        assert requests.details is not None
        table, plans, orders = self.problem.demand, plans_of(requests), requests.details
        to_come = self._to_come[requests.period] * levels
        more = np.minimum(to_come, self.usual_count - 1 - np.array([plan.count for plan in plans]))
        more = more.clip(0).round().astype(int)
        numbers = cast(Ints, requests.numbers).tolist()
        asked = zip(plans, numbers, orders, more, np.exp(-to_come), strict=True)
        costs = np.array([self.serving_cost(*each) for each in asked])
        minute = float(plans[0].fleet.minute_costs.mean())
        # The plan has found a place for the order, whatever this model makes of it.
        sizes = self.usage(orders, legs_for(costs, self.usual_cost, self.usual_leg, minute))
        sizes = np.minimum(sizes, table.capacity)
        held = [self._held(plan, count) for plan, count in zip(plans, more, strict=True)]
        loads = np.array([each.sum(axis=0) for each in held]) * self._staying(requests)
        # With k times the usual demand, what is left is as scarce as a k-th of it usually is. With
        # less than the usual demand, it is as scarce as it would be later on.
        left = (table.capacity - loads - sizes).clip(0) / np.maximum(levels, 1)[:, None]
        loads = (table.capacity - sizes - left).clip(0)
        period = max(requests.period, int(np.searchsorted(-self._to_come, -to_come[0] - 1e-9)))
        states = [np.bincount(self._classes(each), minlength=table.num_classes) for each in held]
        types, none = table.commonest_types[self._classes(sizes)], (len(plans), period)
        booked = (period, np.array(states), types, np.full(none, NO_REQUEST), requests.coins)
        return Requests(*booked, sizes=sizes, loads=loads), costs

    def capped(self, requests: Requests, costs: Floats) -> Floats:
        plans = plans_of(requests)
        if (price := plans[0].outsourcing_cost) is None:
            return costs
        asked = zip(plans, cast(Ints, requests.numbers).tolist(), cast(Floats, requests.details))  # noqa: B905
        fits = [plan.fitted(number, order) is not None for plan, number, order in asked]
        return np.where(fits, np.minimum(costs, price), price)

    def usage(self, orders: Floats, legs: Floats) -> Floats:
        """(orders, resources) what each takes, given its (orders,) minutes of driving."""
        return usage_of(orders, legs, self.spans)

    @cached_property
    def _to_come(self) -> Floats:
        """(periods,) the orders that are expected after each, less those that will be cancelled."""
        arriving = self.problem.demand.probabilities.sum(axis=1)
        return (arriving.sum() - arriving.cumsum()).clip(0)

    def _held(self, plan: DayPlan, more: int) -> Floats:
        """(orders, resources) what those on the ``plan`` will take once it has so many ``more``."""
        known = plan.count / max(plan.count + more, 1)
        # Stops come nearer to each other as the root of their number grows.
        legs = known * np.sqrt(known) * legs_of(plan) + (1 - known) * self.usual_leg
        return self.usage(plan.orders, legs)

    def _staying(self, requests: Requests) -> Floats:
        """(batch, 1) the share of what is held that will still be held when booking closes."""
        chances, held = self.demand.cancellations, requests.holdings
        if not (chances and held):
            return np.ones((1, 1))
        closing = np.minimum(closing_time(self.demand), held.now)[held.owners]
        stays = held.prospects(chances).stay
        stays = stays / chances.prospects(held.classes, held.booked, closing).stay.clip(1e-12)
        return held.total(stays[:, None] * held.sizes) / held.total(held.sizes).clip(1e-12)

    def _classes(self, usage: Floats) -> Ints:
        table = self.problem.demand
        apart = abs(usage[:, None] - table.usage) / table.capacity
        return np.asarray(apart.sum(axis=2).argmin(axis=1))


def plans_of(requests: Requests) -> list[DayPlan]:
    """The plan of each request's day."""
    return cast(list[DayPlan], requests.plans)


def closing_time(demand: Demand) -> float:
    """The time left when the last orders come."""
    return demand.time_left(int(np.flatnonzero(demand.probabilities.any(axis=1))[-1]))


def legs_of(plan: DayPlan) -> Floats:
    """(orders,) each one's half of the driving to and from its neighbours, the depot apart."""
    between = (np.concatenate([[0], route.gaps.minutes[1:-1], [0]]) for route in plan.routes)
    return np.concatenate([[], *((legs[:-1] + legs[1:]) / 2 for legs in between)])


def legs_for(costs: Floats, usual_cost: float, usual_leg: float, minute_cost: float) -> Floats:
    """(orders,) the minutes of driving that go with their ``costs`` of serving."""
    return (usual_leg + (costs - usual_cost) / (minute_cost or np.inf)).clip(0)


def usage_of(orders: Floats, legs: Floats, spans: Floats) -> Floats:
    """(orders, 1 + spans) each one's size, and its work in each span that holds its window."""
    work = orders[:, SERVICE] + legs
    return np.column_stack([orders[:, SIZE], work[:, None] * within(orders, spans)])
