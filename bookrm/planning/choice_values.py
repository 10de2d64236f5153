"""Backward induction over the seats sold on some legs together, with the best offer in each state.

With V the value after a period, the value of the loads x before it is

    V(x) + sum over the customers of  arrival * max over the offers of
           sum over the options of  chance * (revenue + V(x + usage) - V(x)).

Over all the legs this is exact. Over some of them, the others are charged their bid prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.planning.offer_table import OfferTable

# States go through the matrix product so many cells at a time, which fit the processor's cache.
_CELLS = 250_000
# An option that does not fit costs so many times the highest revenue, and so is never shown.
_BARRED = 1e9


def counts_seats(demand: Demand) -> bool:
    """Whether capacities are hard, requests take whole units, and nothing is cancelled."""
    whole = not np.any(demand.usage % 1)
    return demand.hard_capacity and whole and not (demand.cancellations or demand.allotments)


def table_size(demand: Demand, legs: Sequence[int]) -> float:
    """How many values the induction over these ``legs`` keeps."""
    return float(np.prod(np.floor(demand.capacity[list(legs)]) + 1)) * (demand.periods + 1)


@dataclass(frozen=True, eq=False)
class JointValues:
    """(periods + 1, loads of each of the ``legs``...) ``values``; and that of the ``start``.

    The table is kept in single precision, which halves its size.
    """

    legs: tuple[int, ...]
    values: Floats
    start: float

    def at(self, period: int, loads: Ints) -> Floats:
        """(batch,) the values of (batch, resources) ``loads``, which must fit."""
        return self.values[(period, *loads[:, list(self.legs)].T)].astype(float)


def joint_values(table: OfferTable, legs: Sequence[int], kept: bool = True) -> JointValues:
    """Plan the ``legs`` together. Unless the table is to be ``kept``, it has only the start."""
    demand, legs = table.demand, list(legs)
    shape = tuple((demand.capacity[legs] + 1e-9).astype(int) + 1)
    others = np.delete(np.arange(len(demand.resources)), legs)
    charged = table.usage[..., others] @ table.lp.bid_prices[others] if len(others) else 0
    gains = table.gains(charged + np.zeros(table.options.shape))
    customers = [
        _by_usage(chances, usage[:, legs].astype(int))
        for chances, usage in zip(table.chances, table.usage, strict=True)
    ]
    barred, values = _BARRED * (abs(table.revenues).max() or 1), np.zeros(shape)
    stored = np.zeros((demand.periods + 1 if kept else 1, *shape), dtype=np.float32)
    for period in reversed(range(demand.periods)):
        added = np.zeros(values.size)
        for customer in np.flatnonzero(table.arrivals[period]):
            chances, usages = customers[customer]
            costs = np.array([_costs(values, usage, float(barred)).ravel() for usage in usages])
            added += table.arrivals[period, customer] * _best(gains[customer], chances, costs)
        values = values + added.reshape(shape)
        stored[period * kept] = values
    return JointValues(tuple(legs), stored, float(values.flat[0]))


def _by_usage(chances: Floats, usage: Ints) -> tuple[Floats, Ints]:
    """(offers, usages) chances and the distinct (usages, legs), with like options added up."""
    distinct, places = np.unique(usage, axis=0, return_inverse=True)
    return chances @ np.eye(len(distinct))[places], distinct


def _costs(values: Floats, usage: Ints, barred: float) -> Floats:
    """The value that one more sale takes away in each state."""
    costs = np.full(values.shape, barred)
    before = tuple(slice(max(size - own, 0)) for size, own in zip(values.shape, usage, strict=True))
    costs[before] = values[before] - values[tuple(slice(own, None) for own in usage)]
    return costs


def _best(gains: Floats, chances: Floats, costs: Floats) -> Floats:
    """(states,) the best of the (offers,) ``gains``, less the expected (usages, states) costs."""
    step, parts = max(_CELLS // len(gains), 1), []
    for first in range(0, costs.shape[1], step):
        margins = chances @ costs[:, first : first + step]
        parts.append(np.subtract(gains[:, None], margins, out=margins).max(axis=0))
    return np.concatenate(parts).clip(0)
