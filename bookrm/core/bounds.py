"""Upper bounds on profit, and the interface by which a problem adds bounds of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bookrm.core.arrays import Floats, Ints
from bookrm.core.episodes import Episodes
from bookrm.core.solver import AnySolver

#: From a period and (batch, classes) states, what each of (batch, types) requests would gain.
Gains = Callable[[int, Ints], Floats]


@dataclass(frozen=True)
class Bound:
    """An upper bound on profit. Its ``kind`` says in which sense it is one.

    ``expected``: no policy's expected profit is higher, though a mean over some episodes can be.
    ``episodes``: no policy's mean over the test episodes is higher.
    ``sampled``: a bound on expected profit that is known only to within ``ci95``.
    ``estimate``: none of these is proven.

    ``passed_by`` names the policies whose profits contradict it.
    """

    name: str
    value: float
    kind: Literal["expected", "episodes", "sampled", "estimate"]
    ci95: float = 0.0
    passed_by: tuple[str, ...] = ()
    #: (episodes,) for a bound of the kind ``episodes``.
    profits: Floats | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Hindsight:
    """The (episodes,) ``profits`` of perfect hindsight, and whether they are proven optimal."""

    profits: Floats
    proven: bool

    def as_bound(self, best_policy: Floats) -> Bound:
        """Hindsight's mean profit as a `Bound`, given the (episodes,) best profit of any policy.

        A heuristic may have solved only the first episodes. Its mean lead over the policies there
        is then taken to be its lead in all.
        """
        if self.proven:
            return Bound("hindsight", float(self.profits.mean()), "episodes", profits=self.profits)
        lead = np.maximum(self.profits - best_policy[: len(self.profits)], 0).mean()
        return Bound("hindsight_estimate", float(best_policy.mean() + lead), "estimate")


class OwnBounds:
    """What a problem adds to the bounds that every problem gets. Override what applies."""

    def expected(self) -> list[Bound]:
        """Bounds on the expected profit of every policy, if all that is accepted shows."""
        return []

    def thinned(self, shares: Floats) -> OwnBounds:
        """The bounds if only (periods, classes) ``shares`` of the requests come.

        Fewer requests earn no more, so by default the bounds stay as they are.
        """
        return self

    def hindsight(self, episodes: Episodes, searched: int, workers: int) -> Hindsight | None:
        """Perfect hindsight; where it takes a search, of the first ``searched`` episodes."""
        return None

    def penalised_hindsight(self, requests: Ints, gains: Gains, workers: int) -> Floats | None:
        """(episodes,) hindsight profits, less a penalty for knowing the future.

        This is information relaxation: the penalty is made of the ``gains``, and has a mean of zero
        under any policy. ``requests`` is (episodes, periods).
        """
        return None

    def overflow_rates(self) -> Floats | None:
        """(resources,) least costs of a unit beyond capacity, if the `Resource` cannot say them."""
        return None

    def allowance(self) -> float:
        """What the LP bounds must add, because the `Demand` understates revenues or capacities."""
        return 0.0

    def prover(self) -> AnySolver | None:
        """An exact solver for tiny instances, where the run's own solver may be a heuristic."""
        return None
