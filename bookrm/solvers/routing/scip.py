"""Routing by an exact MILP, for small cases and for checking the heuristic."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bookrm.core.errors import require_positive
from bookrm.core.solver import OperationalSolver, Solution
from bookrm.solvers.routing.flow_model import FlowModel
from bookrm.solvers.routing.instance import Collection
from bookrm.solvers.scip_model import OBJECTIVE, improved, is_proven, new_model, optimize


@dataclass(frozen=True)
class ScipRouting(OperationalSolver[Collection]):
    """Solves a `Collection` as a flow model. At the ``node_limit`` it gives its best, unproven."""

    node_limit: int = 20_000

    solves = Collection

    def __post_init__(self) -> None:
        require_positive(self, "node_limit")

    def solve(self, instance: Collection) -> Solution:
        # The fee for vehicles that the packing proves necessary is a constant, and may be so large
        # that lengths would round away beside it. The search therefore counts those as free.
        relieved = replace(instance, free_vehicles=instance.least_fleet)
        start = relieved.solution(instance.packed_routes, optimal=False)
        found = improved(start, partial(self._search, relieved))
        return instance.solution(found.plan, found.optimal)

    def _search(self, instance: Collection, known: Solution) -> Solution:
        """Solve with costs scaled by a ``known`` plan's, and longer legs capped."""
        model, unit = new_model(), np.gcd.reduce(instance.loads)
        model.setParam("limits/totalnodes", self.node_limit)
        loads = instance.loads // unit
        capacity = int(min(instance.capacity // unit, loads.sum()))
        legs = np.minimum(instance.legs / known.cost, 2) * OBJECTIVE
        fee = min(instance.outsourcing_cost / known.cost, 2) * OBJECTIVE
        # A flow in whole vehicles keeps the model the same in any unit of load.
        shares = (loads / capacity).tolist()
        flow = FlowModel(model, legs, 1.0, shares, [1] * len(loads))
        hired = model.addVar(vtype="I")
        model.addCons(flow.vehicles <= instance.free_vehicles + hired)
        model.setObjective(flow.length + fee * hired)
        extra = max(len(known.plan) - instance.free_vehicles, 0)
        flow.suggest(known.plan, shares, [(hired, extra)])
        while True:
            optimize(model)
            if not model.getNSols():
                return replace(known, optimal=False)
            routes = flow.routes()
            # Within SCIP's tolerance, a tiny lot can overload a route or ride in a loop of its own.
            missed = sorted(set(range(len(loads))).difference(*routes))
            wrong = [list(route) for route in routes if loads[list(route)].sum() > capacity]
            if not (missed or wrong):
                return instance.solution(routes, is_proven(model))
            model.freeTransform()
            for lots in filter(None, [missed, *wrong]):
                flow.require_vehicles(lots, -(-int(loads[lots].sum()) // capacity))
