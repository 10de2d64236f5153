"""Bid prices from the deterministic linear program: section 2.4.2 of the thesis."""

from dataclasses import dataclass

from bookrm.core.arrays import Floats
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand
from bookrm.core.policy import Decisions, Offers
from bookrm.core.problem import Problem


def nominal_revenues(demand: Demand) -> Floats:
    """(types,) revenue at the expected sizes, which is what the published LP counts."""
    return demand.revenues if demand.nominal_revenues is None else demand.nominal_revenues


def solve_dlp(demand: Demand) -> tuple[float, Floats]:
    """The LP's value, and its (resources,) bid prices."""
    from scipy.optimize import linprog

    result = linprog(
        -nominal_revenues(demand),
        A_ub=demand.usage[demand.classes].T,
        b_ub=demand.capacity,
        bounds=[(0, mean) for mean in demand.probabilities.sum(axis=0)],
    )
    return -result.fun, -result.ineqlin.marginals


@dataclass(frozen=True, eq=False)
class BidPricePolicy:
    """Accepts what fits, and pays at least the bid prices of its expected sizes."""

    demand: Demand
    bid_prices: Floats

    def decide(self, offers: Offers) -> Decisions:
        demand, requests = self.demand, offers.requests
        price = demand.usage[demand.classes[requests]] @ self.bid_prices
        pays = Decisions.by_price(nominal_revenues(demand)[requests], price).accept
        return Decisions(pays & demand.fits(offers.states, requests), price)


@dataclass(frozen=True)
class Dlp(Controller):
    """Solves the LP once, at the start."""

    name = "dlp"
    cost_source = CostSource.NONE

    def fit(self, problem: Problem, training: Training) -> BidPricePolicy:
        return BidPricePolicy(problem.demand, solve_dlp(problem.demand)[1])
