"""Rollout with a random base policy: Algorithm 1 of the thesis."""

from dataclasses import dataclass

import numpy as np

from bookrm.controllers.search.lookahead import LookaheadPolicy, adds_no_cost
from bookrm.core.controller import Controller, Training
from bookrm.core.errors import require_between
from bookrm.core.policy import Decisions, RandomPolicy, Requests
from bookrm.core.problem import Problem
from bookrm.core.simulator import predicted_profit
from bookrm.core.streams import stream

_CANDIDATES = np.arange(1, 11) / 10
_VALIDATION_EPISODES = 500


@dataclass(frozen=True, kw_only=True)
class Rollout(Controller):
    """Simulates the rest of the horizon at each request.

    Attributes
    ----------
    simulations
        For one decision, half of them after each action.
    probability
        The base policy's chance of accepting; None picks the best on validation episodes.
    cautious
        See `LookaheadPolicy`.
    """

    simulations: int = 100
    probability: float | None = None
    cautious: bool = True

    name = "rollout"

    def __post_init__(self) -> None:
        require_between(self, 2, 10_000, "simulations")
        if self.probability is not None:
            require_between(self, 0, 1, "probability")

    def fit(self, problem: Problem, training: Training) -> LookaheadPolicy:
        def validate(probability: float) -> float:
            base = RandomPolicy(probability)
            return predicted_profit(
                problem.demand,
                _Cautious(problem, base) if self.cautious else base,
                training.cost_model,
                _VALIDATION_EPISODES,
                stream(training.seed, "validation"),
            )

        chance = self.probability
        chance = max(_CANDIDATES.tolist(), key=validate) if chance is None else chance
        training.curves["probability"] = [(0, chance)]
        base, futures = RandomPolicy(chance), self.simulations // 2
        return LookaheadPolicy(problem, training.cost_model, base, futures, self.cautious, None)


@dataclass(frozen=True)
class _Cautious:
    problem: Problem
    base: RandomPolicy

    def decide(self, offers: Requests) -> Decisions:
        harmless = adds_no_cost(self.problem, offers.states, offers.requests)
        return Decisions(self.base.decide(offers).accept & harmless)
