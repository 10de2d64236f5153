"""Computes the operational cost of batches of manifests with a solver."""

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
        self._known: dict[bytes, tuple[float, bool]] = {}

    def price(self, manifests: Manifests, advance: Advance | None = None) -> tuple[Floats, Bools]:
        """Return (batch,) costs, and whether each is proven optimal."""
        advance = advance or (lambda steps: None)
        if self.solver is None:
            advance(len(manifests))
            answers = [(0.0, True)] * len(manifests)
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

    def _solve(self, manifests: Manifests, advance: Advance) -> list[tuple[float, bool]]:
        size = max(len(manifests) // (self.workers * _TASKS_PER_WORKER), 1)
        starts = range(0, len(manifests), size)
        tasks = [(self.problem, self.solver, manifests[start : start + size]) for start in starts]
        answers = []
        for part in spread(_solve_each, tasks, self.workers):
            answers += part
            advance(len(part))
        return answers


def _solve_each(
    problem: Problem, solver: AnySolver, manifests: Manifests
) -> list[tuple[float, bool]]:
    solutions = (solver.solve(problem.instance(manifests, row)) for row in range(len(manifests)))
    return [(solution.cost, solution.optimal) for solution in solutions]
