"""Keeps what a batch of departures holds, and shows a policy no more than it may know."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bookrm.core.arrays import NO_REQUEST, Floats, Ints
from bookrm.core.demand import Demand
from bookrm.core.episodes import BookingOutcomes, Terms
from bookrm.core.holdings import Holdings
from bookrm.core.policy import Requests
from bookrm.core.remaining_demand import RemainingDemand


class Ledger:
    """For (episodes, periods) ``requests``. Each period is a `release`, `offers` and `accept`."""

    def __init__(
        self,
        demand: Demand,
        requests: Ints,
        terms: Terms | None,
        fates: BookingOutcomes | None,
        allotted: Floats | None = None,
    ) -> None:
        self.demand, self.requests, self.terms, self.fates = demand, requests, terms, fates
        self.allotted = allotted
        self.accepted = np.zeros(requests.shape, dtype=bool)
        self.states = np.zeros((len(requests), demand.num_classes), dtype=np.int64)
        self._bookings = np.full(requests.shape, NO_REQUEST)
        self._loads = np.zeros((len(requests), len(demand.resources)))

    def release(self, period: int) -> None:
        """Give back what was cancelled since the request of the period before."""
        if self.fates is None:
            return
        freed = (self.fates.freed_in[:, :period] == period) & self.accepted[:, :period]
        gone = np.nonzero(freed & ~np.isnan(self.fates.cancelled_at[:, :period]))
        np.subtract.at(self.states, (gone[0], self.demand.classes[self.requests[gone]]), 1)
        self._bookings[gone] = NO_REQUEST
        if self.terms is not None:
            np.subtract.at(self._loads, gone[0], self._booked(*gone))

    def offers(
        self,
        period: int,
        rows: Ints,
        coins: Floats,
        outlooks: Sequence[RemainingDemand | None] | None,
    ) -> Requests:
        """Indexing by ``rows`` copies, so nothing that a policy holds leads to the future."""
        due, terms = min(period, self.demand.periods - 1), self.terms
        offers = Requests(
            due,
            self.states[rows],
            self.requests[rows, period],
            self._bookings[rows, :period],
            coins,
            holdings=self._holdings(period, rows)
            if self.demand.cancellations or self.fates
            else None,
        )
        if self.demand.allotments and self.allotted is not None:
            surprise = self.demand.allotments.surprise(self.allotted[rows], due)
            offers = replace(offers, allotted=surprise)
        if terms is None:
            return offers
        return replace(
            offers,
            sizes=self._booked(rows, period),
            prices=terms.prices[rows, period],
            loads=np.maximum(self._loads[rows], 0),
            capacities=None if terms.capacities is None else terms.capacities[rows],
            outlooks=outlooks,
        )

    def _booked(self, rows: Ints, periods: Ints | int) -> Floats:
        """(rows, resources) what requests use, as they were booked."""
        assert self.terms is not None
        classes = self.demand.classes[self.requests[rows, periods]]
        return self.demand.spread(classes, self.terms.sizes[rows, periods])

    def _holdings(self, period: int, rows: Ints) -> Holdings:
        demand, terms = self.demand, self.terms
        owners, periods = np.nonzero(self._bookings[rows, :period] != NO_REQUEST)
        held = (rows[owners], periods)
        classes = demand.classes[self.requests[held]]
        if terms is not None and terms.lead_times is not None:
            now, booked = terms.lead_times[rows, period], terms.lead_times[held]
        else:
            chances = demand.cancellations
            times = chances.times if chances else np.arange(demand.periods, 0.0, -1)
            now, booked = (
                times.take(t, mode="clip") for t in (np.full(len(rows), period), periods)
            )
        sizes = demand.sizes[classes] if terms is None else terms.sizes[held]
        return Holdings(now, owners, classes, booked, sizes)

    def accept(self, period: int, rows: Ints) -> None:
        self.accepted[rows, period] = True
        self._bookings[rows, period] = self.requests[rows, period]
        self.states[rows, self.demand.classes[self.requests[rows, period]]] += 1
        if self.terms is not None:
            self._loads[rows] += self._booked(rows, period)
