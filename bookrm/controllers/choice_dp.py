"""Dynamic programming for seats that are sold to customers who respond."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand
from bookrm.core.errors import SettingError, require, require_non_negative
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem
from bookrm.planning.choice_values import JointValues, counts_seats, joint_values, table_size
from bookrm.planning.offer_table import OfferTable

#: The values that an exact plan may keep by default. They take four bytes each.
MOST_VALUES = 60_000_000


@dataclass(frozen=True, eq=False)
class JointPolicy:
    """Prices a request by a sum of ``plans``, each of one or more legs, times their ``weights``."""

    demand: Demand
    plans: tuple[JointValues, ...]
    weights: tuple[int, ...]

    def decide(self, offers: Requests) -> Decisions:
        demand, period = self.demand, offers.period + 1
        held, asked = (each.astype(int) for each in (offers.held(demand), offers.asked(demand)))
        lost = [plan.at(period, held) - plan.at(period, held + asked) for plan in self.plans]
        return Decisions.by_price(offers.offered(demand), np.dot(self.weights, lost).clip(0))


@dataclass(frozen=True)
class ChoiceDp(Controller):
    """Exact, if that takes no more than ``most_values``: states times periods.

    Otherwise it plans each leg alone, with all the others at their bid prices from the choice-based
    LP. For each two legs that a customer links, it adds what planning those together changes.
    """

    most_values: int = MOST_VALUES

    name = "choice_dp"
    cost_source = CostSource.NONE
    plans_offers = needs_market = True

    def __post_init__(self) -> None:
        require_non_negative(self, "most_values")

    def check(self, problem: Problem) -> None:
        complaint = "choice_dp needs whole seats, a hard capacity and no cancellations"
        require(counts_seats(problem.demand) and problem.instance_type is None, "", complaint)

    def fit(self, problem: Problem, training: Training) -> JointPolicy:
        demand, table = problem.demand, offer_table(self, problem, training)
        every = tuple(range(len(demand.resources)))
        blocks = {every: 1}
        if table_size(demand, every) > self.most_values:
            blocks = dict.fromkeys(pairs := _pairs(table), 1)
            blocks |= {(leg,): 1 - sum(leg in pair for pair in pairs) for leg in every}
        with training.progress("dynamic programming over the seats", len(blocks)) as advance:
            plans = []
            for legs in blocks:
                plans.append(joint_values(table, legs))
                advance(1)
        return JointPolicy(demand, tuple(plans), tuple(blocks.values()))


def offer_table(controller: Controller, problem: Problem, training: Training) -> OfferTable:
    """The table of the ``training``'s market, for a controller that needs one."""
    if training.market is None:
        raise SettingError("response", f"{controller.name} needs customers who respond")
    return OfferTable.of(problem.demand, training.market, training.serving_costs)


def _pairs(table: OfferTable) -> list[tuple[int, ...]]:
    """The pairs of legs that some customer links, unless they are too many, or are all the legs."""
    demand, linked = table.demand, table.usage.sum(axis=1) > 0
    legs = range(linked.shape[1])
    pairs = [pair for pair in combinations(legs, 2) if linked[:, list(pair)].all(axis=1).any()]
    fit = sum(table_size(demand, pair) for pair in pairs) <= MOST_VALUES
    return [*pairs] if fit and len(legs) > 2 else []
