"""A policy that was fitted elsewhere, to be evaluated like any other."""

from dataclasses import dataclass

from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.policy import Policy
from bookrm.core.problem import Problem


@dataclass(frozen=True, eq=False)
class Given(Controller):
    """A controller that returns a ready ``policy``, which took ``offline_seconds`` to make."""

    name: str  # type: ignore[misc]
    policy: Policy
    offline_seconds: float = 0.0

    cost_source = CostSource.NONE
    knows_cancellations = knows_plans = makes_offers = True

    def fit(self, problem: Problem, training: Training) -> Policy:
        return self.policy
