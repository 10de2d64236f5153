"""Dynamic programming decomposition: one small DP for each resource."""

from dataclasses import dataclass

import numpy as np

from bookrm.baselines.dlp import deterministic_lp
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.errors import require_between
from bookrm.core.problem import Problem
from bookrm.planning.grid import Grid
from bookrm.planning.induction import backward_induction
from bookrm.planning.overflow import expected_overflow
from bookrm.planning.resource_values import ResourceValues
from bookrm.planning.state_values import ValuePolicy

_MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Dpd(Controller):
    """Splits revenues and overflow costs between the resources by the DLP's bid prices.

    Each resource then gets a DP over its expected load, on a grid of up to ``points``.
    """

    points: int = 1000

    name = "dpd"
    cost_source = CostSource.NONE
    scales_to_forecast = True

    def __post_init__(self) -> None:
        require_between(self, 10, 1_000_000, "points")

    def fit(self, problem: Problem, training: Training) -> ValuePolicy:
        demand = problem.demand
        # A tiny price on every resource splits the revenues that no bid price would.
        sliver = 1e-9 * abs(demand.revenues).max() / demand.capacity
        prices = deterministic_lp(demand).first.prices + sliver
        worth = demand.usage[demand.classes] * prices
        shares = worth / np.maximum(worth.sum(axis=1, keepdims=True), 1e-300)
        # On a network, each leg's overflow is paid for by itself.
        by_leg = (prices * demand.capacity).reshape(-1, demand.sizes.shape[1])
        cost_shares = (by_leg / by_leg.sum(axis=1, keepdims=True)).ravel()
        points = self.points
        if demand.routes:
            points = min(points, _MOST_CELLS // (demand.periods * len(prices)))
        grids, values = [], []
        for index, resource in enumerate(demand.resources):
            grid = Grid.over(demand, [index], max(points, 10))
            beyond = expected_overflow(grid.nodes()[:, 0], resource.capacity, resource.deviation)
            final = -cost_shares[index] * ((resource.overflow_cost or 0.0) * beyond)
            revenues = demand.revenues * shares[:, index]
            grids.append(grid)
            usage = demand.usage[:, [index]]
            values.append(backward_induction(demand, grid, usage, revenues, final))
        no_charges = np.zeros(demand.num_classes)
        return ValuePolicy(demand, ResourceValues(demand, tuple(grids), tuple(values), no_charges))
