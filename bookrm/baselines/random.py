"""Accepting at random."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.errors import require_positive, require_probabilities
from bookrm.core.policy import RandomPolicy
from bookrm.core.problem import Problem
from bookrm.core.simulator import simulate
from bookrm.core.streams import stream


@dataclass(frozen=True)
class Random(Controller):
    """Accepts at random, with that one of the ``probabilities`` which earns the most.

    They are compared on ``validation_episodes``, with costs from the solver.
    """

    probabilities: Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
    validation_episodes: int = 200

    name = "random"
    cost_source = CostSource.LABEL_SOLVER

    def __post_init__(self) -> None:
        require_probabilities(self, "probabilities")
        require_positive(self, "validation_episodes")

    def fit(self, problem: Problem, training: Training) -> RandomPolicy:
        demand, rng = problem.demand, stream(training.seed, "validation")
        requests = demand.sample_requests(self.validation_episodes, rng)
        coins = rng.random(requests.shape)
        plays = {p: simulate(demand, RandomPolicy(p), requests, coins) for p in self.probabilities}
        revenue = {p: (demand.revenues[requests] * plays[p].accepted).sum(axis=1) for p in plays}
        ceiling = {
            p: np.mean(revenue[p] - problem.expected_base_cost(plays[p].states)) for p in plays
        }
        best, best_profit = self.probabilities[0], -np.inf
        for p in sorted(plays, key=lambda p: -ceiling[p]):
            # The base cost is a lower bound, so the solver need not see hopeless candidates.
            if ceiling[p] > best_profit:
                profit = np.mean(
                    revenue[p] - training.cost_model.expected_cost(plays[p].states, rng)
                )
                if profit > best_profit:
                    best, best_profit = p, float(profit)
        training.curves["probability"] = [(0, best)]
        return RandomPolicy(best)
