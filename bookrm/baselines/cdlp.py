"""The choice-based linear program as a policy, and its decomposition by leg."""

from dataclasses import dataclass

import numpy as np

from bookrm.baselines.fcfs import FcfsPolicy
from bookrm.controllers.choice_dp import offer_table
from bookrm.core.arrays import Floats, Ints
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.errors import require
from bookrm.core.market import Market, Options
from bookrm.core.problem import Problem
from bookrm.planning.marginal_revenue import plan_by_resource
from bookrm.planning.resource_values import resource_grids
from bookrm.planning.state_values import ValuePolicy

_POINTS = 1000


@dataclass(frozen=True, eq=False)
class CdlpPolicy(FcfsPolicy):
    """Draws each offer by its share of the time, and leaves out what does not fit.

    ``ends`` is (customers, offers), the running sum of the shares. ``rows`` is each type's row.
    """

    market: Market
    rows: Ints
    ends: Floats

    def offer(self, options: Options) -> Floats:
        passed = options.coins[:, None] >= self.ends[self.rows[options.types]]
        prices = self.market.prices(passed[:, :-1].sum(axis=1), options.references)
        return np.where(options.accepted & ~passed[:, -1:], prices, np.nan)


@dataclass(frozen=True)
class Cdlp(Controller):
    """Makes each offer as often as the choice-based LP does (Gallego and others, 2004)."""

    name = "cdlp"
    cost_source = CostSource.NONE
    knows_cancellations = knows_plans = makes_offers = needs_market = True

    def fit(self, problem: Problem, training: Training) -> CdlpPolicy:
        table = offer_table(self, problem, training)
        assert training.market is not None
        rows = table.customers.searchsorted(np.arange(problem.demand.num_types))
        rows = rows.clip(max=len(table.customers) - 1)
        return CdlpPolicy(problem.demand, training.market, rows, table.lp.shares.cumsum(axis=1))


@dataclass(frozen=True)
class CdlpDecomposition(Controller):
    """A DP for each leg, with the others at the LP's bid prices (Liu and van Ryzin, 2008)."""

    name = "cdlp_decomposition"
    cost_source = CostSource.NONE
    plans_offers = needs_market = True

    def check(self, problem: Problem) -> None:
        demand = problem.demand
        suits = demand.empty_plan or (demand.hard_capacity and not demand.cancellations)
        require(suits, "", f"{self.name} needs a hard capacity, and no cancellations")

    def fit(self, problem: Problem, training: Training) -> ValuePolicy:
        table, demand = offer_table(self, problem, training), problem.demand
        return ValuePolicy(demand, plan_by_resource(table, resource_grids(demand, _POINTS)))
