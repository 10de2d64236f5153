"""An upper bound for a network: the Lagrangian relaxation of Topaloglu (2009).

Each resource gets a share of each revenue in each period, and is planned by itself. Whatever the
shares, the sum of those plans bounds the optimum; the shares are tuned to bring that bound down.
"""

from dataclasses import replace

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.demand import Demand
from bookrm.planning.grid import Grid
from bookrm.planning.induction import Arrivals, TerminalValues, optimal_plan
from bookrm.planning.resource_values import ResourceValues


def decompose(
    demand: Demand,
    grids: tuple[Grid, ...],
    final_costs: list[Floats],
    charges: Floats,
    iterations: int = 300,
) -> ResourceValues:
    """The least sum found, given each resource's (nodes,) terminal cost and (classes,) charges."""
    revenues, usage = demand.revenues - charges[demand.classes], demand.usage[demand.classes]
    uses = usage > 0
    # A request that uses nothing is left to the first resource.
    uses[:, 0] |= ~uses.any(axis=1)
    # An entry is a pair of a type and a resource that it uses.
    types, resources = np.nonzero(uses)
    firsts = np.searchsorted(types, np.arange(len(usage)))
    parts = []
    for index, (grid, cost) in enumerate(zip(grids, final_costs, strict=True)):
        entries = np.flatnonzero(resources == index)
        own = types[entries]
        whole = Arrivals.by_period(
            demand.probabilities[:, own], revenues[own], usage[own][:, [index]]
        )
        parts.append((entries, whole, TerminalValues.on_grid(grid, -cost)))

    def by_type(values: Floats) -> Floats:
        return np.add.reduceat(values, firsts, axis=1)[:, types]

    shares = np.ones((demand.periods, len(types)))
    accepted = np.empty_like(shares)
    best: list[Floats] = []
    for iteration in range(iterations):
        shares /= by_type(shares)
        tables = []
        for entries, whole, terminal in parts:
            arrivals = replace(whole, revenues=shares[:, entries] * whole.revenues)
            plan = optimal_plan(arrivals, terminal)
            accepted[:, entries] = plan.forward(arrivals)[1]
            tables.append(plan.values)
        if not best or sum(t[0, 0] for t in tables) < sum(t[0, 0] for t in best):
            best = tables
        # The bound falls as revenue moves to the resources that accept a request least often.
        step = (1 - iteration / iterations) ** 2
        shares *= np.exp(-step * (accepted - by_type(shares * accepted)))
    return ResourceValues(demand, grids, tuple(best), charges)
