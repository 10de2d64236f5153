"""Booking limits from planned routes: section 4.1.3 of the thesis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bookrm.baselines.resolving import Plans, accepted_since, last_resolve, state_at
from bookrm.core.arrays import Floats, Ints
from bookrm.core.controller import Controller, CostSource, Training
from bookrm.core.errors import require, require_non_negative, require_positive
from bookrm.core.policy import Decisions, Requests
from bookrm.core.problem import Problem
from bookrm.problems.routing.model import Routing
from bookrm.problems.routing.route_plan import Planner


@dataclass(frozen=True, kw_only=True)
class Blp(Controller):
    """Accepts up to the quantities for which a plan of routes has room.

    Attributes
    ----------
    rounding
        ``fill`` rounds limits up while their vehicle has room. ``down`` is the published rule,
        under which an expected demand below 1 closes a location.
    iterations, node_limit
        The budget: PyVRP's for a first plan, then SCIP's to improve or prove it.
    """

    rounding: Literal["fill", "down"] = "fill"
    iterations: int = 2000
    node_limit: int = 2000

    name = "blp"
    cost_source = CostSource.NONE
    knows_cancellations = True

    def __post_init__(self) -> None:
        require(self.rounding in ("fill", "down"), "rounding", "must be fill or down")
        require_positive(self, "iterations")
        require_non_negative(self, "node_limit")

    def check(self, problem: Problem) -> None:
        require(isinstance(problem, Routing), "", "plans routes, so it needs a routing problem")

    def limits(self, problem: Routing, period: int, held: Ints) -> tuple[Floats, bool]:
        """(types,) further requests to accept from ``period`` on, and whether that is proven."""
        planner = Planner(problem, held, problem.probabilities[period:].sum(axis=0))
        plan = planner.plan(self.iterations, self.node_limit)
        fills = self.rounding == "fill"
        whole = planner.whole_limits(plan) if fills else np.floor(plan.quantities + 1e-6)
        return whole.astype(float), plan.proven

    def fit(self, problem: Problem, training: Training) -> RouteLimitPolicy:
        self.check(problem)
        assert isinstance(problem, Routing)
        nothing = np.zeros(len(problem.distances) - 1, dtype=np.int64)
        with training.progress(f"planning routes for {self.name}", 1) as advance:
            limits, proven = self.limits(problem, 0, nothing)
            advance(1)
        training.curves["proven_optimal"] = [(0, float(proven))]
        budget = f"{self.iterations:,} iterations and {self.node_limit:,} nodes"
        note = "" if proven else f"its limits are the best found in {budget}, not proven optimal."
        return RouteLimitPolicy(problem, limits, note)


@dataclass(frozen=True, eq=False)
class RouteLimitPolicy:
    """Accepts while a type's limit lasts. In ``periods``, from 0, ``resolver`` sets new ones."""

    problem: Routing
    limits: Floats
    note: str
    periods: tuple[int, ...] = ()
    resolver: Blp | None = None

    @property
    def slow(self) -> bool:
        return bool(self.periods)

    @cached_property
    def _plans(self) -> Plans:
        return Plans(self._resolve)

    def _resolve(self, period: int, held: Floats) -> Floats:
        assert self.resolver is not None
        return self.resolver.limits(self.problem, period, held.astype(np.int64))[0]

    def decide(self, offers: Requests) -> Decisions:
        demand, start = self.problem.demand, last_resolve(self.periods, offers.period)
        limits = self.limits
        if start:
            held = self.problem.amounts(state_at(demand, offers, start))
            limits = self._plans(start, held.astype(float))
        left = limits - accepted_since(demand, offers, start)
        return Decisions(left[np.arange(len(left)), offers.requests] >= 1)
