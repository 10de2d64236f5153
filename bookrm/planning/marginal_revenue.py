"""Turns customers who respond into requests that do not, by their marginal revenues.

An offer sells a unit with the chance q, and earns R on average. If the unit costs c, the best
offer has the largest R - c q, and lies on the upper concave hull of the points (q, R). Each step
along that hull adds the chance dq at the marginal revenue dR / dq, so the best offer earns

    the sum over the steps of  dq * max(dR / dq - c, 0).

That is what accepting or rejecting earns, if a request comes with the chance dq and pays dR / dq
(Fiig, Isler, Hopperstad and Belobaba, 2010). So every planner can plan for a market as it is.
"""

from dataclasses import replace

import numpy as np

from bookrm.core.arrays import Bools, Floats
from bookrm.core.demand import Demand
from bookrm.planning.grid import Grid
from bookrm.planning.induction import Arrivals, TerminalValues, optimal_plan
from bookrm.planning.offer_table import OfferTable
from bookrm.planning.resource_values import ResourceValues

# Steps are merged into bands, so that there are no more than about so many types in all.
_TYPES, _FEWEST_BANDS, _MOST_BANDS = 1500, 4, 64


def hull_steps(chances: Floats, gains: Floats, most: int) -> tuple[Floats, Floats]:
    """(steps,) dq and dR / dq along the rising part of the hull of some (offers,) points.

    It starts from the best offer that sells nothing. Beyond the ``most``, steps are merged.
    """
    hull = [(0.0, float(gains[chances <= 0].max(initial=0)))]
    for place in np.lexsort((-gains, chances)).tolist():
        q, gain = chances[place], gains[place]
        if q > hull[-1][0] + 1e-15 and gain > hull[-1][1]:
            while len(hull) > 1:
                (q0, gain0), (q1, gain1) = hull[-2:]
                if (gain1 - gain0) * (q - q1) > (gain - gain1) * (q1 - q0):
                    break
                hull.pop()
            hull.append((q, gain))
    sold, earned = np.transpose(hull)
    if len(hull) > most + 1:
        # Narrower at the top, where the marginal revenue changes fastest.
        marks = sold[-1] * np.linspace(0, 1, most + 1) ** 1.5
        sold, earned = marks, np.interp(marks, sold, earned)
    return np.diff(sold), np.diff(earned) / np.diff(sold)


def marginal_demand(table: OfferTable) -> Demand:
    """The table's demand with the same classes, and a type for each step of each option.

    With one option that is exact. With several, the others are charged the LP's bid prices.
    """
    demand, (count, width) = table.demand, table.options.shape
    costs = table.usage @ table.lp.bid_prices if width > 1 else np.zeros((count, 1))
    steps = []
    for option in range(width):
        own = np.arange(width) == option
        steps += [
            (customer, table.options[customer, option], chance, revenue, costs[customer, option])
            for customer, chance, revenue in _steps(table, np.tile(own, (count, 1)), costs * ~own)
        ]
    customers, types, chances, revenues, charged = np.reshape(steps, (-1, 5)).T
    customers, classes = customers.astype(int), demand.classes[types.astype(int)]
    # A customer takes one option at most. The steps that are least likely to be sold make way.
    for customer in np.flatnonzero(np.bincount(customers, chances) > 1):
        own_steps = np.flatnonzero(customers == customer)
        own_steps = own_steps[np.argsort((charged - revenues)[own_steps], kind="stable")]
        chances[own_steps] = np.diff(chances[own_steps].cumsum().clip(max=1), prepend=0)
    # Every class keeps a type, even if no offer would sell it.
    unsold = np.setdiff1d(np.arange(demand.num_classes), classes)
    return replace(
        demand,
        probabilities=np.pad(table.arrivals[:, customers] * chances, ((0, 0), (0, len(unsold)))),
        revenues=np.append(revenues, 0 * unsold),
        classes=np.append(classes, unsold),
        nominal_revenues=None,
    )


def plan_by_resource(table: OfferTable, grids: tuple[Grid, ...]) -> ResourceValues:
    """The decomposition of the choice-based LP (Liu and van Ryzin, 2008), for hard capacities.

    Each resource is planned by itself, with all the others at their bid prices.
    """
    demand, tables = table.demand, []
    for resource, grid in enumerate(grids):
        others = table.lp.bid_prices * (np.arange(len(grids)) != resource)
        amounts = table.usage[..., resource]
        steps = np.reshape(_steps(table, amounts > 0, table.usage @ others), (-1, 3))
        customers = steps[:, 0].astype(int)
        sizes = amounts.max(axis=1)[customers, None]
        arrivals = Arrivals.by_period(
            table.arrivals[:, customers] * steps[:, 1], steps[:, 2], sizes
        )
        free = TerminalValues.on_grid(grid, np.zeros(grid.shape[0]))
        tables.append(optimal_plan(arrivals, free).values)
    return ResourceValues(demand, grids, tuple(tables), np.zeros(demand.num_classes))


def _steps(table: OfferTable, uses: Bools, costs: Floats) -> list[tuple[int, float, float]]:
    """Each step's customer, chance and marginal revenue, for selling any option that ``uses``.

    ``uses`` and the options' other ``costs`` are (customers, options).
    """
    sold, gains = (table.chances * uses[:, None]).sum(axis=2), table.gains(costs)
    bands = int(np.clip(_TYPES / table.options.size, _FEWEST_BANDS, _MOST_BANDS))
    return [
        (customer, chance, revenue)
        for customer in range(len(sold))
        for chance, revenue in zip(*hull_steps(sold[customer], gains[customer], bands), strict=True)
    ]
