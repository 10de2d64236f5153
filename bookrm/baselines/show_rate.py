"""The practitioners' rule for overbooking: first come, up to the capacity over the show rate."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand
from bookrm.core.errors import require_positive
from bookrm.core.policy import Decisions, Offers
from bookrm.core.problem import Problem


@dataclass(frozen=True, eq=False)
class ShowRatePolicy:
    """Accepts while the booked load, times the (periods, resources) ``rates``, fits."""

    demand: Demand
    rates: Floats

    def decide(self, offers: Offers) -> Decisions:
        demand, periods = self.demand, np.full(len(offers.requests), offers.period)
        if (chances := demand.cancellations) and offers.holdings:
            # A replayed request may have been pushed into a later period than its time's.
            periods = np.searchsorted(-chances.times[1:], -offers.holdings.now, "right")
        booked = offers.held(demand) + offers.asked(demand)
        return Decisions(demand.within_capacity(booked * self.rates[periods], offers.capacities))


def show_rates(demand: Demand) -> Floats:
    """(periods, resources) the share of the load on hand that shows, if all is accepted."""
    if (chances := demand.cancellations) is None:
        return np.ones((demand.periods, len(demand.resources)))
    came, each = demand.class_arrivals + 1e-100, chances.by_period
    shown = np.einsum("tc,tcr,cr->tr", came * each.stay, each.scales, demand.usage).cumsum(axis=0)
    held = chances.on_hand(came)[0] @ demand.usage
    return np.divide(shown, held, out=np.ones_like(held), where=held > 0)


@dataclass(frozen=True)
class ShowRate(Controller):
    """``rate`` is the share of the booked load that shows; None is that of each period's."""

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
