"""Monte Carlo tree search with SARSA as its base policy: the thesis's MCTS-SARSA."""

from dataclasses import dataclass

from bookrm.controllers.learning.training import money_unit
from bookrm.controllers.sarsa import Sarsa
from bookrm.controllers.search.lookahead import LookaheadPolicy
from bookrm.core.controller import Training
from bookrm.core.errors import require_between, require_non_negative
from bookrm.core.policy import Policy
from bookrm.core.problem import Problem


@dataclass(frozen=True, kw_only=True)
class MctsSarsa(Sarsa):
    """Trains `Sarsa`, then searches with it. The further settings are those of `MctsRandom`."""

    simulations: int = 100
    exploration: float = 0.1
    cautious: bool = True

    name = "mcts_sarsa"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between(self, 2, 10_000, "simulations")
        require_non_negative(self, "exploration")

    def fit(self, problem: Problem, training: Training) -> Policy:
        base, futures = super().fit(problem, training), self.simulations // 2
        exploration = self.exploration * money_unit(problem.demand)
        return LookaheadPolicy(
            problem, training.cost_model, base, futures, self.cautious, exploration
        )
