"""What each offer sells and earns in a market, and the choice-based linear program over them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
lazy from scipy import sparse
lazy from scipy.optimize import linprog

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.market import Market


class ChoiceLp(NamedTuple):
    """Its ``value``, the (resources,) duals, and the (customers, offers) ``shares`` of the time."""

    value: float
    bid_prices: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class OfferTable:
    """A row for each type of a ``demand`` that ever comes, which is here called a customer.

    Attributes
    ----------
    customers, options : (customers,), (customers, options)
        Their own types, and those of their options.
    chances, revenues : (customers, offers, options)
        The chance that an option is taken, and what it then earns.
    """

    demand: Demand
    customers: Ints
    options: Ints
    chances: Floats
    revenues: Floats

    @classmethod
    def of(cls, demand: Demand, market: Market, costs: Floats | None = None) -> OfferTable:
        """The table of a market. Any (types,) ``costs`` of serving are netted in the revenues."""
        customers = np.flatnonzero(demand.probabilities.any(axis=0))
        options = market.option_types(customers)
        costs = np.zeros(demand.num_types) if costs is None else costs
        references = np.where(options == NO_REQUEST, np.nan, (demand.revenues + costs)[options])
        prices = market.prices(np.arange(market.num_offers), references[:, None])
        chances = market.chances(customers, references[:, None], prices)
        revenues = np.nan_to_num(prices - costs[options][:, None])
        return cls(demand, customers, options, chances, revenues)

    @property
    def arrivals(self) -> Floats:
        """(periods, customers) the chance that each comes."""
        return self.demand.probabilities[:, self.customers]

    @cached_property
    def usage(self) -> Floats:
        """(customers, options, resources) what each option takes."""
        usage = self.demand.usage[self.demand.classes[self.options]]
        return usage * (self.options != NO_REQUEST)[..., None]

    def gains(self, costs: Floats) -> Floats:
        """(customers, offers) the expected margins over the (customers, options) ``costs``."""
        return np.asarray((self.chances * (self.revenues - costs[:, None])).sum(axis=2))

    @cached_property
    def lp(self) -> ChoiceLp:
        """How often to make each offer, so that the expected load fits the expected capacity."""
        count, offers, _ = self.chances.shape
        expected = self.arrivals.sum(axis=0)
        gains = expected[:, None] * self.gains(np.zeros(self.options.shape))
        loads = expected[:, None, None] * (self.chances @ self.usage) / self.demand.capacity
        once = sparse.kron(sparse.eye_array(count), np.ones((1, offers)))
        rows = sparse.vstack([sparse.csr_array(loads.reshape(count * offers, -1).T), once])
        unit = float(abs(gains).max()) or 1.0
        found = linprog(-gains.ravel() / unit, rows, np.ones(rows.shape[0]), method="highs")
        if not found.success:
            raise RuntimeError(f"the choice-based LP failed: {found.message}")
        duals = -unit * found.ineqlin.marginals[: loads.shape[2]] / self.demand.capacity
        return ChoiceLp(-unit * found.fun, duals.clip(0), found.x.reshape(count, offers))
