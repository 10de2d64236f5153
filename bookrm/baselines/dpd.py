"""Dynamic programming decomposition: one small DP for each resource."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bookrm.baselines.dlp import solve_dlp
from bookrm.controllers.grid import Grid, backward_induction, interpolate
from bookrm.core.arrays import Floats
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand, Resource
from bookrm.core.errors import require_between
from bookrm.core.policy import Decisions, Offers
from bookrm.core.problem import Problem


@dataclass(frozen=True, eq=False)
class DecomposedPolicy:
    """Adds up the opportunity costs of the resources.

    ``values`` holds a (periods + 1, points) table for each resource, over its one of ``grids``.
    """

    demand: Demand
    grids: tuple[Grid, ...]
    values: tuple[Floats, ...]

    def value(self, period: int, loads: Floats) -> Floats:
        """(batch,) sum of the resources' values at the start of ``period``."""
        parts = (
            interpolate(grid, table[period], loads[:, [resource]])
            for resource, (grid, table) in enumerate(zip(self.grids, self.values, strict=True))
        )
        return sum(parts, np.zeros(len(loads)))

    def decide(self, offers: Offers) -> Decisions:
        demand, following = self.demand, offers.period + 1
        loads = demand.loads(offers.states)
        after = loads + demand.usage[demand.classes[offers.requests]]
        price = self.value(following, loads) - self.value(following, after)
        return Decisions.by_price(demand.revenues[offers.requests], price)


@dataclass(frozen=True)
class Dpd(Controller):
    """Splits revenues and overflow costs between the resources by the DLP's bid prices.

    Each resource then gets a DP over its expected load, on a grid of up to ``points``.
    """

    points: int = 1000

    name = "dpd"
    cost_source = CostSource.NONE

    def __post_init__(self) -> None:
        require_between(self, 10, 1_000_000, "points")

    def fit(self, problem: Problem, training: Training) -> DecomposedPolicy:
        demand = problem.demand
        # A sliver for every resource shares out the requests that no bid price touches.
        prices = solve_dlp(demand)[1] + 1e-9 * abs(demand.revenues).max() / demand.capacity
        worth = demand.usage[demand.classes] * prices
        shares = worth / np.maximum(worth.sum(axis=1, keepdims=True), 1e-300)
        cost_shares = prices * demand.capacity / (prices @ demand.capacity)
        grids, values = [], []
        for index, resource in enumerate(demand.resources):
            grid = Grid.over(demand, [index], self.points)
            final = -cost_shares[index] * _overflow_cost(resource, grid.nodes()[:, 0])
            revenues = demand.revenues * shares[:, index]
            grids.append(grid)
            values.append(
                backward_induction(demand, grid, demand.usage[:, [index]], revenues, final)
            )
        return DecomposedPolicy(demand, tuple(grids), tuple(values))


def _overflow_cost(resource: Resource, loads: Floats) -> Floats:
    """The expected cost of ``loads`` beyond a normally distributed capacity."""
    deviation = max(resource.deviation, 1e-9 * resource.capacity)
    z = (loads - resource.capacity) / deviation
    overflow: Floats = deviation * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    return (resource.overflow_cost or 0.0) * overflow
