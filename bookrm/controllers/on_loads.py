"""Plays a policy that goes by loads on a problem that keeps an operating plan."""

from dataclasses import dataclass, replace

import numpy as np

from bookrm.controllers.scaled import forecast_factors
from bookrm.core.load_model import LoadModel
from bookrm.core.policy import Decisions, Requests, WrappedPolicy


@dataclass(frozen=True, eq=False)
class LoadModelPolicy(WrappedPolicy):
    """Asks for the cost of serving a request, plus what the inner ``policy`` says it displaces."""

    model: LoadModel

    @property
    def plans_on_forecast(self) -> bool:
        return True

    def decide(self, offers: Requests) -> Decisions:
        levels, rates = forecast_factors(self.demand, offers)
        translated, serving = self.model.translate(offers, levels)
        prices = offers.offered(self.demand)
        inner = self.policy.decide(replace(translated, prices=(prices - serving) / rates))
        if inner.opportunity_cost is None:
            return Decisions(inner.accept & (prices >= serving))
        costs = serving + rates * np.maximum(inner.opportunity_cost, 0)
        return Decisions.by_price(prices, self.model.capped(offers, costs))
