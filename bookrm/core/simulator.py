"""Plays policies through whole batches of episodes, one period at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bookrm.core.arrays import NO_REQUEST, Bools, Floats, Ints
from bookrm.core.book import Book, Bookings
from bookrm.core.cost_model import CostModel
from bookrm.core.demand import Demand
from bookrm.core.episodes import Batch, BookingOutcomes, Episodes, Terms
from bookrm.core.market import Customers
from bookrm.core.policy import Decisions, Policy, well_formed, with_plan_of
from bookrm.core.selling import Sales, sell
from bookrm.core.streams import BLOCK, Rng, blocks


@dataclass(frozen=True, eq=False)
class Play(Batch):
    """What a policy did.

    Attributes
    ----------
    accepted : (episodes, periods)
    opportunity_costs : (episodes, periods)
        NaN where the policy was not asked or gives none.
    states : (episodes, classes)
        What is held after the last request.
    placements : (episodes, periods, 2)
        Where bookings are promises, each one's place in the plan that was then held.
    sales
        Where customers respond, what was offered and taken. Only what was taken is ``accepted``.
    """

    accepted: Bools
    opportunity_costs: Floats
    states: Ints
    placements: Ints | None = None
    sales: Sales | None = None

    def as_sold(self, episodes: Episodes, demand: Demand) -> Episodes:
        """The ``episodes`` that were played, with the options and prices that were taken."""
        return episodes if self.sales is None else self.sales.applied_to(episodes, demand.fees)


class Playing:
    """Episodes that are being played: their (episodes, periods) ``requests``, and their book.

    In each period, `release` comes first, then the `arrivals`, and then `accept`.
    """

    def __init__(
        self,
        demand: Demand,
        requests: Ints,
        terms: Terms | None = None,
        fates: BookingOutcomes | None = None,
        allotted: Floats | None = None,
    ) -> None:
        self.demand, self.requests, self.terms, self.fates = demand, requests, terms, fates
        capacities = terms.capacities if terms else None
        self.book = Book(demand, len(requests), capacities, allotted, fates is not None)
        if terms is not None and terms.days is not None:
            self.book.leaves_at = np.nan_to_num(terms.days) % 1
        self.accepted = np.zeros(requests.shape, dtype=bool)
        #: For a period, the (requests, 2) episode and period of each that is cancelled before it.
        self._cancelled: dict[int, Ints] = {}
        if fates is not None:
            periods = fates.freed_in[cancelled := fates.cancelled]
            places = np.argwhere(cancelled)[np.argsort(periods, kind="stable")]
            distinct, counts = np.unique(periods, return_counts=True)
            self._cancelled = dict(zip(distinct, np.split(places, counts.cumsum()), strict=False))

    def release(self, period: int) -> None:
        """Cancel the bookings that went since the request of the period before."""
        if (going := self._cancelled.get(period)) is not None:
            self.book.cancel(*going[self.accepted[going[:, 0], going[:, 1]]].T)

    def arrivals(self, period: int, rows: Ints) -> Bookings:
        """The requests of ``period`` in the episodes ``rows``, each numbered by its period."""
        terms, types = self.terms, self.requests[:, period][rows]
        periods = np.full(len(rows), period)
        if terms is not None and terms.lead_times is not None:
            lead_times = terms.lead_times[rows, period]
        else:
            lead_times = np.full(len(rows), self.demand.time_left(period))
        booked = (terms.sizes[rows, period], terms.prices[rows, period]) if terms else (None, None)
        details = None if terms is None or terms.details is None else terms.details[rows, period]
        classes, (sizes, prices) = self.demand.classes[types], booked
        return Bookings(
            rows, periods, types, classes, periods, lead_times, sizes, prices, None, details
        )

    def accept(self, requests: Bookings) -> None:
        """Enter some of the `arrivals` in the book."""
        self.accepted[requests.departures, requests.periods] = True
        self.book.add(requests)


def toss_coins(demand: Demand, count: int, seed: int, purpose: str) -> Floats:
    """(count, periods) random numbers for the policies; row k is the same whatever ``count``."""
    generators = blocks(seed, f"{purpose} coins", count)
    return np.concatenate([rng.random((BLOCK, demand.periods)) for rng in generators])[:count]


def simulate(
    demand: Demand,
    policy: Policy,
    requests: Ints,
    coins: Floats,
    terms: Terms | None = None,
    outlooks: NDArray[np.object_] | None = None,
    fates: BookingOutcomes | None = None,
    allotted: Floats | None = None,
    customers: Customers | None = None,
) -> Play:
    """Play ``policy`` through (episodes, periods) ``requests``.

    ``outlooks`` holds the forecast of the remaining demand at each request, and ``fates`` says
    which bookings are cancelled and when. A booking holds its capacity until it is cancelled.
    With ``customers``, the policy makes an offer, and a request is booked only if they take it.

    The policy is asked only about requests that it may accept, so it cannot break a hard capacity.
    A log's busiest departures may have more requests than the problem has periods; the policy sees
    those as coming in the last period.
    """
    demand = with_plan_of(policy, demand)
    overruled = getattr(policy, "overrules_plan", False)
    checked = demand.hard_capacity if demand.empty_plan is None else not overruled
    playing = Playing(demand, requests, terms, fates, allotted)
    opportunity_costs = np.full(requests.shape, np.nan)
    sales = None
    if customers:
        width = customers.market.option_types(requests[:0, 0]).shape[1]
        sales = Sales.none_yet(requests, terms.details if terms else None, width)

    def ask(arrived: Bookings) -> tuple[Ints, Decisions]:
        """The rows that can be served, and the policy's answers to them."""
        served = np.arange(len(arrived))
        if checked and len(served := served[playing.book.can_serve(arrived)]) < len(arrived):
            arrived = arrived[served]
        if not len(rows := arrived.departures):
            return served, Decisions(np.zeros(0, dtype=bool))
        remaining = None if outlooks is None else outlooks[rows, period].tolist()
        shown = playing.book.show(arrived, coins[:, period % coins.shape[1]][rows], remaining)
        return served, well_formed(policy.decide(shown), shown)

    for period in range(requests.shape[1]):
        playing.release(period)
        if not len(rows := (requests[:, period] != NO_REQUEST).nonzero()[0]):
            continue
        arrived = playing.arrivals(period, rows)
        if customers and sales is not None:
            known = (arrived, coins[rows, period % coins.shape[1]], customers, sales)
            taken, opportunity_costs[rows, period] = sell(playing.book, policy, ask, *known)
        else:
            served, decisions = ask(arrived)
            if decisions.opportunity_cost is not None:
                opportunity_costs[rows[served], period] = decisions.opportunity_cost
            if not len(accepted := served[np.asarray(decisions.accept, dtype=bool)]):
                continue
            taken = arrived if len(accepted) == len(rows) else arrived[accepted]
        playing.accept(taken)
    placed = [plan.placements(requests.shape[1]) for plan in playing.book.plans]
    placements = np.array(placed) if placed else None
    return Play(playing.accepted, opportunity_costs, playing.book.states, placements, sales)


def predicted_profit(
    demand: Demand,
    policy: Policy,
    cost_model: CostModel,
    count: int,
    rng: Rng,
    noise: Callable[[Ints, Bools], Floats] | None = None,
) -> float:
    """The mean profit of ``count`` fresh episodes, by expected revenues and the ``cost_model``.

    It serves to choose among policies; no reported profit comes from it. ``noise`` is a control
    variate to subtract, as a function of the requests and the decisions.
    """
    requests = demand.sample_requests(count, rng)
    play = simulate(demand, policy, requests, rng.random(requests.shape))
    revenue = (demand.revenues[requests] * play.accepted).sum(axis=1, dtype=float)
    revenue -= noise(requests, play.accepted) if noise else 0
    return float(np.mean(revenue - cost_model.expected_cost(play.states, rng)))
