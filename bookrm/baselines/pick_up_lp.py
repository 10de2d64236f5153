"""What a carrier's own system does: a pick-up forecast, and bid prices from a linear program."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from bookrm.controllers.load_dp import MAX_RESOURCES
from bookrm.core.arrays import Floats, Ints
from bookrm.core.cancellations import Fees
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand
from bookrm.core.errors import require, require_between
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem
from bookrm.core.remaining_demand import BookingCurve, RemainingDemand
from bookrm.forecasts.mix import average_curve
from bookrm.forecasts.options import PickUp
from bookrm.planning.overflow import overflow_rates
from bookrm.solvers.linear_program import LinearProgram


@dataclass(frozen=True, eq=False)
class PickUpLpPolicy:
    """Accepts a request that fits, and pays the bid prices of the room that it should take.

    Attributes
    ----------
    own_forecast
        The one that it plans on, whichever the run has.
    average, progress
        The booking curve to plan on where there is no forecast, and the (periods,) progress on it.
    margins : (resources,)
        How many standard deviations of the load that shows are kept free.
    """

    demand: Demand
    own_forecast: PickUp
    average: BookingCurve
    progress: Floats
    margins: Floats

    plans_on_forecast: ClassVar[bool] = True
    plans_each_departure: ClassVar[bool] = True

    def decide(self, offers: Requests) -> Decisions:
        demand = self.demand
        usual = [RemainingDemand(self.average, self.progress[offers.period])] * len(offers.requests)
        held, asked, prices = offers.held(demand), offers.asked(demand), offers.offered(demand)
        own = None
        if chances := demand.cancellations:
            bookings = offers.each_held(demand)
            each = bookings.prospects(chances)
            stay, sizes = each.stay[:, None], bookings.sizes
            variances = stay * (each.variances + (1 - stay) * each.scales**2) * sizes**2
            held = bookings.total(stay * each.scales * sizes)
            held = held + self.margins * np.sqrt(bookings.total(variances))
            own = chances.prospects(demand.classes[offers.requests], bookings.now)
            asked = asked * own.stay[:, None] * own.scales
        room = (demand.capacity if offers.capacities is None else offers.capacities) - held
        costs: Floats = np.zeros(len(prices))
        for row, remaining in enumerate(offers.outlooks or usual):
            if isinstance(remaining, RemainingDemand):
                costs[row] = asked[row] @ bid_prices(remaining, room[row].clip(0), demand.fees)
        costs = own.break_even(costs, demand.fees) if own else costs
        fits = demand.within_capacity(held + asked, offers.capacities)
        return Decisions(Decisions.by_price(prices, costs).accept & fits, costs)


def bid_prices(remaining: RemainingDemand, room: Floats, fees: Fees) -> Floats:
    """(resources,) the duals of the LP that fills the ``room`` with the expected demand to come."""
    mix = remaining.curve.mix
    gains, sizes, rates, orders = _columns(remaining.curve, fees)
    each = remaining.arrivals[:, None] * mix.shares / mix.prices.shape[2]
    counts = np.repeat(each, mix.prices.shape[2])
    # With one resource binding, the best rates for it go first. That is optimal if the rest fit.
    for resource, order in enumerate(orders):
        loads = np.cumsum(counts[order, None] * sizes[order], axis=0)
        last = np.searchsorted(loads[:, resource], room[resource], "right")
        taken = loads[last - 1] if last else 0 * room
        prices = np.zeros(len(room))
        if last < len(order):
            size = sizes[order[last]]
            taken = taken + size * (room[resource] - taken[resource]) / size[resource]
            prices[resource] = remaining.price_level * rates[order[last], resource]
        if np.all(taken <= room * (1 + 1e-9) + 1e-12):
            return prices
    return remaining.price_level * LinearProgram(gains, sizes.T, room, counts).first.prices


@lru_cache(maxsize=1000)
def _columns(curve: BookingCurve, fees: Fees) -> tuple[Floats, Floats, Floats, Ints]:
    """The LP's gains, (columns, resources) sizes and rates, and columns by falling rate."""
    prices: Floats = curve.prices[:, None, None] * curve.mix.prices
    sizes = curve.mix.sizes
    if rates := curve.attrition:
        prices, sizes = rates.earned(prices, fees), sizes * rates.scales
    gains = prices.ravel()
    sizes = np.broadcast_to(sizes[:, None], (*prices.shape, sizes.shape[1])).reshape(len(gains), -1)
    by_unit = gains[:, None] / np.maximum(sizes, 1e-100)
    return gains, sizes, by_unit, np.argsort(-by_unit, axis=0, kind="stable").T


@dataclass(frozen=True)
class PickUpLp(Controller):
    """Bid prices on a classical pick-up forecast, solved again for the room left at each request.

    With cancellations it counts the load that should show, and keeps free the margin that the
    newsvendor's rule gives for the mean rate and the cost of off-loading.

    Attributes
    ----------
    refit_days
        How often a backtest fits its forecast again.
    """

    refit_days: float = 7.0

    name = "pick_up_lp"
    cost_source = CostSource.NONE
    knows_cancellations = True

    def __post_init__(self) -> None:
        require_between(self, 1, 10_000, "refit_days")

    def check(self, problem: Problem) -> None:
        demand = problem.demand
        one_leg = not demand.routes and len(demand.resources) <= MAX_RESOURCES
        require(one_leg, "", "pick_up_lp plans one leg; on a network, use dlp with its solves")

    def fit(self, problem: Problem, training: Training) -> PickUpLpPolicy:
        self.check(problem)
        demand, expected = problem.demand, problem.demand.probabilities.sum(axis=0)
        rates = expected @ demand.revenues / np.maximum(demand.class_demand @ demand.usage, 1e-100)
        risks = rates / np.maximum(overflow_rates(demand), 1e-100)
        margins = -ndtri(np.clip(risks, 0.01, 0.5))
        forecast = PickUp(refit_days=self.refit_days)
        return PickUpLpPolicy(demand, forecast, *average_curve(demand), margins)
