"""Adapts a policy to cancellations, by asking it about scenarios of which bookings will stay."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bookrm.compiled import compiled
from bookrm.core.arrays import Bools, Floats, Ints, distinct_rows
from bookrm.core.cancellations import ShowUpRates
from bookrm.core.holdings import Holdings
from bookrm.core.policy import Decisions, Requests, WrappedPolicy
from bookrm.core.streams import stream

_SCENARIOS = 32


@dataclass(frozen=True, eq=False)
class HedgedPolicy(WrappedPolicy):
    """Plays a ``policy`` for the `Kept` problem on the real one, whose ``demand`` this is.

    It takes the mean opportunity cost over the scenarios. What it reports is the price at which
    the request breaks even, given the request's own show-up rates and the fees.
    """

    @cached_property
    def _quantiles(self) -> Floats:
        """(scenarios, classes) a Latin hypercube. A slow policy is asked about the medians only."""
        count = 1 if self.slow else _SCENARIOS
        strata = np.tile((np.arange(count)[:, None] + 0.5) / count, self.demand.num_classes)
        return stream(0, "scenarios").permuted(strata, axis=0)

    def decide(self, offers: Requests) -> Decisions:
        demand = self.demand
        chances = self.demand.cancellations
        held = offers.each_held(self.demand)
        assert chances is not None
        own = chances.prospects(demand.classes[offers.requests], held.now)
        stay = np.maximum(own.stay, 1e-12)
        worth = own.paid(offers.offered(demand), chances.fees) / stay
        scenarios, places = self._scenarios(offers, held, held.prospects(chances), own, worth)
        answers = self.policy.decide(scenarios)
        accepts: Bools = np.asarray(answers.accept, dtype=bool)[places]
        if answers.opportunity_cost is None:
            return Decisions(accepts.mean(axis=1) >= 0.5)
        costs = answers.opportunity_cost[places]
        # Where a rule other than the price turns the request down, the majority decides.
        barred = np.isinf(costs)
        vetoed = barred | (~accepts & (worth[:, None] >= costs))
        mean = np.where(barred, 0, costs).sum(axis=1) / np.maximum(np.sum(~barred, axis=1), 1)
        least = own.break_even(stay * mean, chances.fees)
        least[barred.mean(axis=1) >= 0.5] = np.inf
        pays = Decisions.by_price(offers.offered(demand), least).accept
        return Decisions(pays & (vetoed.mean(axis=1) < 0.5), least)

    def _scenarios(
        self, offers: Requests, held: Holdings, theirs: ShowUpRates, own: ShowUpRates, worth: Floats
    ) -> tuple[Requests, Ints]:
        """The distinct scenarios as requests, and the (batch, scenarios) place of each among them.

        ``theirs`` are the show-up rates of the bookings that are ``held``, and ``own`` those of the
        requests, each of which is ``worth`` so much if it stays.
        """
        demand, (batch, classes) = self.demand, offers.states.shape
        cells = held.owners * classes + held.classes
        order = np.argsort(cells, kind="stable")
        counts = np.zeros((batch * len(self._quantiles), classes), dtype=np.int64)
        _staying(cells[order], theirs.stay[order], self._quantiles, counts)
        owners = np.repeat(np.arange(batch), len(self._quantiles))
        first, places = distinct_rows(np.column_stack([owners, counts]))
        rows, states = owners[first], counts[first]
        sizes = loads = None
        if not offers.by_type:
            asked, brought = offers.asked(demand), held.sizes
            if not demand.hard_capacity:
                asked = asked * np.tile(own.scales, asked.shape[1] // brought.shape[1])
                brought = brought * theirs.scales
            totals = np.zeros((batch * classes, brought.shape[1]))
            np.add.at(totals, cells, theirs.stay[:, None] * brought)
            expected = np.bincount(cells, theirs.stay, batch * classes)[:, None]
            each = (totals / np.maximum(expected, 1e-300)).reshape(batch, classes, -1)
            every = np.broadcast_to(np.arange(classes), states.shape)
            sizes, loads = asked[rows], demand.totals(every, states[..., None] * each[rows])
        capacities = None if offers.capacities is None else offers.capacities[rows]
        earlier = (offers.requests[rows], offers.bookings[rows], offers.coins[rows])
        scenarios = Requests(offers.period, states, *earlier, sizes, worth[rows], loads, capacities)
        if offers.outlooks is not None:
            scenarios = replace(scenarios, outlooks=[offers.outlooks[row] for row in rows])
        if offers.allotted is not None:
            scenarios = replace(scenarios, allotted=offers.allotted[rows])
        return scenarios, places.reshape(batch, -1)


@compiled
def _staying(cells: Ints, chances: Floats, quantiles: Floats, counts: Ints) -> None:
    """Fill (batch * scenarios, classes) ``counts`` with ``quantiles`` of how many bookings stay.

    A cell is a class on one departure. The bookings' ``cells`` rise.
    """
    scenarios, classes = quantiles.shape
    # The chance that exactly so many of the current cell's bookings stay.
    masses, held = np.empty(len(cells) + 1), 0
    for booking in range(len(cells)):
        if held == 0:
            masses[0] = 1.0
        held += 1
        masses[held] = 0.0
        for count in range(held, 0, -1):
            masses[count] += chances[booking] * (masses[count - 1] - masses[count])
        masses[0] *= 1 - chances[booking]
        if booking + 1 < len(cells) and cells[booking + 1] == cells[booking]:
            continue
        row, kind = divmod(cells[booking], classes)
        for scenario in range(scenarios):
            count, total = 0, masses[0]
            while total < quantiles[scenario, kind] and count < held:
                count += 1
                total += masses[count]
            counts[row * scenarios + scenario, kind] = count
        held = 0
