"""Features of a set of orders, from which predictors learn the cost of its routes.

They are made of travel times and windows alone, and so carry over to addresses that were never
seen. Most are sums over the orders, so that one more order changes them smoothly.
"""

import numpy as np

from bookrm.compiled import compiled
from bookrm.core.arrays import Floats
from bookrm.problems.road.fleet import Fleet
from bookrm.problems.road.orders import CLOSES, OPENS, PLACE, SERVICE, SIZE

#: How many features `of_each` gives.
ITEM_FEATURES = 14

_NEIGHBOURS = 4
# Two orders count as so much further apart for each minute between the middles of their windows,
# beyond what the windows' widths allow for.
_TIME_AS_TRAVEL = 0.15


def of_each(fleet: Fleet, orders: Floats) -> Floats:
    """(orders, `ITEM_FEATURES`), in minutes unless they are shares or counts.

    In order: the travel to each of the nearest neighbours and to the order's parent in a shortest
    spanning tree, first in space and then in space and time; the round trip from the nearest depot,
    for the share of a vehicle that the order fills, and that it keeps busy; the size; and 1.
    """
    places, first = np.concatenate([fleet.depots, orders[:, PLACE]]), len(fleet.depots)
    table = fleet.travel.table(places, places)
    trips = (table[:first, first:] + table[first:, :first].T).min(axis=0)
    day = fleet.shifts[:, 0].min(), fleet.shifts[:, 1].max()
    opens, closes = orders[:, OPENS].clip(*day), orders[:, CLOSES].clip(*day)
    middles, slack = (opens + closes) / 2, (closes - opens) / 4
    minutes = np.ascontiguousarray(table[first:, first:])
    apart = (
        _nearness(minutes, trips / 2, middles, slack, weight) for weight in (0.0, _TIME_AS_TRAVEL)
    )
    fills = orders[:, SIZE] * fleet.counts.sum() / fleet.capacity
    busies = orders[:, SERVICE] / (day[1] - day[0])
    return np.column_stack([*apart, trips * fills, trips * busies, fills, np.ones(len(orders))])


def of_the_set(each: Floats) -> Floats:
    """(features,) from the (orders, features) of `of_each`: their sums, and the count's root."""
    return np.append(each.sum(axis=0), np.sqrt(len(each)))


@compiled
def _nearness(
    minutes: Floats, home: Floats, middles: Floats, slack: Floats, weight: float
) -> Floats:
    """(orders, neighbours + 1) as in `of_each`. The depots count as one neighbour of all."""
    count = len(home)
    found, outside = np.empty((count, _NEIGHBOURS + 1)), np.ones(count, dtype=np.bool_)
    for order in range(count):
        for column in range(_NEIGHBOURS + 1):
            found[order, column] = home[order]
    # Prim's algorithm, which meets each pair once.
    for _ in range(count):
        new = -1
        for order in range(count):
            if outside[order] and (new < 0 or found[order, -1] < found[new, -1]):
                new = order
        outside[new] = False
        for other in range(count):
            if outside[other]:
                wait = abs(middles[new] - middles[other]) - slack[new] - slack[other]
                apart = (minutes[new, other] + minutes[other, new]) / 2 + weight * max(wait, 0.0)
                found[other, -1] = min(found[other, -1], apart)
                for order in (new, other):
                    rank = _NEIGHBOURS
                    while rank and apart < found[order, rank - 1]:
                        if rank < _NEIGHBOURS:
                            found[order, rank] = found[order, rank - 1]
                        rank -= 1
                    if rank < _NEIGHBOURS:
                        found[order, rank] = apart
    return found
