"""Gives a forecast to a policy that was planned for the average departure."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.demand import Demand
from bookrm.core.policy import Decisions, Requests, WrappedPolicy
from bookrm.core.remaining_demand import BookingCurve, RemainingByLeg, RemainingDemand
from bookrm.planning.overflow import at_least_the_overflow, cost_of_leaving

# Factors on the demand are rounded to powers of this, so that a solved LP serves many requests.
_STEP, _MOST_STEPS = 1.05, 80


@dataclass(frozen=True, eq=False)
class ScaledPolicy(WrappedPolicy):
    """Plays a ``policy`` for the average ``demand`` on departures that each have a forecast.

    With k times the usual demand, the room that is left after a request is as scarce as a k-th of
    it would be on the average departure. With p times the usual rates, it is worth p times as
    much. For a deterministic LP both are exact. For a DP the first overstates the variance of a
    busy departure's demand, and understates that of a quiet one's.
    """

    @property
    def plans_on_forecast(self) -> bool:
        return True

    def decide(self, offers: Requests) -> Decisions:
        if offers.outlooks is None:
            return self.policy.decide(offers)
        demand = self.demand
        volumes, rates = forecast_factors(demand, offers)
        unit, asked = volumes[:, None], offers.asked(demand)
        capacities = demand.capacity if offers.capacities is None else offers.capacities
        # The policy itself takes off the space that allotments still hold.
        withheld = demand.allotments.withheld(offers.period) if demand.allotments else 0
        # Off-loading costs the same whatever the rates are, so they cannot raise a cost beyond it.
        prices, most = offers.offered(demand), cost_of_leaving(demand, asked)
        scaled = replace(
            offers,
            prices=np.maximum(prices / rates, prices * (prices >= most)),
            loads=(replace(offers, allotted=None).held(demand) + asked) / unit - asked,
            capacities=(capacities - withheld) / unit + withheld,
            allotted=None if offers.allotted is None else offers.allotted / unit,
        )
        decisions = self.policy.decide(scaled)
        if decisions.opportunity_cost is None:
            return decisions
        costs = decisions.opportunity_cost
        costs = np.minimum(rates * costs, np.maximum(costs, most))
        costs = at_least_the_overflow(demand, offers, costs)
        pays = Decisions.by_price(prices, costs).accept
        return Decisions(decisions.accept & pays, costs)


def forecast_factors(demand: Demand, offers: Requests) -> tuple[Floats, Floats]:
    """(batch,) each departure's forecast demand over the average one's, and likewise its rates.

    Both are over the whole booking horizon, and on a network over the legs of the request's route.
    They are 1 without a forecast.
    """
    # The scenarios of one request share its forecast.
    given = offers.outlooks or [None] * len(offers.requests)
    places = {own: place for place, own in enumerate(dict.fromkeys(given))}
    forecast, usual = np.zeros((2, len(places), 2))
    for own, row in places.items():
        by_leg = own.legs if isinstance(own, RemainingByLeg) else {0: own}
        for leg, remaining in by_leg.items():
            if remaining is not None:
                levels = remaining.level * np.array([1, remaining.price_level])
                forecast[row] += levels * _totals(remaining.curve)
                usual[row] += usual_totals(demand)[leg]
    known = np.all((forecast > 0) & (usual > 0), axis=1, keepdims=True)
    weights, revenues = np.divide(forecast, usual, out=np.ones_like(usual), where=known).T
    steps = np.clip(np.round(np.log(weights) / np.log(_STEP)), -_MOST_STEPS, _MOST_STEPS)
    rows = [places[own] for own in given]
    return (_STEP**steps)[rows], (revenues / weights)[rows]


@lru_cache(maxsize=10_000)
def _totals(curve: BookingCurve) -> tuple[float, float]:
    return RemainingDemand(curve, 0.0).weight_and_revenue()


@lru_cache(maxsize=8)
def usual_totals(demand: Demand) -> Floats:
    """(legs, 2) the expected weight and revenue of the requests that fly each leg."""
    weights = demand.usage[demand.classes, :: demand.sizes.shape[1]]
    expected = demand.probabilities.sum(axis=0)
    return np.column_stack([expected @ weights, (expected * demand.revenues) @ (weights > 0)])
