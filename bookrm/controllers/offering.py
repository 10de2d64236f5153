"""Makes offers from any policy's opportunity costs, and lets any controller plan for a market."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bookrm.controllers.scaled import usual_totals
from bookrm.controllers.view import View
from bookrm.core.arrays import Floats
from bookrm.core.demand import Demand
from bookrm.core.market import Market, Options
from bookrm.core.policy import Decisions, Requests, WrappedPolicy, well_formed
from bookrm.core.remaining_demand import RemainingByLeg, RemainingDemand

# A request that is refused at so many times its price is refused for another cause than that.
_AMPLE = 100


@dataclass(frozen=True, eq=False)
class Marginal(View):
    """The ``whole`` problem with the requests of `marginal_demand`, for a controller to fit to."""

    table: Demand

    history = None

    @property
    def demand(self) -> Demand:
        return self.table


@dataclass(frozen=True, eq=False)
class MarginalPolicy(WrappedPolicy):
    """Puts the requests of a ``demand`` to a ``policy`` that was fitted to its ``marginal`` one."""

    marginal: Demand

    def decide(self, offers: Requests) -> Decisions:
        types = self.marginal.commonest_types[self.demand.classes]
        held = np.where(offers.bookings < 0, offers.bookings, types[offers.bookings])
        outlooks = offers.outlooks and [*map(self._scaled, offers.outlooks)]
        own = replace(offers, requests=types[offers.requests], bookings=held, outlooks=outlooks)
        return self.policy.decide(replace(own, prices=offers.offered(self.demand)))

    @cached_property
    def _ratios(self) -> Floats:
        """(legs, 2) the marginal demand's weight and revenue, over those of the requests."""
        return usual_totals(self.marginal).clip(1e-12) / usual_totals(self.demand).clip(1e-12)

    def _scaled(self, remaining: Any, leg: int = 0) -> RemainingDemand | RemainingByLeg | None:
        if isinstance(remaining, RemainingByLeg):
            return RemainingByLeg({n: self._scaled(own, n) for n, own in remaining.legs.items()})  # type: ignore[misc]
        if remaining is None:
            return None
        weight, revenue = self._ratios[leg]
        scaled: RemainingDemand = replace(
            remaining,
            level=weight * remaining.level,
            variance=weight**2 * remaining.variance,
            price_level=revenue / weight * remaining.price_level,
        )
        return scaled


@dataclass(frozen=True, eq=False)
class OfferingPolicy(WrappedPolicy):
    """Makes the offer with the best expected margin over the ``policy``'s opportunity costs.

    If that policy has none, it shows what that accepts, at the reference prices. What it would
    refuse at any price, such as a request that does not fit, has an infinite cost.
    """

    market: Market

    def decide(self, offers: Requests) -> Decisions:
        found, prices = well_formed(self.policy.decide(offers), offers), offers.offered(self.demand)
        if (costs := found.opportunity_cost) is None:
            return found
        refused = np.isfinite(costs) & np.logical_not(found.accept)
        # Asking again takes as long, and is needless for a request that fits but pays too little.
        if not np.any(refused := refused & ((prices >= costs) | ~offers.fits(self.demand))):
            return found
        ample = np.where(refused, _AMPLE * np.maximum(prices, costs), prices)
        barred = refused & np.logical_not(self.policy.decide(replace(offers, prices=ample)).accept)
        return Decisions(found.accept, np.where(barred, np.inf, costs))

    def offer(self, options: Options) -> Floats:
        if np.isnan(options.costs).any():
            return np.where(options.accepted, options.references, np.nan)
        return self.market.best_offer(options.types, options.references, options.costs.clip(0))
