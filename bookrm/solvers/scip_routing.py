"""Routing by an exact MILP, for small cases and for checking the heuristic."""

from dataclasses import dataclass

from bookrm.core.errors import require_positive
from bookrm.core.solver import OperationalSolver, Solution
from bookrm.solvers.collection import Collection
from bookrm.solvers.flow_model import FlowModel
from bookrm.solvers.scip_model import is_proven, new_model, optimize


@dataclass(frozen=True)
class ScipRouting(OperationalSolver[Collection]):
    """Solves a `Collection` as a flow model. At the ``node_limit`` it gives its best, unproven."""

    node_limit: int = 20_000

    solves = Collection

    def __post_init__(self) -> None:
        require_positive(self, "node_limit")

    def solve(self, instance: Collection) -> Solution:
        start, loads = instance.packed_routes, instance.loads.tolist()
        if not loads:
            return instance.solution([], optimal=True)
        model = new_model()
        model.setParam("limits/totalnodes", self.node_limit)
        # SCIP's tolerances are absolute, so costs are brought to one scale.
        scale = 100 / (instance.legs.max() or 1.0)
        flow = FlowModel(model, scale * instance.legs, instance.capacity, loads, [1] * len(loads))
        # The fee for vehicles that the packing proves necessary is a constant.
        extra = model.addVar(vtype="I")
        model.addCons(flow.vehicles <= instance.least_fleet + extra)
        model.setObjective(flow.length + scale * instance.outsourcing_cost * extra)
        flow.suggest(start, loads, [])
        optimize(model)
        return instance.solution(flow.routes(), is_proven(model))
