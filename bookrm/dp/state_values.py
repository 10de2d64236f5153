"""Policies that act on a value of the state."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.policy import Decisions, Offers
from bookrm.dp.grid import FORBIDDEN


class StateValues(Protocol):
    """Expected profit from the start of a period on, the operational cost included.

    A state that must not be entered has a value near `FORBIDDEN`.
    """

    def __call__(self, period: int, states: Ints) -> Floats:
        """(batch,) values of (batch, classes) states."""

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
        both = np.concatenate([offers.states, self.demand.after(offers.states, offers.requests)])
        kept, taken = self.values(offers.period + 1, both).reshape(2, -1)
        revenues = self.demand.revenues[offers.requests]
        return Decisions.by_price(revenues, opportunity_cost(kept, taken))
