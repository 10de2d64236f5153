"""The planner for road orders: what an order adds to the final routes, plus what it displaces."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.controller import Controller, Training
from bookrm.core.errors import require, require_between
from bookrm.core.load_model import HasLoadModel
from bookrm.core.problem import Problem
from bookrm.planning.decomposition import plan_on_net_revenues
from bookrm.planning.resource_values import resource_grids
from bookrm.planning.state_values import ValuePolicy


@dataclass(frozen=True)
class RouteDp(Controller):
    """Backward induction over each resource of a `LoadModel`, on a grid of up to ``points``.

    On the road those are the vehicles' room, and their time in the busy parts of the day.
    """

    points: int = 400

    name = "route_dp"

    def __post_init__(self) -> None:
        require_between(self, 4, 10_000, "points")

    def check(self, problem: Problem) -> None:
        require(isinstance(problem, HasLoadModel), "", f"{self.name} needs road orders")

    def fit(self, problem: Problem, training: Training) -> ValuePolicy:
        demand = problem.demand
        grids = resource_grids(demand, self.points)
        free = [np.zeros(grid.shape[0]) for grid in grids]
        with training.progress("decomposing by resource", 1):
            values = plan_on_net_revenues(demand, grids, free, np.zeros(demand.num_classes))
        return ValuePolicy(demand, values)
