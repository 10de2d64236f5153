"""The baselines that only road orders have. Plain ``fcfs`` is first-come with re-planning."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand
from bookrm.core.episodes import Episodes
from bookrm.core.errors import require, require_positive
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem, manifests_of, sample_episodes
from bookrm.core.simulator import simulate
from bookrm.problems.road.day_plan import DayPlan, Replanning
from bookrm.problems.road.load_model import plans_of
from bookrm.problems.road.model import Road
from bookrm.problems.road.orders import SERVICE, SIZE
from bookrm.problems.road.solver import first_plan
from bookrm.workers import spread

# The candidates. Prices are shares of what the orders pay for a unit of room, and for a minute.
_SHARES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2, 1.4)
_FALLS = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
_MOVES = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (1, 0, 1), (0, 1, 1)]
_MOST_DAYS = 200


@dataclass(frozen=True)
class _RoadBaseline(Controller):
    cost_source = CostSource.NONE
    knows_cancellations = knows_plans = makes_offers = True

    def check(self, problem: Problem) -> None:
        require(isinstance(problem, Road), "", f"{self.name} needs road orders")


@dataclass(frozen=True, eq=False)
class InsertionPolicy:
    """Accepts all that fits on its ``empty_plan``, or pays for being outsourced."""

    empty_plan: DayPlan

    def decide(self, offers: Requests) -> Decisions:
        asked = zip(plans_of(offers), cast(Ints, offers.numbers), cast(Floats, offers.details))  # noqa: B905
        penalties = [plan.penalty(int(number), order) for plan, number, order in asked]
        return Decisions(cast(Floats, offers.prices) >= np.array(penalties))


@dataclass(frozen=True)
class FcfsInsertion(_RoadBaseline):
    """First come, first served, by cheapest insertion into routes that are never planned again."""

    name = "fcfs_insertion"

    def fit(self, problem: Problem, training: Training) -> InsertionPolicy:
        never = Replanning(to_fit=0, to_improve=0)
        return InsertionPolicy(replace(cast(Road, problem).empty_plan, replanning=never))


@dataclass(frozen=True, eq=False)
class ThresholdPolicy:
    """Asks for an order's detour, plus a price on each unit of room and each minute that it takes.

    Those two fall as booking closes: with the share of the orders still to come, to the power
    ``fall``.
    """

    demand: Demand
    room_price: float
    minute_price: float
    fall: float

    def decide(self, offers: Requests) -> Decisions:
        arriving, costs = self.demand.probabilities.sum(axis=1), []
        scarcity = (arriving[offers.period + 1 :].sum() / arriving.sum()) ** self.fall
        numbers, orders = cast(Ints, offers.numbers).tolist(), cast(Floats, offers.details)
        for plan, number, order in zip(plans_of(offers), numbers, orders, strict=True):
            cost = np.inf if plan.outsourcing_cost is None else plan.outsourcing_cost
            if fitted := plan.fitted(number, order):
                detour = max(fitted.driving - plan.driving, 0)
                taken = self.room_price * order[SIZE] + self.minute_price * (
                    order[SERVICE] + detour
                )
                # Routes that start empty would never open if their first order paid for them.
                driving = detour * plan.fleet.minute_costs.mean() * (1 - scarcity)
                cost = min(cost, driving + scarcity * taken)
            costs.append(cost)
        return Decisions.by_price(offers.offered(self.demand), np.array(costs))


@dataclass(frozen=True)
class DetourThreshold(_RoadBaseline):
    """`ThresholdPolicy`, tuned by a pattern search on simulated days with about so many ``orders``.

    Those days are drawn from the orders that the problem was fitted to.
    """

    orders: int = 4000

    name = "detour_threshold"

    def __post_init__(self) -> None:
        require_positive(self, "orders")

    def fit(self, problem: Problem, training: Training) -> ThresholdPolicy:
        road = cast(Road, problem)
        count = int(np.clip(self.orders / road.probabilities.sum(), 2, _MOST_DAYS))
        days = sample_episodes(road, count, training.seed, "threshold")
        nearest = road.fleet.travel.table(road.orders[:50, :2], road.orders[50:100, :2])
        minutes = road.orders[:, SERVICE].mean() + nearest.min(axis=1, initial=60).mean()
        rates = road.prices.mean() / np.array([road.orders[:, SIZE].mean(), minutes]).clip(1e-9)

        def policy(point: tuple[int, ...]) -> ThresholdPolicy:
            room, minute = rates * [_SHARES[point[0]], _SHARES[point[1]]]
            return ThresholdPolicy(road.demand, room, minute, _FALLS[point[2]])

        profits: dict[tuple[int, ...], float] = {}
        points = [(0, 0, 3), (4, 0, 3), (7, 0, 3), (0, 3, 3), (0, 6, 3), (3, 3, 3)]
        with training.progress(f"tuning {self.name}", 1):
            while points:
                tasks = [(road, policy(point), days) for point in points]
                profits.update(zip(points, spread(_profit, tasks, training.workers), strict=True))
                best = max(profits, key=profits.__getitem__)
                around = np.add(best, [*_MOVES, *np.negative(_MOVES)])
                inside = (around >= 0) & (around < [len(_SHARES), len(_SHARES), len(_FALLS)])
                points = [
                    p for p in map(tuple, around[inside.all(axis=1)].tolist()) if p not in profits
                ]
        tuned = policy(best)
        for key in ("room_price", "minute_price", "fall"):
            training.curves[key] = [(0, float(getattr(tuned, key)))]
        return tuned


def _profit(road: Road, policy: ThresholdPolicy, days: Episodes) -> float:
    """The mean profit on the routes as the book leaves them, at its budget for bulk work."""
    demand, coins = road.demand.for_labels(), np.zeros(days.requests.shape)
    play = simulate(demand, policy, days.requests, coins, days.terms, fates=days.fates)
    manifests = manifests_of(road, days, play.accepted, play.placements)
    plans = (first_plan(road.instance(manifests, row)) for row in range(len(days)))
    costs = [replace(plan, outsourcing_cost=road.outsourcing_cost).cost for plan in plans]
    return float(np.mean((days.revenues * play.accepted).sum(axis=1) - costs))
