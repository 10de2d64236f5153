"""Off-loading by the thesis's MILP."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
lazy from pyscipopt import quicksum

from bookrm.core.errors import require_between, require_positive
from bookrm.core.solver import OperationalSolver, Solution
from bookrm.solvers.loading.instance import NetworkLoading
from bookrm.solvers.scip_model import OBJECTIVE, improved, is_proven, new_model, optimize


@dataclass(frozen=True)
class Scip(OperationalSolver[NetworkLoading]):
    """Solves a `NetworkLoading` with SCIP, to a relative ``gap`` on the off-loading cost.

    The budget is a ``node_limit`` and not a time, so that results repeat on any machine.
    """

    gap: float = 1e-4
    node_limit: int = 1_000_000

    solves = NetworkLoading

    def __post_init__(self) -> None:
        require_between(self, 0, 1, "gap")
        require_positive(self, "node_limit")

    def solve(self, instance: NetworkLoading) -> Solution:
        everything = np.ones(len(instance.penalties), dtype=bool)
        if instance.holds(everything):
            return instance.solution(everything, optimal=True)
        return self.improve(instance, instance.solution(~everything, False))

    def improve(self, instance: NetworkLoading, known: Solution) -> Solution:
        """Solve the instance, starting from a ``known`` plan."""
        return improved(known, partial(self._search, instance))

    def _search(self, instance: NetworkLoading, known: Solution) -> Solution:
        """Solve with costs scaled by a ``known`` plan's, and dearer penalties capped."""
        model = new_model()
        model.setParam("limits/gap", self.gap)
        model.setParam("limits/totalnodes", self.node_limit)
        penalties = np.minimum(instance.penalties / known.cost, 2) * OBJECTIVE
        fits = np.all(instance.sizes <= instance.limit, axis=1)
        left = [
            model.addVar(vtype="B", obj=penalty, lb=int(not possible))
            for penalty, possible in zip(penalties, fits, strict=True)
        ]
        for shares in (instance.sizes * fits[:, None] / np.maximum(instance.limit, 1e-300)).T:
            if shares.sum() > 1 - 1e-9:
                model.addCons(
                    quicksum(1e3 * shares[i] * (1 - left[i]) for i in np.flatnonzero(shares)) <= 1e3
                )
        if known.plan.any():
            start = model.createSol()
            for variable, loaded in zip(left, known.plan, strict=True):
                model.setSolVal(start, variable, float(not loaded))
            model.addSol(start)

        while True:
            optimize(model)
            if not model.getNSols():
                return replace(known, optimal=False)
            loaded = np.array([model.getVal(x) < 0.5 for x in left])
            if instance.holds(loaded):
                return instance.solution(loaded, is_proven(model))
            # SCIP's feasibility tolerance is looser than ours: forbid this plan and go again.
            model.freeTransform()
            model.addCons(quicksum(left[i] for i in np.flatnonzero(loaded)) >= 1)
