"""Policies that act on a value of the state."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.policy import Decisions, Offers
from bookrm.dp.grid import FORBIDDEN
from bookrm.dp.overflow import at_least_the_overflow, by_size


class StateValues(Protocol):
    """Expected profit from the start of a period on, the operational cost included.

    A state that must not be entered has a value near `FORBIDDEN`.
    """

    def __call__(self, period: int, states: Ints) -> Floats:
        """(batch,) values of (batch, classes) states."""

    def at_loads(self, period: int, states: Ints, loads: Floats) -> Floats:
        """(batch,) values of states whose booked (batch, resources) ``loads`` are known."""

    def successors(self, period: int, states: Ints) -> Floats:
        """(batch, classes) values of the states with one more request of each class."""


def opportunity_cost(kept: Floats, taken: Floats) -> Floats:
    """The value lost by accepting; infinite where that leads to a forbidden state."""
    return np.where(taken > FORBIDDEN / 2, kept - taken, np.inf)


@dataclass(frozen=True, eq=False)
class ValuePolicy:
    """Accepts a request whose revenue makes up for the value that it takes away."""

    demand: Demand
    values: StateValues

    def decide(self, offers: Offers) -> Decisions:
        demand, period = self.demand, offers.period + 1
        both = np.concatenate([offers.states, demand.after(offers.states, offers.requests)])
        if offers.by_type or not hasattr(self.values, "at_loads"):
            kept, taken = self.values(period, both).reshape(2, -1)
            costs = by_size(demand, offers, opportunity_cost(kept, taken))
        else:
            held = np.maximum(offers.held_on_average(demand), 0)
            loads = np.concatenate([held, held + offers.asked(demand)])
            kept, taken = self.values.at_loads(period, both, loads).reshape(2, -1)
            costs = at_least_the_overflow(demand, offers, opportunity_cost(kept, taken))
        return Decisions.by_price(offers.offered(demand), costs)
