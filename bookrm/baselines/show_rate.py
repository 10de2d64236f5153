"""The practitioners' rule for overbooking: first come, up to the capacity over the show rate."""

from dataclasses import dataclass, replace

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand
from bookrm.core.errors import require_positive
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem


@dataclass(frozen=True, eq=False)
class ShowRatePolicy:
    """Accepts while the booked load, times the (periods, resources) ``rates``, fits."""

    demand: Demand
    rates: Floats

    def decide(self, offers: Requests) -> Decisions:
        demand, periods = self.demand, np.full(len(offers.requests), offers.period)
        if (chances := demand.cancellations) and offers.holdings:
            # A replayed request may have been pushed into a later period than its time's.
            periods = np.searchsorted(-chances.times[1:], -offers.holdings.now, "right")
        rates, unbooked = self.rates[periods], replace(offers, allotted=None)
        shown = replace(
            offers, loads=unbooked.held(demand) * rates, sizes=offers.asked(demand) * rates
        )
        return Decisions(shown.fits(demand))


def show_rates(demand: Demand) -> Floats:
    """(periods, resources) the share of the load on hand that shows, if all is accepted."""
    if (chances := demand.cancellations) is None:
        return np.ones((demand.periods, len(demand.resources)))
    came, each = demand.class_arrivals + 1e-100, chances.by_period
    every = np.broadcast_to(np.arange(demand.num_classes), came.shape)
    shown = demand.totals(every, (came * each.stay)[..., None] * each.scales * demand.sizes).cumsum(
        axis=0
    )
    held = chances.on_hand(came)[0] @ demand.usage
    return np.divide(shown, held, out=np.ones_like(held), where=held > 0)


@dataclass(frozen=True)
class ShowRate(Controller):
    """First come, first served, up to the capacity divided by the show rate.

    ``rate`` is the share of the booked load that shows. With None it is worked out for each period
    from the problem's cancellations.
    """

    rate: float | None = None

    name = "show_rate"
    cost_source = CostSource.NONE
    knows_cancellations = True

    def __post_init__(self) -> None:
        if self.rate is not None:
            require_positive(self, "rate")

    def fit(self, problem: Problem, training: Training) -> ShowRatePolicy:
        rates = show_rates(problem.demand)
        return ShowRatePolicy(
            problem.demand, np.full_like(rates, self.rate) if self.rate else rates
        )
