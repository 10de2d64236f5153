"""Policies that plan again at set periods, from the bookings held at that time."""

from collections.abc import Callable, Sequence

import numpy as np

from bookrm.core.arrays import Floats, Ints, count_rows, distinct_rows
from bookrm.core.demand import Demand
from bookrm.core.policy import Requests

# Plans are forgotten beyond this many, so that a served policy does not grow without end.
_MEMORY = 100_000


def last_resolve(periods: Sequence[int], period: int) -> int:
    """The latest of ``periods`` that is not after ``period``, or else 0."""
    return max((start for start in periods if start <= period), default=0)


def state_at(demand: Demand, offers: Requests, start: int) -> Ints:
    """(batch, classes) the bookings that were made before period ``start``, and are still held."""
    if not start:
        return np.zeros_like(offers.states)
    return np.maximum(offers.states - demand.states_of(offers.bookings[:, start:]), 0)


def accepted_since(demand: Demand, offers: Requests, start: int) -> Ints:
    """(batch, types) requests accepted from period ``start`` on.

    A booking whose time is not known counts from period 0, as its class's commonest type.
    """
    counts = count_rows(offers.bookings[:, start:], demand.num_types)
    if not start:
        untimed = np.maximum(offers.states - demand.states_of(offers.bookings), 0)
        np.add.at(counts.T, demand.commonest_types, untimed.T)
    return counts


class Plans:
    """Calls ``solve(period, situation)`` once for each distinct pair."""

    def __init__(self, solve: Callable[[int, Floats], Floats]) -> None:
        self._solve = solve
        self._known: dict[tuple[int, bytes], Floats] = {}

    def __call__(self, period: int, situations: Floats) -> Floats:
        """The plan for each row of (batch, any) ``situations``."""
        if len(self._known) > _MEMORY:
            self._known.clear()
        first, place = distinct_rows(situations)
        keys = [(period, situations[row].tobytes()) for row in first]
        for key, row in zip(keys, first, strict=True):
            if key not in self._known:
                self._known[key] = self._solve(period, situations[row])
        return np.array([self._known[key] for key in keys])[place]
