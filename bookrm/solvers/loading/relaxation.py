"""The linear relaxation of off-loading, in which any fraction of a shipment may be left behind.

Here ``items`` are (3, shipments): weights, volumes and penalties. Weight and volume are blended
into one amount, so that the relaxation is solved by leaving the cheapest for its amount first.
"""

import numpy as np

from bookrm.compiled import compiled, sort_by
from bookrm.core.arrays import Floats, Ints


@compiled
def least_penalty(
    need: float, first: int, row: int, amounts: Floats, items: Floats, orders: Ints
) -> float:
    """Return the least penalty that covers ``need`` with the shipments from ``first`` on.

    It uses one ``row`` of the (blends, shipments) ``amounts`` and ``orders``, as slicing is slow.
    """
    cost = 0.0
    if need <= 0:
        return cost
    for place in range(orders.shape[1]):
        i = orders[row, place]
        if i >= first:
            if amounts[row, i] >= need:
                return float(cost + items[2, i] * need / amounts[row, i])
            need -= amounts[row, i]
            cost += items[2, i]
    return np.inf


@compiled
def blend(share: float, items: Floats, amounts: Floats, order: Ints) -> None:
    """Fill ``amounts`` with ``share`` weight and the rest volume; sort ``order`` cheapest first."""
    rates = np.empty(len(order))
    for i in range(len(order)):
        amounts[i] = share * items[0, i] + (1 - share) * items[1, i]
        rates[i] = items[2, i] / (amounts[i] + 1e-200)
    sort_by(rates, order)


@compiled
def best_share(items: Floats, excess: Floats, steps: int) -> float:
    """Find weight's share in the blend that best bounds covering ``excess``. It has one peak."""
    if excess[0] <= 0 or excess[1] <= 0:
        return 1.0 if excess[0] > 0 else 0.0
    low, high, before, bound, count = 0.0, 1.0, 0.0, 0.0, items.shape[1]
    amounts, orders = np.empty((1, count)), np.empty((1, count), np.int64)
    for i in range(count):
        orders[0, i] = i
    # A plain 0 has a type of its own, for which the callee would be compiled again.
    zero = int(np.int64(0))
    for _ in range(steps):
        shares = (0.55 * low + 0.45 * high, 0.45 * low + 0.55 * high)
        for share in shares:
            blend(share, items, amounts[0], orders[0])
            need = share * excess[0] + (1 - share) * excess[1]
            before, bound = bound, least_penalty(need, zero, zero, amounts, items, orders)
        if before < bound or (before == bound and excess[0] > excess[1]):
            low = shares[0]
        else:
            high = shares[1]
    return (low + high) / 2
