"""Upper bounds on profit, and perfect hindsight. docs/bounds.md proves them."""

import logging
from dataclasses import dataclass
from functools import partial

from bookrm.core.bounds import Bound, Hindsight
from bookrm.core.episodes import Episodes
from bookrm.core.errors import require, require_non_negative
from bookrm.core.problem import Problem, as_booked, sample_episodes
from bookrm.core.solver import AnySolver
from bookrm.evaluation.bounds import cancelling, enumeration, linear
from bookrm.evaluation.statistics import estimate
from bookrm.planning.arrival_noise import gains_by_type
from bookrm.planning.state_values import StateValues

__all__ = ["Bound", "Bounds", "Hindsight"]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Bounds:
    """Which bounds a run computes. A problem adds its own through `Problem.own_bounds`.

    ``hindsight_episodes`` limits hindsight where it takes a search, and is then an estimate.
    ``penalised_episodes`` are those of a slow, tight bound on small maps; with 0 it is left out.
    """

    enabled: bool = True
    hindsight_episodes: int = 100
    penalised_episodes: int = 0

    def __post_init__(self) -> None:
        require_non_negative(self, "hindsight_episodes", "penalised_episodes")
        require(self.penalised_episodes != 1, "penalised_episodes", "must be 0, or at least 2")

    def expected(self, problem: Problem, solver: AnySolver | None, seed: int) -> list[Bound]:
        """Bounds on the expected profit of every policy."""
        if problem.books_exactly and not problem.deterministic:
            # Each of the proofs takes it that a policy does not see realised sizes.
            return []
        demand, own = problem.demand, problem.own_bounds()
        rates = own.overflow_rates()
        rates = linear.overflow_rates(demand) if rates is None else rates
        table = enumeration.cost_table(problem, own.prover() or solver)
        if demand.cancellations:
            return cancelling.bounds(problem, rates, table, seed)
        found = [*own.expected(), *linear.bounds(demand, rates, seed, own.allowance())]
        if table:
            found.append(Bound("exact_dp", enumeration.optimum(problem, table), "expected"))
        return found

    def penalised(
        self, problem: Problem, values: StateValues | None, seed: int, workers: int
    ) -> list[Bound]:
        """A bound on expected profit that is the tighter, the better the ``values`` are."""
        demand, profits = problem.demand, None
        if values is not None and problem.deterministic and not demand.cancellations:
            requests = sample_episodes(problem, self.penalised_episodes, seed, "penalised").requests
            gains = partial(gains_by_type, demand, values)
            profits = problem.own_bounds().penalised_hindsight(requests, gains, workers)
        if profits is None:
            log.warning(
                "bounds.penalised_episodes is ignored: it needs routing on up to about 10 "
                "locations, with no cancellations"
            )
            return []
        mean, ci95 = estimate(profits)
        return [Bound("penalised_hindsight", mean, "sampled", ci95)]

    def hindsight(
        self, problem: Problem, solver: AnySolver | None, episodes: Episodes, workers: int
    ) -> Hindsight | None:
        """The most that knowing each episode in advance earns, where that can be worked out."""
        if episodes.fates:
            shown, fees = cancelling.those_that_show(episodes)
            found = self.hindsight(problem, solver, shown, workers)
            return found and Hindsight(found.profits + fees[: len(found.profits)], found.proven)
        own, classes = problem.own_bounds(), problem.demand.classes_of(episodes.requests)
        within = episodes.requests.shape[1] <= problem.demand.periods
        countable = within and as_booked(problem, classes, episodes.sizes)
        if countable and (table := enumeration.cost_table(problem, own.prover() or solver)):
            return enumeration.hindsight(problem, table, episodes)
        if found := own.hindsight(episodes, self.hindsight_episodes, workers):
            return found
        if problem.demand.hard_capacity and problem.deterministic:
            return linear.hindsight(problem.demand, episodes)
        return None
