"""Booking limits that are planned again during the horizon."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bookrm.baselines.blp import Blp, RouteLimitPolicy
from bookrm.core.controller import Training
from bookrm.core.errors import require, require_non_negative, require_positive
from bookrm.core.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Blpr(Blp):
    """`Blp`, solved again at the start of ``periods`` (from 1); by default once, half-way.

    There is a re-solve for each distinct state, so these have a smaller budget of their own.
    """

    periods: Sequence[int] | None = None
    resolve_iterations: int = 200
    resolve_node_limit: int = 200

    name = "blpr"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "resolve_iterations")
        require_non_negative(self, "resolve_node_limit")

    def check(self, problem: Problem) -> None:
        super().check(problem)
        last = problem.demand.periods
        inside = all(1 <= period <= last for period in self.periods or ())
        require(inside, "periods", f"must lie between 1 and {last}, got {self.periods}")

    def fit(self, problem: Problem, training: Training) -> RouteLimitPolicy:
        first = super().fit(problem, training)
        periods = [problem.demand.periods // 2 + 1] if self.periods is None else self.periods
        iterations, nodes = self.resolve_iterations, self.resolve_node_limit
        caveat = f"re-solves stop, proven or not, at {iterations:,} iterations and {nodes:,} nodes."
        return replace(
            first,
            note=f"{first.note} Its {caveat}" if first.note else caveat,
            periods=tuple(period - 1 for period in periods),
            resolver=Blp(rounding=self.rounding, iterations=iterations, node_limit=nodes),
        )
