"""Monte Carlo tree search with a random base policy: the thesis's MCTS-rand."""

from dataclasses import dataclass, replace

from bookrm.controllers.learning.training import money_unit
from bookrm.controllers.rollout import Rollout
from bookrm.controllers.search.lookahead import LookaheadPolicy
from bookrm.core.controller import Training
from bookrm.core.errors import require_non_negative
from bookrm.core.problem import Problem


@dataclass(frozen=True, kw_only=True)
class MctsRandom(Rollout):
    """`Rollout` with a UCT tree. ``exploration`` is its constant, in units of `money_unit`."""

    exploration: float = 0.1

    name = "mcts_random"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_non_negative(self, "exploration")

    def fit(self, problem: Problem, training: Training) -> LookaheadPolicy:
        exploration = self.exploration * money_unit(problem.demand)
        return replace(super().fit(problem, training), exploration=exploration)
