"""Decomposes a network by leg. A request must pay the opportunity costs of all its legs."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from math import floor, log
from typing import ClassVar

import numpy as np

from bookrm.controllers.legs.plans import LegPlans, plan_legs
from bookrm.controllers.legs.values import LegValues
from bookrm.controllers.load_dp import MAX_RESOURCES, final_states
from bookrm.core.arrays import Floats, Ints
from bookrm.core.controller import Controller, Training
from bookrm.core.demand import Demand
from bookrm.core.errors import require, require_between
from bookrm.core.policy import Decisions, Policy, Requests
from bookrm.core.problem import Problem
from bookrm.core.remaining_demand import RemainingByLeg, RemainingDemand
from bookrm.core.streams import stream
from bookrm.planning.decomposition import plan_on_net_revenues
from bookrm.planning.load_cost import fit_separate_costs
from bookrm.planning.overflow import at_least_the_overflow
from bookrm.planning.overflow_fitting import fit_leg_terminal_costs
from bookrm.planning.resource_values import ResourceValues, resource_grids
from bookrm.planning.state_values import ValuePolicy

# Plans are made for whole powers of this factor on demand and on prices, and are blended.
_RATIO, _MOST_POWER = 1.3, 7
# Without routes: the nodes of each resource, and the final states on which its cost is fitted.
_RESOURCE_POINTS, _SAMPLES = 200, 5000


@dataclass(frozen=True, eq=False)
class LegPolicy:
    """Adds up the legs' opportunity costs. A forecast scales each leg's demand and prices."""

    demand: Demand
    plans: LegPlans

    plans_on_forecast: ClassVar[bool] = True

    def decide(self, offers: Requests) -> Decisions:
        demand, plans, count = self.demand, self.plans, len(offers.requests)
        shape = (count, len(plans.curves), -1)
        held = np.maximum(offers.held_on_average(demand), 0).reshape(shape)
        asked = offers.asked(demand).reshape(shape)
        costs: Floats = np.zeros(count)
        for (leg, level, price), (rows, weights) in self._wanted(offers, asked).items():
            loads = np.concatenate([held[rows, leg], held[rows, leg] + asked[rows, leg]])
            values = plans.values(leg, offers.period + 1, loads, level, price)
            costs[rows] += weights * (values[: len(rows)] - values[len(rows) :])
        if not offers.by_type:
            costs = at_least_the_overflow(demand, offers, costs)
        return Decisions.by_price(offers.offered(demand), costs)

    def _wanted(
        self, offers: Requests, asked: Floats
    ) -> dict[tuple[int, float, float], tuple[Ints, Floats | float]]:
        """For each leg, level and price that is needed, the rows that need it and their weights."""
        flown = asked.sum(axis=2) > 0
        if offers.outlooks is None:
            legs = np.flatnonzero(flown.any(axis=0)).tolist()
            return {(leg, 1.0, 1.0): (np.flatnonzero(flown[:, leg]), 1.0) for leg in legs}
        found, blends = defaultdict(list), {}
        for row, leg in np.argwhere(flown).tolist():
            own = offers.outlooks[row]
            remaining = own.legs.get(leg) if isinstance(own, RemainingByLeg) else None
            if (key := (remaining, leg)) not in blends:
                blends[key] = list(
                    product(*map(_around, self._scales(remaining, leg, offers.period)))
                )
            for (level, chance), (price, share) in blends[key]:
                found[leg, level, price].append((row, chance * share))
        columns = {key: np.transpose(pairs) for key, pairs in found.items()}
        return {key: (rows.astype(np.int64), weights) for key, (rows, weights) in columns.items()}

    def _scales(
        self, remaining: RemainingDemand | None, leg: int, period: int
    ) -> tuple[float, float]:
        """The factors by which the remaining demand and its prices exceed those of the plan."""
        curve, progress = self.plans.curves[leg], self.plans.progress[period + 1]
        usual = RemainingDemand(curve, progress).weight_and_revenue()[0]
        usual_revenue = self.plans.revenues[leg] @ (1 - curve.mix.elapsed(progress))
        weight, revenue = remaining.weight_and_revenue() if remaining else (usual, usual_revenue)
        if not min(usual, usual_revenue, weight, revenue) > 0:
            return 1.0, 1.0
        return weight / usual, revenue / weight / (usual_revenue / usual)


def _around(scale: float) -> list[tuple[float, float]]:
    """The two powers of the ratio around a ``scale``, each with its weight."""
    power = min(max(log(scale, _RATIO), -_MOST_POWER), _MOST_POWER)
    lower, part = floor(power), power % 1
    return [(_RATIO**p, w) for p, w in ((lower, 1 - part), (lower + 1, part)) if w > 1e-9]


@dataclass(frozen=True)
class LegDp(Controller):
    """Backward induction over each leg's weight and volume, on prices net of the other legs' costs.

    In a problem without routes, such as a network of seats, each resource is a leg. It is then
    planned on the problem's own periods and types, and the two settings are not used.

    Attributes
    ----------
    points
        Grid nodes on each of a leg's two measures, where both can fill up.
    rounds
        How often the legs are planned again on each other's costs.
    """

    points: int = 36
    rounds: int = 6

    name = "leg_dp"

    def __post_init__(self) -> None:
        require_between(self, 4, 99, "points")
        require_between(self, 1, 100, "rounds")

    def check(self, problem: Problem) -> None:
        demand = problem.demand
        complaint = "leg_dp needs a problem with routes, or with over two resources; use load_dp"
        require(demand.routes or len(demand.resources) > MAX_RESOURCES, "", complaint)

    def plans(self, problem: Problem, training: Training) -> LegPlans:
        """The plan of each leg of a problem with routes."""
        demand, rng = problem.demand, stream(training.seed, "end")
        assert demand.routes is not None
        costs = fit_leg_terminal_costs(problem, demand.routes, training.cost_model, rng)
        with training.progress("planning each leg", self.rounds * len(costs)) as advance:
            return plan_legs(demand, demand.routes.flies, costs, self.points, self.rounds, advance)

    def values(self, problem: Problem, training: Training) -> LegValues | ResourceValues:
        """The sum of the legs' values, as a function of the state."""
        demand = problem.demand
        if demand.routes:
            return LegValues(demand, self.plans(problem, training), np.zeros(demand.periods + 1))
        grids = resource_grids(demand, _RESOURCE_POINTS)
        costs = [np.zeros(grid.shape[0]) for grid in grids]
        charges: Floats = np.zeros(demand.num_classes)
        with training.progress("decomposing by resource", 1):
            if problem.instance_type is not None:
                rng = stream(training.seed, "load samples")
                states = final_states(problem, None, _SAMPLES, rng)
                expected = training.cost_model.expected_cost(states, rng)
                costs, charges = fit_separate_costs(problem, grids, states, expected)
            return plan_on_net_revenues(demand, grids, costs, charges)

    def fit(self, problem: Problem, training: Training) -> Policy:
        self.check(problem)
        values = self.values(problem, training)
        if isinstance(values, LegValues):
            return LegPolicy(problem.demand, values.plans)
        return ValuePolicy(problem.demand, values)
