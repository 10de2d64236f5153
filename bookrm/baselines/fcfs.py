"""First come, first served."""

from dataclasses import dataclass

from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.demand import Demand
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem


@dataclass(frozen=True, eq=False)
class FcfsPolicy:
    """Accepts while the booked load, this request included, fits the capacity."""

    demand: Demand

    def decide(self, offers: Requests) -> Decisions:
        return Decisions(offers.fits(self.demand))


@dataclass(frozen=True)
class Fcfs(Controller):
    """First come, first served: accept every request that fits."""

    name = "fcfs"
    cost_source = CostSource.NONE
    knows_cancellations = knows_plans = makes_offers = True

    def fit(self, problem: Problem, training: Training) -> FcfsPolicy:
        return FcfsPolicy(problem.demand)
