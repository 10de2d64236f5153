"""Computes the operational cost of batches of manifests with a solver."""

from typing import Any

import numpy as np

from bookrm.core.arrays import Bools, Floats, distinct_rows
from bookrm.core.episodes import Manifests
from bookrm.core.problem import Problem, as_booked
from bookrm.core.progress import Advance
from bookrm.core.solver import AnySolver
from bookrm.workers import spread

# Enough tasks to even out slow instances, few enough that sending them costs little.
_TASKS_PER_WORKER = 8


class Pricer:
    """Solves manifests on ``workers`` processes.

    Where the state decides the cost, each distinct state is solved once in the pricer's life.
    """

    def __init__(self, problem: Problem, solver: AnySolver | None, workers: int = 1) -> None:
        self.problem = problem
        self.solver = solver
        self.workers = workers
        self._known: dict[bytes, tuple[Any, ...]] = {}

    def price(self, manifests: Manifests, advance: Advance | None = None) -> tuple[Floats, Bools]:
        """Return (batch,) costs, and whether each is proven optimal."""
        advance = advance or (lambda steps: None)
        if self.solver is None:
            advance(len(manifests))
            answers: list[tuple[Any, ...]] = [(0.0, True)] * len(manifests)
        elif as_booked(self.problem, manifests.classes, manifests.sizes):
            states = manifests.states.astype(np.int32)
            keys = [state.tobytes() for state in states]
            new = [row for row in distinct_rows(states)[0] if keys[row] not in self._known]
            advance(len(manifests) - len(new))
            solved = self._solve(manifests[np.array(new, dtype=int)], advance)
            self._known.update(zip((keys[row] for row in new), solved, strict=True))
            answers = [self._known[key] for key in keys]
        else:
            answers = self._solve(manifests, advance)
        table = np.array(answers, dtype=float).reshape(-1, 2)
        return table[:, 0], table[:, 1].astype(bool)

    def plan(self, manifests: Manifests, advance: Advance) -> tuple[Floats, Bools, tuple[Any, ...]]:
        """As `price`, and also return the solver's plan for each manifest."""
        costs, proven, plans = zip(*self._solve(manifests, advance, with_plans=True), strict=True)
        return np.array(costs), np.array(proven), plans

    def _solve(
        self, manifests: Manifests, advance: Advance, with_plans: bool = False
    ) -> list[tuple[Any, ...]]:
        fewest = self.solver.fewest_to_a_task if self.solver and self.workers > 1 else 1
        size = max(len(manifests) // (self.workers * _TASKS_PER_WORKER), fewest)
        starts = range(0, len(manifests), size)
        parts = (manifests[start : start + size] for start in starts)
        tasks = [(self.problem, self.solver, part, with_plans) for part in parts]
        answers = []
        for part in spread(_solve_each, tasks, self.workers):
            answers += part
            advance(len(part))
        return answers


def _solve_each(
    problem: Problem, solver: AnySolver, manifests: Manifests, with_plans: bool
) -> list[tuple[Any, ...]]:
    solutions = (solver.solve(problem.instance(manifests, row)) for row in range(len(manifests)))
    return [(each.cost, each.optimal, *[each.plan] * with_plans) for each in solutions]
