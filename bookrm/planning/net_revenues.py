"""A DP for each resource, on what requests pay beyond their opportunity cost on the others.

Unlike a fixed share of the revenue, that cost is uncertain, so these values decide better than
the Lagrangian relaxation's. They bound nothing, and are right only in their differences.
"""

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.demand import Demand
from bookrm.planning.decomposition import ResourceValues, plan_resource
from bookrm.planning.grid import FORBIDDEN, Grid

_ROUNDS, _DRAWS = 12, 6


def plan_on_net_revenues(
    demand: Demand, grids: tuple[Grid, ...], final_costs: list[Floats], charges: Floats
) -> ResourceValues:
    """Given each resource's (nodes,) final cost, and (classes,) ``charges`` for requests."""
    revenues, usage = demand.revenues - charges[demand.classes], demand.usage[demand.classes]
    users = [np.flatnonzero(column > 0) for column in usage.T]
    # Opportunity costs as (periods, types, draws): in all, and on each resource for its own types.
    total = np.zeros((*demand.probabilities.shape, _DRAWS))
    costs, tables = [total[:, own] for own in users], {}
    for number in range(_ROUNDS):
        for index, (own, grid) in enumerate(zip(users, grids, strict=True)):
            moves = usage[own, index] / grid.steps[0]
            net = revenues[own, None] - (total[:, own] - costs[index])
            tables[index], _, met = plan_resource(
                np.repeat(demand.probabilities[:, own], _DRAWS, axis=1) / _DRAWS,
                np.ascontiguousarray(net.reshape(demand.periods, -1)),
                np.repeat(moves, _DRAWS),
                -final_costs[index],
            )
            # Each in an order of its own, as resources fill up apart from each other.
            quantiles = (np.random.default_rng(index).permutation(_DRAWS) + 0.5) / _DRAWS
            usual = _costs_met(tables[index], met, moves, quantiles)
            usual = np.minimum(usual, 1.5 * revenues[own, None].clip(0))
            # Part of a step, because resources that all drop their prices at once overshoot.
            change = max(1 / (number + 2), 0.35) * (usual - costs[index])
            costs[index] += change
            total[:, own] += change
    return ResourceValues(demand, grids, tuple(tables.values()), charges)


def _costs_met(table: Floats, met: Floats, moves: Floats, quantiles: Floats) -> Floats:
    """(periods, moves, quantiles) opportunity costs, at those quantiles of each period's load."""
    nodes = np.arange(table.shape[1])
    loads = (met.cumsum(axis=1)[:, None] < quantiles[:, None]).sum(axis=2)
    return np.array(
        [
            ahead[load] - np.interp(load + moves[:, None], nodes, ahead, right=FORBIDDEN)
            for ahead, load in zip(table[1:], loads, strict=True)
        ]
    )
