"""The interface of value functions, and the policy that decides by one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.policy import Decisions, Requests
from bookrm.planning.grid import FORBIDDEN
from bookrm.planning.overflow import at_least_the_overflow, by_size, overflow_rates

_CLASSES_FOR_A_RATE = 32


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

    def decide(self, offers: Requests) -> Decisions:
        demand, period = self.demand, offers.period + 1
        both = np.concatenate([offers.states, demand.after(offers.states, offers.requests)])
        if offers.by_type or not hasattr(self.values, "at_loads"):
            kept, taken = self.values(period, both).reshape(2, -1)
            costs = by_size(demand, offers, opportunity_cost(kept, taken))
        else:
            costs = at_least_the_overflow(demand, offers, self._as_booked(offers, both))
        return Decisions.by_price(offers.offered(demand), costs)

    def _as_booked(self, offers: Requests, both: Ints) -> Floats:
        """Opportunity costs at the booked loads, given the states before and after accepting."""
        demand, period, states = self.demand, offers.period + 1, offers.states
        held, asked = np.maximum(offers.held_on_average(demand), 0), offers.asked(demand)
        loads = np.concatenate([held, held + asked])
        if demand.routes or not overflow_rates(demand).all():
            return opportunity_cost(*self.values.at_loads(period, both, loads).reshape(2, -1))
        # Where the cost depends on sizes alone, a class is only a typical size. So what the values
        # charge for each class is smoothed over the sizes, or prices would jump between classes.
        kept, taken = self.values.at_loads(period, np.tile(states, (2, 1)), loads).reshape(2, -1)
        additions, projection = self._rates_from_classes
        after = (states[:, None] + additions).reshape(-1, demand.num_classes)
        counted = self.values.at_loads(period, after, np.repeat(held, len(additions), axis=0))
        rates = (kept[:, None] - counted.reshape(len(states), -1)) @ projection
        return opportunity_cost(kept, taken) + (rates * self._measures(asked)).sum(axis=1)

    @cached_property
    def _rates_from_classes(self) -> tuple[Ints, Floats]:
        """One request of each common class, and the least-squares map from their costs to rates."""
        demand = self.demand
        common = np.argsort(-demand.class_demand, kind="stable")[:_CLASSES_FOR_A_RATE]
        weights = np.sqrt(demand.class_demand[common])[:, None]
        inverse = np.linalg.pinv(weights * self._measures(demand.usage[common]), 1e-3)
        additions = (common[:, None] == np.arange(demand.num_classes)).astype(np.int64)
        return additions, weights * inverse.T

    def _measures(self, sizes: Floats) -> Floats:
        """Sizes as shares of the capacities, and the largest share squared: bulk costs more."""
        shares = sizes / self.demand.capacity
        largest = shares.max(axis=1)
        # Beyond the largest class nothing is known of the curvature, so the curve goes straight.
        known = np.minimum(largest, (self.demand.usage / self.demand.capacity).max())
        return np.column_stack([shares, known * largest])
