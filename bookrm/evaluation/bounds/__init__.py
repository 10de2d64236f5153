"""Upper bounds on profit, and perfect hindsight. docs/bounds.md proves them."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.episodes import Episodes
from bookrm.core.errors import require_non_negative
from bookrm.core.problem import Problem
from bookrm.core.solver import AnySolver
from bookrm.evaluation.bounds import cargo, enumeration, linear, routing
from bookrm.evaluation.bounds.records import Bound, Hindsight
from bookrm.problems.cargo import Cargo
from bookrm.problems.routing import Routing
from bookrm.solvers.pyvrp import PyVrp

__all__ = ["Bound", "Bounds", "Hindsight"]


@dataclass(frozen=True)
class Bounds:
    """Which bounds a run computes. A problem of a new kind gets those that need only its size.

    ``hindsight_episodes`` limits hindsight where it takes a search, and is then an estimate.
    """

    enabled: bool = True
    hindsight_episodes: int = 100

    def __post_init__(self) -> None:
        require_non_negative(self, "hindsight_episodes")

    def expected(self, problem: Problem, solver: AnySolver | None, seed: int) -> list[Bound]:
        """Bounds on the expected profit of every policy."""
        found, rates, allowance = [], linear.overflow_rates(problem.demand), 0.0
        if isinstance(problem, Cargo):
            found.append(Bound("relaxed_dp", cargo.relaxed_dp(problem), "expected"))
            allowance = cargo.clipping_allowance(problem)
        if isinstance(problem, Routing):
            found.append(Bound("relaxed_dp", routing.relaxed_dp(problem), "expected"))
            rates = np.array([problem.outsourcing_cost / problem.vehicle_capacity])
        found += linear.bounds(problem.demand, rates, seed, allowance)
        if table := enumeration.cost_table(problem, _prover(problem, solver)):
            found.append(Bound("exact_dp", enumeration.optimum(problem, table), "expected"))
        return found

    def hindsight(
        self, problem: Problem, solver: AnySolver | None, episodes: Episodes, workers: int
    ) -> Hindsight | None:
        """The most that knowing each episode in advance earns, where that can be worked out."""
        if isinstance(problem, Cargo):
            return cargo.hindsight(problem, episodes, workers)
        if table := enumeration.cost_table(problem, _prover(problem, solver)):
            return enumeration.hindsight(problem, table, episodes)
        if isinstance(problem, Routing) and self.hindsight_episodes:
            return routing.hindsight(problem, episodes[: self.hindsight_episodes], workers)
        if problem.demand.hard_capacity and problem.deterministic:
            return linear.hindsight(problem.demand, episodes)
        return None


def _prover(problem: Problem, solver: AnySolver | None) -> AnySolver | None:
    """The solver that proves small instances fastest, whichever the run scores with."""
    return PyVrp(iterations=1) if isinstance(problem, Routing) else solver
