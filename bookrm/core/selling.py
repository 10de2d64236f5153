"""One period of play in a market: price each option, make the offer, and book what is taken."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.book import Book, Bookings
from bookrm.core.cancellations import Fees
from bookrm.core.episodes import Batch, Episodes
from bookrm.core.market import Customers, Options, offer_of
from bookrm.core.policy import Decisions, Policy


@dataclass(frozen=True, eq=False)
class Sales(Batch):
    """What was offered and sold in some episodes.

    Attributes
    ----------
    types, details : (episodes, periods), (episodes, periods, columns)
        Those of the option that was taken, or else those of the request.
    references : (episodes, periods)
        The request's own reference price.
    prices : (episodes, periods, options)
        As shown, or NaN.
    choices : (episodes, periods)
        The option that was taken, or `NO_REQUEST`.
    surprises : (episodes,)
        The margins over the opportunity costs, less those that the offers were expected to earn.
        Their mean is 0, which makes them a control variate.
    """

    types: Ints
    details: Floats | None
    references: Floats
    prices: Floats
    choices: Ints
    surprises: Floats

    @classmethod
    def none_yet(cls, requests: Ints, details: Floats | None, options: int) -> Sales:
        """The record of (episodes, periods) ``requests`` before any is answered."""
        own, prices = None if details is None else details.copy(), (*requests.shape, options)
        nothing = np.full(prices, np.nan), np.full(requests.shape, NO_REQUEST)
        return cls(requests.copy(), own, np.ones(requests.shape), *nothing, np.zeros(len(requests)))

    @property
    def paid(self) -> Floats:
        """(episodes, periods) the price of what was taken; NaN if nothing was."""
        prices = np.take_along_axis(self.prices, self.choices[..., None], axis=2)[..., 0]
        return np.where(self.choices == NO_REQUEST, np.nan, prices)

    def applied_to(self, episodes: Episodes, fees: Fees) -> Episodes:
        """The ``episodes``, with each request that was sold as it was taken and paid for."""
        factors = np.nan_to_num(self.paid / np.maximum(self.references, 1e-300), nan=1)
        fates, terms = episodes.fates, episodes.terms
        # A price scales what a shipment pays at whatever size it comes, but not a fixed fee.
        fixed = fees.paid(0.0, fates.cancelled, fates.no_show) if fates else 0.0
        revenues = fixed + factors * (episodes.revenues - fixed)
        terms = terms and replace(terms, prices=factors * terms.prices, details=self.details)
        return replace(episodes, requests=self.types, revenues=revenues, terms=terms)


def sell(
    book: Book,
    policy: Policy,
    ask: Callable[[Bookings], tuple[Ints, Decisions]],
    requests: Bookings,
    coins: Floats,
    customers: Customers,
    sales: Sales,
) -> tuple[Bookings, Floats]:
    """Make an offer for each of the ``requests``, and enter it in ``sales``.

    ``ask`` gives the rows that can be served, and the policy's answers. Returns the bookings that
    result, and (requests,) the opportunity cost of the option taken, or else of the cheapest.
    """
    demand, market = book.demand, customers.market
    rows, period, each = requests.departures, int(requests.periods[0]), np.arange(len(requests))
    options = market.options(demand, requests)
    references = np.column_stack([_reference(book, option) for option in options])
    accepted, costs = np.zeros(references.shape, dtype=bool), np.full(references.shape, np.inf)
    for place, option in enumerate(options):
        there = np.flatnonzero(option.types != NO_REQUEST)
        served, decisions = ask(option[there])
        own = decisions.opportunity_cost
        accepted[there[served], place] = decisions.accept
        costs[there[served], place] = np.nan if own is None else own
    prices = offer_of(policy, Options(requests.types, coins, references, accepted, costs))
    chances = market.chances(requests.types, references, prices)
    choices = customers.choices(rows, period, chances)

    sold, margins = choices != NO_REQUEST, np.nan_to_num(prices - costs)
    sales.surprises[rows] += sold * margins[each, choices] - (chances * margins).sum(axis=1)
    sales.references[rows, period], sales.prices[rows, period] = _reference(book, requests), prices
    sales.choices[rows, period] = choices
    taken = Bookings.join(options)[(choices * len(requests) + each)[sold]]
    sales.types[taken.departures, period] = taken.types
    if sales.details is not None:
        sales.details[taken.departures, period] = book.details_of(taken)
    cost = np.where(sold, costs[each, choices], costs.min(axis=1))
    return taken, np.where(np.isinf(cost), np.nan, cost)


def _reference(book: Book, requests: Bookings) -> Floats:
    return book.demand.revenues[requests.types] if requests.prices is None else requests.prices
