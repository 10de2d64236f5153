"""The interface of customers who respond to what they are offered.

Without a market, a request states its price, and is booked if it is accepted. With one, it comes
with one or more options, each at a reference price. The seller's *offer* says which of them are
shown and at what prices, and the customer takes one of those or walks away.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints
from bookrm.core.book import Bookings
from bookrm.core.demand import Demand
from bookrm.core.policy import Policy


class Market(Protocol):
    """The offers that can be made, and how customers answer them. A price of NaN is not shown."""

    @property
    def num_offers(self) -> int: ...

    def option_types(self, types: Ints) -> Ints:
        """(batch, options) the type of each option of some requests, or `NO_REQUEST` for none."""

    def options(self, demand: Demand, requests: Bookings) -> list[Bookings]:
        """The ``requests`` as each of their options would be booked."""

    def prices(self, offers: Ints, references: Floats) -> Floats:
        """(..., options) the prices of the numbered ``offers``, from their ``references``."""

    def chances(self, types: Ints, references: Floats, prices: Floats) -> Floats:
        """(batch, ..., options) the chance that each option is taken, at these ``prices``."""

    def best_offer(self, types: Ints, references: Floats, costs: Floats) -> Floats:
        """(batch, options) the prices with the best expected margin over the options' ``costs``.

        An option that cannot be sold has an infinite cost.
        """


class Options(NamedTuple):
    """What a policy has said of each option of a batch of requests.

    Attributes
    ----------
    types, coins : (batch,)
        As in `Requests`.
    references, accepted, costs : (batch, options)
        The price as it stands, whether the policy would accept that, and its opportunity cost. That
        is infinite for an option which cannot be served, and NaN if the policy has none.
    """

    types: Ints
    coins: Floats
    references: Floats
    accepted: Bools
    costs: Floats


def offer_of(policy: Policy, options: Options) -> Floats:
    """(batch, options) the prices that a policy shows.

    A policy without an ``offer`` method shows all that it accepts, at the reference prices.
    """
    own = getattr(policy, "offer", None)
    prices = own(options) if own else np.where(options.accepted, options.references, np.nan)
    return np.where(np.isposinf(options.costs), np.nan, prices)


@dataclass(frozen=True, eq=False)
class Customers:
    """A ``market``, with the (episodes, periods) uniform ``draws`` that settle each answer."""

    market: Market
    draws: Floats

    def __getitem__(self, rows: slice | Ints) -> Customers:
        return Customers(self.market, self.draws[rows])

    def choices(self, rows: Ints, period: int, chances: Floats) -> Ints:
        """(rows,) the option that each takes, by its (rows, options) ``chances``; or none."""
        passed = self.draws[rows, period % self.draws.shape[1], None] >= chances.cumsum(axis=1)
        return np.where(passed[:, -1], NO_REQUEST, passed.sum(axis=1))
