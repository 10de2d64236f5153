"""The planner for road orders: what an order adds to the final routes, plus what it displaces."""

from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.controller import Controller, Training
from bookrm.core.errors import require, require_between
from bookrm.core.load_model import HasLoadModel
from bookrm.core.problem import Problem
from bookrm.planning.decomposition import plan_on_net_revenues
from bookrm.planning.marginal_revenue import marginal_demand, plan_by_resource
from bookrm.planning.offer_table import OfferTable
from bookrm.planning.resource_values import resource_grids
from bookrm.planning.state_values import ValuePolicy


@dataclass(frozen=True)
class RouteDp(Controller):
    """Backward induction over each resource of a `LoadModel`, on a grid of up to ``points``.

    On the road those are the vehicles' room, and their time in the busy parts of the day.
    """

    points: int = 400

    name = "route_dp"
    plans_offers = True

    def __post_init__(self) -> None:
        require_between(self, 4, 10_000, "points")

    def check(self, problem: Problem) -> None:
        require(isinstance(problem, HasLoadModel), "", f"{self.name} needs road orders")

    def fit(self, problem: Problem, training: Training) -> ValuePolicy:
        demand = problem.demand
        grids = resource_grids(demand, self.points)
        free, charges = [np.zeros(grid.shape[0]) for grid in grids], np.zeros(demand.num_classes)
        table = training.market and OfferTable.of(demand, training.market, training.serving_costs)
        with training.progress("decomposing by resource", 1):
            # Options share their room, which the marginal revenues of each alone would not see.
            if table and table.options.shape[1] > 1:
                return ValuePolicy(demand, plan_by_resource(table, grids))
            planned = marginal_demand(table) if table else demand
            values = plan_on_net_revenues(planned, grids, free, charges)
        return ValuePolicy(demand, replace(values, demand=demand))
