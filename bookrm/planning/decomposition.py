"""Decomposition by resource: each leg of a network is planned by itself, on net revenues.

A request's net revenue on a leg is what it pays, less its opportunity costs on its other legs.
Those costs depend on the other legs' plans, so the legs are planned in turn for several rounds.
They also depend on how full those legs will be, so each is taken as a few equally likely values.
That decides better than fixed shares of the revenue do. The sum of the legs' values is no bound,
and is right only in its differences.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.planning.grid import Grid
from bookrm.planning.induction import Arrivals, Plan, TerminalValues, optimal_plan
from bookrm.planning.resource_values import ResourceValues

#: An uncertain opportunity cost is taken as so many of its quantiles.
QUANTILES = 6

# An odd multiple of the quantiles, so that each of those is the middle one of as many loads.
_LOADS_IN_A_STAGE = 7 * QUANTILES
_ROUNDS = 12


def plan_in_turn[PlanT](
    revenues: Floats,
    users: Sequence[Ints],
    intervals: int,
    rounds: int,
    plan_leg: Callable[[int, Floats], tuple[PlanT, Floats]],
) -> list[PlanT]:
    """Each leg's plan after the last round. One round is enough if no type uses two legs.

    Parameters
    ----------
    revenues : (types,)
    users
        For each leg, the types that use it.
    plan_leg
        Plans a leg on (intervals, its types, quantiles) net revenues. It returns the plan, and the
        opportunity costs that its types will meet under it, in the same shape.
    """
    total = np.zeros((intervals, len(revenues), QUANTILES))
    costs, plans = [total[:, own] for own in users], {}
    shared = np.bincount(np.concatenate(users), minlength=1).max() > 1
    for number in range(rounds if shared else 1):
        for leg, own in enumerate(users):
            plans[leg], met = plan_leg(leg, revenues[own, None] - (total[:, own] - costs[leg]))
            # Each leg's quantiles get an order of their own, as legs do not fill up together.
            met = met[..., np.random.default_rng(leg).permutation(QUANTILES)]
            met = np.clip(met, 0, 1.5 * revenues[own, None].clip(0))
            # Only part of the way, because legs that all drop their prices at once overshoot.
            change = max(1 / (number + 2), 0.35) * (met - costs[leg])
            costs[leg] += change
            total[:, own] += change
    return list(plans.values())


def opportunity_costs(plan: Plan, arrivals: Arrivals, intervals: int) -> Floats:
    """(intervals, sizes, quantiles) of what each size will cost, over the loads that a plan meets.

    Each of the ``intervals`` is an equal number of the plan's stages.
    """
    reached, terminal, sizes = plan.forward(arrivals)[0], plan.terminal, arrivals.sizes
    # Evenly spaced draws from each stage's distribution of the load.
    marks = (np.arange(_LOADS_IN_A_STAGE) + 0.5) / _LOADS_IN_A_STAGE
    nodes = np.concatenate([np.searchsorted(row[:-1], marks) for row in reached.cumsum(axis=1)])
    rows, columns = np.unravel_index(nodes, terminal.values.shape)
    loads = np.zeros((len(nodes), sizes.shape[1]))
    loads[:, terminal.resources[0]] = terminal.axes[0][rows]
    loads[:, terminal.resources[-1]] = terminal.axes[1][columns]
    left = np.arange(len(reached), dtype=float)[::-1].repeat(_LOADS_IN_A_STAGE)
    costs = plan.at(left, loads) - np.array([plan.at(left, loads + size) for size in sizes])
    ranked = np.sort(costs.reshape(len(sizes), intervals, -1))
    middles = (2 * np.arange(QUANTILES) + 1) * ranked.shape[2] // (2 * QUANTILES)
    return ranked[..., middles].swapaxes(0, 1)


def plan_on_net_revenues(
    demand: Demand, grids: tuple[Grid, ...], final_costs: list[Floats], charges: Floats
) -> ResourceValues:
    """Decompose a problem's own table of demand, with each resource as a leg.

    ``final_costs`` are each one's (nodes,) terminal cost, and ``charges`` are (classes,).
    """
    usage = demand.usage[demand.classes]
    users = [np.flatnonzero(column > 0) for column in usage.T]

    def plan_leg(leg: int, net: Floats) -> tuple[Floats, Floats]:
        own = users[leg].repeat(QUANTILES)
        chances = demand.probabilities[:, own] / QUANTILES
        arrivals = Arrivals.by_period(chances, net.reshape(chances.shape), usage[own, leg, None])
        plan = optimal_plan(arrivals, TerminalValues.on_grid(grids[leg], -final_costs[leg]))
        if not len(own):
            return plan.values, net
        costs = opportunity_costs(plan, arrivals, demand.periods)
        return plan.values, costs[:, arrivals.size_of[::QUANTILES]]

    revenues = demand.revenues - charges[demand.classes]
    tables = plan_in_turn(revenues, users, demand.periods, _ROUNDS, plan_leg)
    return ResourceValues(demand, grids, tuple(tables), charges)
