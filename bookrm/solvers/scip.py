"""Off-loading by the thesis's MILP."""

from dataclasses import dataclass

import numpy as np

from bookrm.core.errors import require_between, require_positive
from bookrm.core.solver import OperationalSolver, Solution
from bookrm.solvers.loading import Loading
from bookrm.solvers.scip_model import is_proven, new_model, optimize


@dataclass(frozen=True)
class Scip(OperationalSolver[Loading]):
    """Solves a `Loading` with SCIP, to a relative ``gap`` on the off-loading cost.

    The budget is a ``node_limit`` and not a time, so that results repeat on any machine.
    """

    gap: float = 1e-4
    node_limit: int = 1_000_000

    solves = Loading

    def __post_init__(self) -> None:
        require_between(self, 0, 1, "gap")
        require_positive(self, "node_limit")

    def solve(self, instance: Loading) -> Solution:
        from pyscipopt import quicksum

        everything = np.ones(len(instance.penalties), dtype=bool)
        if instance.holds(everything):
            return instance.solution(everything, optimal=True)

        model = new_model()
        model.setParam("limits/gap", self.gap)
        model.setParam("limits/totalnodes", self.node_limit)
        left = [model.addVar(vtype="B", obj=penalty) for penalty in instance.penalties]
        for sizes, capacity in zip(instance.sizes.T, instance.capacity, strict=True):
            load = quicksum(size * (1 - x) for size, x in zip(sizes, left, strict=True))
            model.addCons(load <= capacity)

        while True:
            optimize(model)
            if not model.getNSols():
                return instance.solution(~everything, optimal=False)
            loaded = np.array([model.getVal(x) < 0.5 for x in left])
            if instance.holds(loaded):
                return instance.solution(loaded, is_proven(model))
            # SCIP's feasibility tolerance is looser than ours: forbid this plan and go again.
            model.freeTransform()
            model.addCons(quicksum(left[i] for i in np.flatnonzero(loaded)) >= 1)
